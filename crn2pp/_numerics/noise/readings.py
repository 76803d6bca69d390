"""The noise of a protocol's readings along a whole run. Variances are N times the true ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._numerics.evaluation import Array, Forms
from crn2pp._numerics.integration.mean_field import added_variables, path_to, traced
from crn2pp._numerics.noise.adjoint import spans_wanted, variance_of
from crn2pp._numerics.noise.covariance import affordable, spread_along
from crn2pp._numerics.noise.events import events_of

MARKED = "marked share"

_SAMPLED = 2  # samples are less exact anyway, so their spans are this many times longer
_COARSE = 10  # with this many times too few spans, an estimate is rough
_RARE = 0.01  # the error of a state that stays below this share is measured against this share


@dataclass(frozen=True, eq=False)
class Noise:
    """Rows follow `names`, and columns `times`, which are parallel times that follow the solver.

    Attributes:
        readings: The weights of each reading on the states.
        peaks: What the error of each reading is measured against: its largest size, as a rule.
        shares: The mean field.
        variances: As in a `Spread`, and so are `biases`, `levers` and `correlations`.
        added: For each variable of a trace that no reading shows, its peak and largest variance.
        rough: The run has too many swings for its size, and was followed coarsely.
    """

    names: tuple[str, ...]
    readings: Array
    peaks: Array
    times: Array
    shares: Array
    variances: Array
    biases: Array
    levers: Array
    correlations: Mapping[int, Array]
    added: Mapping[str, tuple[float, float]]
    rough: bool


@lru_cache(maxsize=2)
def readings_of(protocol: Protocol) -> tuple[tuple[str, ...], Array]:
    """The name of each observable and of the marked share, and their weights on the states."""
    forms = dict(protocol.observables)
    if protocol.marked:
        forms[MARKED] = Polynomial.linear(dict.fromkeys(protocol.marked, 1))
    origin = np.zeros(len(protocol.states))
    return tuple(forms), Forms(forms.values(), protocol.states).jacobian(origin)


def peaks_of(protocol: Protocol, values: Array) -> Array:
    """The largest size of each reading, to divide by: infinite for one that stays 0."""
    peaks = np.maximum(np.abs(values).max(axis=1), floors_of(protocol))
    return np.where(peaks > 0, peaks, np.inf)


def floors_of(protocol: Protocol) -> Array:
    """A protocol that was written as such may have states that hardly any agent reaches."""
    written = not (protocol.derivation and protocol.derivation.preset)
    empty = [written and protocol.initial.get(name) == 0 for name in readings_of(protocol)[0]]
    return np.where(empty, _RARE, 0.0)


def sampling_variances(shares: Array, readings: Array) -> Array:
    """The variances if every agent were drawn independently from the shares."""
    variances: Array = (readings**2 @ shares - (readings @ shares) ** 2).clip(0)
    return variances


@lru_cache(maxsize=8)
def variance_at(protocol: Protocol, time: float, paced: bool) -> float:
    """The variance of the marked share at a parallel time."""
    events, marked = events_of(protocol, paced), readings_of(protocol)[1][-1]
    return variance_of(events, path_to(protocol, time), time, marked)[0]


@lru_cache(maxsize=4)
def noise_of(protocol: Protocol, end: float, horizon: Fraction | None, paced: bool) -> Noise:
    """The noise up to the parallel time `end`. Give the `horizon` too if that is where it lies."""
    path = traced(protocol, horizon)[0] if horizon else path_to(protocol, end)
    events, wanted = events_of(protocol, paced), spans_wanted(path, end)
    times = path.sample(end, wanted)
    if not (careful := affordable(len(protocol.states), np.diff(times))):
        times = path.sample(end, min(wanted // _SAMPLED, events.most_spans))
    (names, readings), spans = readings_of(protocol), np.diff(times)
    added = {} if protocol.marked else added_variables(protocol)
    rows, shares = np.vstack([readings, *added.values()]), path(times)
    spread = spread_along(events, spans, path(times[:-1] + spans / 2), rows, careful=careful)
    hidden = zip(added.values(), spread.variances[len(names) :], strict=True)
    sizes = [((row @ shares).max(), variances.max()) for row, variances in hidden]
    shown = slice(len(names))
    return Noise(
        names,
        readings,
        peaks_of(protocol, readings @ shares),
        times,
        shares,
        spread.variances[shown],
        spread.biases[shown],
        spread.levers[shown],
        {column: matrix[shown, shown] for column, matrix in spread.correlations.items()},
        dict(zip(added, sizes, strict=True)),
        rough=not careful and wanted > _COARSE * len(spans),
    )
