"""A quick estimate of a layout's cost as a function of its scales, for the tuner.

The trajectory, and the output's sensitivity to noise, do not depend on the scales. They are found
once, and each estimate is then a few sums. The driver measures the finalists properly.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from crn2pp import Polynomial, System
from crn2pp.toolkit import Forms, Survey, changes_by_monomial, influence
from crn2pp_default._join import separable
from crn2pp_default._layout import Layout, scale_symbol

Array: TypeAlias = NDArray[np.float64]

_SHARPNESS = 40  # the order of the norm that stands in smoothly for a maximum
_TOLERANCE = 1e-3


def _lag(found: Survey) -> float:
    """The time that o' = (x - o)(1 - o) takes to settle, with x at its limit."""
    limit = min(max(found.limit or 0, 0.01), 0.99)
    return math.log(limit * (1 - limit) / _TOLERANCE) / (1 - limit)


def _bit_variance(found: Survey) -> float:
    """A bit's own noise, less what coupling cancels."""
    return max(found.limit or 0, 0.01) / 2


def least_log_cost_of_a_bit(found: Survey) -> float:
    """What reading the output through a bit costs, even if all else were instant and exact."""
    return math.log(_lag(found) / 2 * _bit_variance(found))


class Noise:
    """The variance of a CRN's result, given the registers per agent in a unit of each variable."""

    def __init__(self, system: System, found: Survey) -> None:
        peaks = np.where(found.peaks > 0, found.peaks, 1.0)
        self._own = 1 / peaks  # when tracing, each variable's counting noise relative to its peak
        self._shared = np.zeros(0)
        self._gains = self._losses = np.zeros((0, len(peaks)))
        if found.limit is None:
            return
        changes = changes_by_monomial(system.equations)
        rows = [[float(row.get(x, 0)) for x in system.variables] for row in changes.values()]
        matrix = np.array(rows).reshape(-1, len(peaks))
        fluxes = Forms((Polynomial({m: 1}) for m in changes), system.variables)(
            found.values.clip(0)
        )
        effects = influence(system)
        own = np.array(np.trapezoid(np.abs(matrix).T @ fluxes * effects**2, found.times))
        # A variable that the output ignores still gets a little room, or its scale would sink to 0.
        self._own = own + 1e-4 * max(own.max(), 1e-6) * peaks.max() / len(peaks) / peaks
        # A term that takes from one variable and gives to another does both at once, so if both
        # raise the output, part of their noise cancels.
        gains, losses = matrix.clip(0), -matrix.clip(None, 0)
        shared = np.array(
            np.trapezoid(fluxes * (gains @ effects) * (losses @ effects), found.times)
        )
        self._shared, self._gains, self._losses = (a[shared > 0] for a in (shared, gains, losses))

    def variance(self, holders: Array) -> float:
        """N times the variance."""
        events = np.maximum(self._gains @ holders, self._losses @ holders)
        alone = float((self._own / holders).sum())
        return max(0.05 * alone, alone - 2 * float((self._shared / events).sum()))


class Price:
    """The estimated cost and the constraints of one layout. Scales follow `layout.parameters`."""

    def __init__(self, layout: Layout, found: Survey, noise: Noise) -> None:
        self.layout, self.found, self._noise = layout, found, noise
        names = layout.system.variables
        self._is_output = np.array([name in layout.outputs for name in names])
        self.members = np.array([[x in group.variables for x in names] for group in layout.groups])
        self._copies = np.array(layout.copies[: len(layout.groups)]) @ self.members
        self._held = self.members & ~(self._is_output & bool(layout.bit))  # tokens soon leave
        self._dilated = np.array([group.dilated for group in layout.groups])
        self._output = Forms([layout.system.output or Polynomial()], names)
        self._result = self._output(found.values)[0]
        self._inflow = Forms(layout.system.equations.values(), names)(found.values)[self._is_output]
        # A reservoir keeps a tenth of the room that a marked output leaves it.
        self._spare = np.full(len(layout.groups), 0.1)
        self._spare[0] *= 1 - self._output(found.extent).max() * (layout.reading == "marked")
        self._joined = separable(layout.equations, layout.registers)  # each moves at full speed
        self._index_rates()

    def _index_rates(self) -> None:
        """Compile each coefficient of the homogeneous equations as a function of the scales."""
        layout = self.layout
        register = {name: k for k, names in enumerate(layout.registers) for name in names}
        entries: dict[tuple[str, tuple[str, ...]], list[tuple[tuple[str, ...], Fraction]]]
        entries = defaultdict(list)
        for name, rate in layout.homogeneous(layout.equations).items():
            for term, coefficient in rate.terms.items():
                scales = tuple(symbol for symbol in term if symbol not in register)
                entries[name, tuple(x for x in term if x in register)].append((scales, coefficient))
        losses, bounded, cells = [], [], []
        contexts: dict[tuple[str, ...], int] = {}
        for (name, monomial), terms in entries.items():
            if min(coefficient for _, coefficient in terms) > 0:
                continue
            if name not in monomial:  # no agent could supply this loss, so it must not be one
                bounded.append(Polynomial(terms))
                continue
            context = Counter(monomial) - Counter([name])
            orders = math.prod(map(math.factorial, layout.copies))
            orders //= math.prod(map(math.factorial, context.values()))
            losses.append(Polynomial(terms) * Fraction(-layout.copies[register[name]], orders))
            row = contexts.setdefault(tuple(context.elements()), len(contexts))
            cells.append(row * len(layout.registers) + register[name])
        symbols = [
            scale_symbol(name, inverse) for inverse in (False, True) for name in layout.parameters
        ]
        self.hopeless = any(not form.split()[0] for form in bounded)
        self._cells, self._contexts = np.array(cells, np.intp), len(contexts)
        self._losses, self._bounded = Forms(losses, symbols), Forms(bounded, symbols)
        self._gross = Forms((Polynomial.sum(form.split()) for form in bounded), symbols)

    def rates(self, scales: Array) -> Array:
        """How fast an agent leaves each of its holdings, for each partner."""
        return self._losses(np.append(scales, 1 / scales)).clip(0)

    def _speed(self, scales: Array) -> float:
        """About the largest ε: the busiest agent always moves when it meets its worst partner."""
        rates = self.rates(scales)
        top, count = rates.max(initial=1e-300), len(self.layout.registers)
        powers = np.bincount(self._cells, (rates / top) ** _SHARPNESS, self._contexts * count)
        totals = (powers ** (1 / _SHARPNESS)).reshape(-1, count)
        totals = totals if self._joined else totals.sum(axis=1)
        return 2 / float(top * max(1.0, (totals**_SHARPNESS).sum() ** (1 / _SHARPNESS)))

    def slack(self, scales: Array) -> Array:
        """Numbers that must not be negative: room in each register, and signs of coefficients."""
        loads, both = self._held * scales[: len(self._copies)], np.append(scales, 1 / scales)
        always = 1 - self._spare - (loads @ self.found.extent).max(axis=1)
        room = np.where(self._dilated, always, 1 - loads @ self.found.values[:, 0])
        return np.append(room, self._bounded(both) / self._gross(both))

    def log_cost(self, scales: Array) -> float:
        """The logarithm of settling time times variance."""
        layout, found, own = self.layout, self.found, scales[: len(self._copies)]
        speed = self._speed(scales)
        reservoirs = 1 - (self._held * own)[self._dilated] @ found.values.clip(0)
        pace = speed * reservoirs.clip(1e-3).prod(axis=0)
        if layout.bit and layout.groups[0].dilated:  # tokens that wait for a bit take room too
            pace /= 1 + own[self._is_output] @ self._inflow / (
                scales[-1] * (1 - self._result).clip(0.01)
            )
        time = float(np.trapezoid(1 / pace, found.times))
        variance = self._noise.variance(own * self._copies)
        if layout.reading in ("bit", "carry"):
            rate = speed * scales[-1]
            if not layout.bit:
                rate = 2 / max(1, self._output(np.diag(1 / own)).max())
                variance += _bit_variance(found)
            time = math.hypot(time, _lag(found) / rate)  # about how two relaxations in series add
        return math.log(time) + math.log(variance)
