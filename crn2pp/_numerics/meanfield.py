"""The mean field of a protocol on both time axes, with the predicted noise around it."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System
from crn2pp._numerics.evaluate import Array, Forms
from crn2pp._numerics.integrate import Path
from crn2pp._numerics.noise import (
    affordable,
    jumps_of_registers,
    jumps_of_rules,
    sampling_variances,
    variances_along,
)
from crn2pp._numerics.survey import sample_times, solve
from crn2pp._proof.promises import broken_promise

MARKED = "marked share"
_MAX_SPANS = 4000


@dataclass(frozen=True)
class Course:
    """A protocol's expected run. Columns are moments; rows of readings follow `names`.

    `variances` is N times the variance. If `rough`, it comes from single registers, or
    failing that from the sampling of agents alone.
    """

    names: tuple[str, ...]
    readings: Array
    source_times: Array
    parallel_times: Array
    shares: Array
    variances: Array
    rough: bool

    @property
    def relative_variances(self) -> Array:
        """At each moment, the largest variance of any reading relative to its peak."""
        peaks = np.abs(self.readings @ self.shares).max(axis=1, keepdims=True)
        relative: Array = ((np.sqrt(self.variances) / np.where(peaks > 0, peaks, np.inf)) ** 2).max(
            axis=0
        )
        return relative


def readings_of(protocol: Protocol) -> tuple[tuple[str, ...], Array]:
    """The name of each observable and of the marked share, and their weights on the states."""
    forms = dict(protocol.observables)
    if protocol.marked:
        forms[MARKED] = Polynomial.linear(dict.fromkeys(protocol.marked, 1))
    origin = np.zeros(len(protocol.states))
    return tuple(forms), Forms(forms.values(), protocol.states).jacobian(origin)


@lru_cache(maxsize=4)
def course_to_horizon(protocol: Protocol, horizon: Fraction, points: int = 101) -> Course:
    """The course at evenly spaced source times."""
    base, lift = _smallest_equivalent(protocol)
    path, _, end = solve(base, horizon)
    grid = np.linspace(0, end, points)
    return _course(protocol, base, path, lambda times: lift(path(times)), grid, source_time=True)


def course_to_time(protocol: Protocol, path: Path, time: float, points: int) -> Course:
    """The course at evenly spaced parallel times, along the mean field `path`."""
    grid = np.linspace(0, time, points)
    return _course(protocol, protocol.balance, path, path, grid, source_time=False)


def other_time(
    protocol: Protocol, shares: Callable[[Array], Array], knots: Array, source_time: bool
) -> Array:
    """Convert increasing times from one axis to the other, by Simpson's rule on the clock."""
    clock = Forms([protocol.clock], protocol.states)
    ends, middles = (clock(shares(t))[0] for t in (knots, (knots[:-1] + knots[1:]) / 2))
    if source_time:
        ends, middles = 1 / ends, 1 / middles
    return np.append(0, np.cumsum(np.diff(knots) * (ends[:-1] + 4 * middles + ends[1:]) / 6))


def _course(
    protocol: Protocol,
    base: System,
    path: Path,
    shares: Callable[[Array], Array],
    grid: Array,
    source_time: bool,
) -> Course:
    """`path` solves `base`, and `shares` gives the states, both on the time axis of `grid`."""
    # The noise of an oscillator is only right if the spans follow the solver's own steps.
    steps = len(path.refined(1, grid[-1]))
    knots = np.union1d(grid, sample_times(path, grid[-1], min(max(steps // 2, 200), _MAX_SPANS)))
    if source_time and (Forms([protocol.clock], protocol.states)(shares(knots)) <= 0).any():
        raise InputError(
            f"the protocol's clock stops before time {grid[-1]:g}; compile its source again"
        )
    other = other_time(protocol, shares, knots, source_time)
    source, parallel = (knots, other) if source_time else (other, knots)
    names, readings = readings_of(protocol)
    middles, spans = (knots[:-1] + knots[1:]) / 2, np.diff(parallel)
    at, means = np.searchsorted(knots, grid), shares(grid)
    rough = not affordable(len(protocol.states), spans)
    if not rough:
        variances = variances_along(jumps_of_rules(protocol), spans, shares(middles), readings)[
            :, at
        ]
    elif source_time and base.output is None and affordable(len(base.variables), spans):
        points, forms = path(middles), [base.observables[name] for name in names]
        own_spans = np.diff(source) / Forms([base.clock], base.variables)(points)[0]
        weights = Forms(forms, base.variables).jacobian(points[:, 0])
        variances = variances_along(jumps_of_registers(base), own_spans, points, weights)[:, at]
    else:
        variances = sampling_variances(means, readings)
    return Course(names, readings, source[at], parallel[at], means, variances, rough)


def _smallest_equivalent(protocol: Protocol) -> tuple[System, Callable[[Array], Array]]:
    """The earliest population from which embeddings lead to the protocol, and their composite.

    Integrating a few variables and lifting them is far cheaper than integrating all the states.
    """
    base, lifts = protocol.balance, list[Forms]()
    if derivation := protocol.derivation:
        inputs = [derivation.source, *(record.system for record in derivation.stages)]
        for before, record in reversed(list(zip(inputs, derivation.stages, strict=False))):
            if record.witness.kind != "embedding" or broken_promise("population", before):
                break
            mapping = record.witness.mapping
            images = [mapping.get(v, Polynomial.variable(v)) for v in record.system.variables]
            lifts.insert(0, Forms(images, before.variables))
            base = before

    def lift(values: Array) -> Array:
        for forms in lifts:
            values = forms(values)
        return values

    return base, lift
