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
from crn2pp.toolkit import Forms, Survey, influence
from crn2pp_default._layout import Layout, scale_symbol

Array: TypeAlias = NDArray[np.float64]

_SHARPNESS = 40  # the order of the norm that stands in smoothly for a maximum
_CASCADE = 2.2  # settling times of two stages in series add about like this norm
_TOLERANCE = 1e-3


def noise_weights(system: System, found: Survey) -> Array:
    """The variance that each variable contributes at scale 1. At scale λ it is 1/λ of that."""
    if found.limit is None:  # when tracing, each variable's counting noise relative to its peak
        return 1 / np.where(found.peaks > 0, found.peaks, 1.0)
    gross = Forms(
        (Polynomial.sum(rate.split()) for rate in system.equations.values()), system.variables
    )
    weights = np.array(
        np.trapezoid(gross(found.values.clip(0)) * influence(system) ** 2, found.times)
    )
    # A variable that the output ignores still gets a little room, or its scale would sink to 0.
    floor = 1e-4 * max(weights.max(), 1e-6) * found.peaks.max() / len(weights)
    return np.array(weights + floor / np.maximum(found.peaks, 1e-9))


class Price:
    """The estimated cost and the constraints of one layout. Scales follow `layout.parameters`."""

    def __init__(self, layout: Layout, found: Survey, noise: Array) -> None:
        self.layout, self.found, self._noise = layout, found, noise
        names = layout.system.variables
        self._size = len(names)
        self._is_output = np.array([name in layout.outputs for name in names])
        self._held = ~self._is_output if layout.bit else np.ones(len(names), bool)
        self._members = np.array([[x in group for x in names] for group in layout.groups.values()])
        self._output = Forms([layout.system.output or Polynomial()], names)
        self._inflow = Forms(layout.system.equations.values(), names)(found.values)[self._is_output]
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
        symbols = [
            scale_symbol(name, inverse) for inverse in (False, True) for name in layout.parameters
        ]
        losses, bounded = [], []
        contexts: dict[tuple[str, ...], int] = {}
        self._cells = []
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
            cell = contexts.setdefault(tuple(context.elements()), len(contexts))
            self._cells.append(cell * len(layout.registers) + register[name])
        self._contexts = len(contexts)
        self._losses, self._bounded = Forms(losses, symbols), Forms(bounded, symbols)
        self._gross = Forms((Polynomial.sum(form.split()) for form in bounded), symbols)
        self._cell_array = np.array(self._cells, np.intp)

    def rates(self, scales: Array) -> Array:
        """How fast an agent leaves each of its holdings, for each partner."""
        return self._losses(np.append(scales, 1 / scales)).clip(0)

    def _speed(self, scales: Array) -> float:
        """About the largest ε: the busiest agent always moves when it meets its worst partner."""
        rates = self.rates(scales)
        top = rates.max(initial=1e-300)
        count = len(self.layout.registers)
        powers = np.bincount(self._cell_array, (rates / top) ** _SHARPNESS, self._contexts * count)
        totals = (powers ** (1 / _SHARPNESS)).reshape(-1, count).sum(axis=1)
        return 2 / float(top * max(1.0, (totals**_SHARPNESS).sum() ** (1 / _SHARPNESS)))

    def slack(self, scales: Array) -> Array:
        """Numbers that must not be negative: room in each register, and signs of coefficients."""
        loads = self._members * self._held * scales[: self._size]
        if self.layout.dilated:
            spare = 1 - self.found.extent[self._is_output].sum(axis=0).max() * (
                self.layout.reading == "marked"
            )
            room: Array = 1 - 0.1 * spare - (loads @ self.found.extent).max(axis=1)
            return room
        both = np.append(scales, 1 / scales)
        return np.append(
            1 - loads @ self.found.values[:, 0], self._bounded(both) / self._gross(both)
        )

    def log_cost(self, scales: Array) -> float:
        """The logarithm of settling time times variance."""
        layout, found, own = self.layout, self.found, scales[: self._size]
        pace = np.full(len(found.times), self._speed(scales))
        output = self._output(found.values)[0]
        if layout.dilated:
            pace *= np.maximum(1 - (own * self._held) @ found.values.clip(0), 1e-3)
            if layout.bit:  # tokens that wait for a bit take room too
                pace /= 1 + own[self._is_output] @ self._inflow / (
                    scales[-1] * np.maximum(1 - output, 0.01)
                )
        time = float(np.trapezoid(1 / pace, found.times))
        variance = float((self._noise / own).sum()) / layout.copies[0]
        if layout.reading in ("bit", "carry"):
            limit = min(max(found.limit or 0, 0.01), 0.99)
            if layout.bit:
                rate = self._speed(scales) * scales[-1]
            else:
                weights = self._output.jacobian(own)[0] / own
                rate = 2 / max(1, weights.max() + self._output(0 * own)[0])
                variance += limit
            lag = math.log(limit * (1 - limit) / _TOLERANCE) / (rate * (1 - limit))
            time = (time**_CASCADE + lag**_CASCADE) ** (1 / _CASCADE)
        return math.log(time) + math.log(variance)
