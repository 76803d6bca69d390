"""A quick estimate of a layout's cost as a function of its scales, for the tuner.

The driver measures the finalists properly.
"""

import math
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np

from crn2pp import Polynomial, System
from crn2pp.toolkit import Forms, Survey
from crn2pp_default._join import separable
from crn2pp_default._layout import Layout
from crn2pp_default._variance import Array, Variance, balanced_scales

_SHARPNESS = 40  # the order of the norm that stands in smoothly for a maximum
_SETTLED = 1e-3  # the distance from the limit at which the settling time is taken
_EDGE = 0.01  # nearer to 0 or 1 than this, a share is taken to be at this distance
_SPARE = 0.1  # a reservoir keeps this much of its room, since the clock slows as it empties
_NEARLY_EMPTY = 1e-3  # the tuner may try scales that overfill a register
# Idle interactions are free to skip, but keep some weight: the rare pairs that come with them are
# noisier than the estimate can see.
_SKIPPED, _LEAST_ACTIVE = 0.7, 1e-4
_COUPLED = 0.5  # the part of a bit's own noise that the coupling of the rules leaves


def _lag(found: Survey) -> float:
    """The time that o' = (x - o)(1 - o) takes to settle, with x at its limit."""
    limit = min(max(found.limit or 0, _EDGE), 1 - _EDGE)
    return math.log(limit * (1 - limit) / _SETTLED) / (1 - limit)


def _bit_variance(found: Survey) -> float:
    return max(found.limit or 0, _EDGE) * _COUPLED


def least_log_cost_of_a_bit(found: Survey) -> float:
    """What reading the output through a bit costs, even if all else were instant and exact."""
    return math.log(_lag(found) / 2 * _bit_variance(found))


class Price:
    """The estimated cost and the constraints of one layout. Scales follow `layout.parameters`."""

    def __init__(self, layout: Layout, found: Survey, variance: Variance) -> None:
        self.layout, self.found, self.variance = layout, found, variance
        names = layout.system.variables
        self._is_output = np.array([name in layout.outputs for name in names])
        self.members = np.array([[x in group.variables for x in names] for group in layout.groups])
        self._copies = np.array(layout.copies[: len(layout.groups)]) @ self.members
        self._held = self.members & ~(self._is_output & bool(layout.bit))  # tokens soon leave
        self._dilated = np.array([group.dilated for group in layout.groups])
        self._output = Forms([layout.system.output or Polynomial()], names)
        self._result = self._output(found.values)[0]
        self._inflow = Forms(layout.system.equations.values(), names)(found.values)[self._is_output]
        self._spare = np.full(len(layout.groups), _SPARE)
        if layout.reading == "marked":
            self._spare[0] *= 1 - self._output(found.extent).max()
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
        symbols = list(layout.symbols.values())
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
        return sum(map(math.log, self._time_and_variance(scales)))

    def log_effort(self, scales: Array, discount: float = _SKIPPED) -> float:
        """The same, less idle interactions. A `discount` of 1 counts the active ones alone."""
        time, variance = self._time_and_variance(scales)
        active = float(self.variance.turnover @ scales[: len(self._copies)]) / time
        return math.log(time) + math.log(variance) + discount * math.log(active + _LEAST_ACTIVE)

    def _time_and_variance(self, scales: Array) -> tuple[float, float]:
        layout, found, own = self.layout, self.found, scales[: len(self._copies)]
        speed = self._speed(scales)
        reservoirs = 1 - (self._held * own)[self._dilated] @ found.values.clip(0)
        pace = speed * reservoirs.clip(_NEARLY_EMPTY).prod(axis=0)
        if layout.bit and layout.groups[0].dilated:  # tokens that wait for a bit take room too
            pace /= 1 + own[self._is_output] @ self._inflow / (
                scales[-1] * (1 - self._result).clip(_EDGE)
            )
        time = float(np.trapezoid(1 / pace, found.times))
        variance = self.variance(own * self._copies)
        if layout.reading in ("bit", "carry"):
            rate = speed * scales[-1]
            if not layout.bit:
                rate = 2 / max(1, self._output(np.diag(1 / own)).max())
                variance += _bit_variance(found)
            time = math.hypot(time, _lag(found) / rate)  # about how two relaxations in series add
        return time, variance


def rough_cost(system: System, found: Survey) -> float:
    """About what it costs to trace a quadratic CRN in one dilated register, without tuning."""
    variance = Variance(system, found)
    scale = dict(zip(system.variables, balanced_scales(variance, found).tolist(), strict=True))
    coefficients = (
        abs(float(coefficient)) * scale[name] / np.prod([scale[x] for x in monomial])
        for name, rate in system.equations.items()
        for monomial, coefficient in rate.terms.items()
    )
    time = float(found.times[-1] * max(coefficients, default=1))
    return time * variance(np.array(list(scale.values())))
