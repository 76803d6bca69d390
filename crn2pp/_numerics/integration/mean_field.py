"""The mean field of a protocol: its shares as a function of parallel time."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import ONE, Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array, Forms
from crn2pp._numerics.integration.solver import Path
from crn2pp._numerics.integration.survey import solve
from crn2pp._numerics.integration.trajectory import integrate
from crn2pp._numerics.limit import TOLERANCE, Limit, approach, as_share, settling_time
from crn2pp._proof.promises import broken_promise


class _Base(NamedTuple):
    """A population from which embeddings lead to a protocol, and its time per parallel time.

    Integrating its few variables and lifting them is far cheaper than integrating all the states.
    """

    system: System
    lifts: tuple[Forms, ...]
    pace: float

    def lift(self, values: Array) -> Array:
        for forms in self.lifts:
            values = forms(values)
        return values

    def in_parallel_time(self, path: Path) -> Path:
        return Path(path.times / self.pace, lambda time: self.lift(path(time * self.pace)))


@lru_cache(maxsize=4)
def _base(protocol: Protocol) -> _Base:
    base = _Base(protocol.balance, (), 1.0)
    if derivation := protocol.derivation:
        inputs = [derivation.source, *(record.system for record in derivation.stages)]
        for before, record in reversed(list(zip(inputs, derivation.stages, strict=False))):
            witness, names = record.witness, record.system.variables
            same = not witness.mapping and names == before.variables
            if witness.kind != "embedding" or witness.time.degree:
                break
            if not same and broken_promise("population", before):
                break
            images = (witness.mapping.get(name, Polynomial.variable(name)) for name in names)
            lifts = base.lifts if same else (Forms(images, before.variables), *base.lifts)
            base = _Base(before, lifts, base.pace * float(witness.time.coefficient()))
    return base


def added_variables(protocol: Protocol) -> dict[str, Array]:
    """Each variable behind the states that no observable shows, as weights on the states."""
    base = _base(protocol)
    names, ones = base.system.variables, np.ones((len(base.system.variables), 1))
    # Doubling a variable doubles a state's share once for each copy of it that the state holds.
    copies = np.log2((base.lift(ones + np.eye(len(names))) / base.lift(ones)).clip(1))
    weights = copies / copies.sum(axis=1, keepdims=True).clip(1)
    shown = set[str]().union(*(form.variables for form in base.system.observables.values()))
    return {name: row for name, row in zip(names, weights.T, strict=True) if name not in shown}


def polynomial_source(protocol: Protocol) -> System:
    """The source, or else its polynomial form or bounded part, if the first stage makes that."""
    derivation = protocol.derivation
    if derivation is None or not derivation.stages:
        return derivation.source if derivation else protocol.balance
    source, first = derivation.source, derivation.stages[0]
    is_part = first.slot == "polynomial" and source.equations.keys() - first.system.equations.keys()
    same_path = first.witness.kind == "embedding" and first.witness.time == ONE
    return first.system if source.definitions or (is_part and same_path) else source


def is_fuelled(protocol: Protocol) -> bool:
    """Whether a stage takes some shares as fixed, as it does a fuel that nearly all agents are."""
    return bool(protocol.derivation and any(r.witness.ideal for r in protocol.derivation.stages))


def limit_of(protocol: Protocol) -> Limit:
    """The limit, from the smallest system that has it."""
    return as_share(solve(polynomial_source(protocol), None)[1] or Limit(0.0, 0.0))


@lru_cache(maxsize=8)
def settled(protocol: Protocol, tolerance: float = TOLERANCE) -> tuple[Path, float]:
    """The mean field, and the time after which the marked share is within `tolerance` for good."""
    base, limit = _base(protocol), limit_of(protocol).value
    path, calm = approach(base.system, limit, tolerance / 2)
    time = settling_time(base.system, path, limit, tolerance, calm)
    return base.in_parallel_time(path), time / base.pace


@lru_cache(maxsize=4)
def traced(protocol: Protocol, horizon: Fraction) -> tuple[Path, Callable[[Array], Array]]:
    """The mean field up to a source time, and the function from source time to parallel time."""
    base = _base(protocol)
    path, _, end = solve(base.system, horizon)
    source, clock = path.refined(2, end), Forms([base.system.clock], base.system.variables)
    rates = clock(path(source))[0] * base.pace
    if not (rates > 0).all():
        raise InputError(
            f"the protocol's clock stops before time {end:g}; compile its source again"
        )
    parallel = _integral(lambda times: 1 / (clock(path(times))[0] * base.pace), source)
    distinct = np.append(True, np.diff(parallel) > 0)
    source, parallel, rates = source[distinct], parallel[distinct], rates[distinct]
    to_source = scipy.interpolate.CubicHermiteSpline(parallel, source, rates)
    to_parallel = scipy.interpolate.CubicHermiteSpline(source, parallel, 1 / rates)
    steps = np.append(parallel[:-1:2], parallel[-1])
    return Path(steps, lambda time: base.lift(path(to_source(time)))), to_parallel


def path_to(protocol: Protocol, time: float) -> Path:
    """The mean field up to at least a parallel time, reusing the forecast's if it reaches."""
    with suppress(InputError):  # a marked share that never settles can still be run for a while
        if protocol.horizon or protocol.marked:
            path, _ = traced(protocol, protocol.horizon) if protocol.horizon else settled(protocol)
            if time <= path.times[-1] * (1 + 1e-9):
                return path
    return _integrated(protocol, time)


@lru_cache(maxsize=2)
def _integrated(protocol: Protocol, time: float) -> Path:
    base = _base(protocol)
    return base.in_parallel_time(integrate(base.system, time * base.pace))


def source_times(protocol: Protocol, path: Path, times: Array) -> Array:
    """The source time at each of some parallel times that rise from 0."""
    clock, knots = (
        Forms([protocol.clock], protocol.states),
        np.union1d(times, path.sample(times[-1], 400)),
    )
    return _integral(lambda at: clock(path(at))[0], knots)[np.searchsorted(knots, times)]


def _integral(rate: Callable[[Array], Array], knots: Array) -> Array:
    """The running integral at each knot, by Simpson's rule."""
    ends, middles = rate(knots), rate((knots[:-1] + knots[1:]) / 2)
    return np.append(0, np.cumsum(np.diff(knots) * (ends[:-1] + 4 * middles + ends[1:]) / 6))
