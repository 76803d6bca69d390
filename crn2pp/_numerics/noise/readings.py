"""The noise of a protocol's readings along a whole run. Variances are N times the true ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._numerics.evaluation import Array, Forms, floats
from crn2pp._numerics.integration.mean_field import is_fuelled, path_to, source_times, traced
from crn2pp._numerics.integration.solver import Path, UnboundedError
from crn2pp._numerics.integration.survey import solve
from crn2pp._numerics.noise.adjoint import HUGE, variance_of
from crn2pp._numerics.noise.covariance import Spread, affordable, spread_along
from crn2pp._numerics.noise.events import jumps_of_registers, jumps_of_rules
from crn2pp._proof.promises import broken_promise

MARKED = "marked share"

_MIN_SPANS, _MAX_SPANS = 200, 4000
_MAX_SAMPLED_STATES = 300_000  # states times spans, beyond the fewest spans
_ADJOINTS = 4  # the most readings whose noise is found one by one
_DOUBT = 2  # a reading is looked at if it would be the noisiest with this much more variance
_GUIDE_VARIABLES = 150
_RARE = 0.01  # the error of a state that stays below this share is measured against this share


@dataclass(frozen=True, eq=False)
class Noise:
    """Rows follow `names`, and columns `times`, which are parallel times that follow the solver.

    Attributes:
        readings: The weights of each reading on the states.
        peaks: What the error of each reading is measured against: its largest size, as a rule.
        shares: The mean field.
        added: For each variable of a trace that no reading shows, its peak and largest variance.
        spread: Variances, biases and levers.
        starts: The initial value of each variable that `spread.levers` has a column for.
        whole: The noise of all states was followed. If not, `spread` is that of single registers
            or of sampling, scaled to the true variance of the noisiest readings.
        rough: Not even those could be had.
    """

    names: tuple[str, ...]
    readings: Array
    peaks: Array
    times: Array
    shares: Array
    added: Mapping[str, tuple[float, float]]
    spread: Spread
    starts: Array
    whole: bool = False
    rough: bool = False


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
    marked = readings_of(protocol)[1][-1]
    return _variance(protocol, path_to(protocol, time), time, marked, paced)


def _variance(protocol: Protocol, path: Path, time: float, weights: Array, paced: bool) -> float:
    try:
        return variance_of(jumps_of_rules(protocol, paced), path, time, weights)[0]
    except UnboundedError:
        return HUGE


@lru_cache(maxsize=4)
def noise_of(protocol: Protocol, end: float, horizon: Fraction | None, paced: bool) -> Noise:
    """The noise up to the parallel time `end`. Give the `horizon` too if that is where it lies."""
    path = traced(protocol, horizon)[0] if horizon else path_to(protocol, end)
    # The noise of an oscillator is only right if the spans follow the solver's own steps.
    most = _MAX_SAMPLED_STATES // len(protocol.states) if is_fuelled(protocol) else _MAX_SPANS
    count = min(len(path.refined(1, end)) // 2, most, _MAX_SPANS)
    times = path.sample(end, max(count, _MIN_SPANS))
    names, readings = readings_of(protocol)
    shares, spans = path(times), np.diff(times)
    peaks = peaks_of(protocol, readings @ shares)
    whole = affordable(len(protocol.states), spans)
    guided = None if whole and protocol.marked else _of_registers(protocol, path, times, horizon)
    noise = partial(Noise, names, readings, peaks, times, shares, guided[2] if guided else {})
    if whole or is_fuelled(protocol):
        jumps, middles = jumps_of_rules(protocol, paced), path(times[:-1] + spans / 2)
        spread = spread_along(jumps, spans, middles, readings, careful=whole)
        return noise(spread, shares[:, 0], whole=True)
    sampled = sampling_variances(shares, readings)
    unguided = Spread(sampled, 0 * sampled, np.abs(readings), {}), shares[:, 0], {}
    spread, starts, _ = guided or unguided
    try:
        if protocol.marked and not horizon:
            variances = np.vstack([spread.variances[: len(names) - 1], sampled[-1:]])
            variances[-1] *= variance_at(protocol, end, paced) / (variances[-1, -1] or 1)
        else:
            variances = _scaled(protocol, path, times, spread.variances, peaks, paced)
    except InputError:
        return noise(spread, starts, rough=True)
    return noise(spread._replace(variances=variances), starts)


def _of_registers(
    protocol: Protocol, path: Path, times: Array, horizon: Fraction | None
) -> tuple[Spread, Array, dict[str, tuple[float, float]]] | None:
    """`spread`, `starts` and `added` in the first population, with independent registers."""
    derivation = protocol.derivation
    systems = [derivation.source, *(r.system for r in derivation.stages)] if derivation else []
    small = (system for system in systems if len(system.variables) <= _GUIDE_VARIABLES)
    guide = next((system for system in small if not broken_promise("population", system)), None)
    if (
        guide is None
        or is_fuelled(protocol)
        or not affordable(len(guide.variables), np.diff(times))
    ):
        return None
    source = source_times(protocol, path, times)
    points = solve(guide, horizon or Fraction(source[-1]))[0]((source[:-1] + source[1:]) / 2)
    spans = np.diff(source) / Forms([guide.clock], guide.variables)(points)[0]
    forms = [guide.observables[name] for name in protocol.observables]
    forms += [] if guide.output is None else [guide.output]
    shown = set[str]().union(*(form.variables for form in forms))
    hidden = [name for name in guide.variables if name not in shown and not protocol.marked]
    rows = [*forms, *map(Polynomial.variable, hidden)]
    weights = Forms(rows, guide.variables).jacobian(points[:, -1])
    spread, seen = spread_along(jumps_of_registers(guide), spans, points, weights), len(forms)
    sizes = zip(
        (weights @ points).max(axis=1)[seen:], spread.variances.max(axis=1)[seen:], strict=True
    )
    added = dict(zip(hidden, sizes, strict=True))
    variances, biases, levers = (part[:seen] for part in spread[:3])
    correlations = {at: matrix[:seen, :seen] for at, matrix in spread.correlations.items()}
    return Spread(variances, biases, levers, correlations), floats(guide.initial.values()), added


def _scaled(
    protocol: Protocol, path: Path, times: Array, guess: Array, peaks: Array, paced: bool
) -> Array:
    """Scale each row of a guess to its true variance at its worst moment, the noisiest first.

    Rows that are not reached get the largest factor found.
    """
    readings = readings_of(protocol)[1]
    worst = guess.max(axis=1) / peaks**2
    factors: dict[int, float] = {}
    rows = np.ones(len(guess))
    while len(factors) < _ADJOINTS and (row := int((worst * rows).argmax())) not in factors:
        if not (moment := int(guess[row].argmax())):
            break
        true = _variance(protocol, path, times[moment], readings[row], paced)
        factors[row] = true / guess[row, moment]
        rows[:] = _DOUBT * max(factors.values())
        rows[list(factors)] = list(factors.values())
    rows[:] = max(factors.values(), default=1)
    rows[list(factors)] = list(factors.values())
    scaled: Array = (guess * rows[:, None]).clip(0, HUGE)
    return scaled
