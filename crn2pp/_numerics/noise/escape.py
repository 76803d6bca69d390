"""How many agents keep a run from leaving a stable state, however long it rests there.

Noise that is small at each moment still reaches the edge of a basin once in a long while. The edge
is found by trial: push the source as noise most likely would, and follow its own equations. By the
linear theory, a push of r deviations never moves any variable by more than r of its own. A push
that moves one much further has crossed the edge.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy

from crn2pp._model.errors import InputError
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array
from crn2pp._numerics.integration.mean_field import source_times
from crn2pp._numerics.integration.solver import Path
from crn2pp._numerics.integration.survey import solve
from crn2pp._numerics.noise.readings import Noise, sampling_variances
from crn2pp._numerics.rate_laws import Laws

_CHANCE = 1e-3  # of an escape in one run
# An edge z deviations away is reached about exp(-z²/6) times a relaxation: z²/2 would need a pull
# back that keeps growing, but that fades to nothing at the edge. And the noise may grow on the way.
_SOFTENING = 6 * 1.5
_SEARCH = np.geomspace(0.5, 0.005, 9)  # pushes, as parts of a peak
_REFINE = np.geomspace(1, 1e-4, 49)  # and as parts of one that escaped
_CONTROL = 0.02  # of the least push, and the other way: it shows the source's own linear response
_TOO_FAR = 1.5  # times what the linear theory allows
_HARMLESS = 2e-3  # of a peak
_RANGE = 10  # peaks, beyond which the equations are held as they are, so that nothing blows up
_WORK = 60_000  # pushes times the square of the variables
_EVALUATIONS = 5000  # of the equations, for all pushes together


class _Push(NamedTuple):
    """Noise of one deviation among one agent: when, where, its change, and the noise after it."""

    time: float
    point: Array
    change: Array
    later: Array


class _Escape(NamedTuple):
    """A push that crossed the edge at this size, and the variable that it moved most.

    The source may answer even a slight push more strongly than the protocol's noise allows, as when
    an added variable does a scarce one's work. Each unit of size is then `worth` more deviations.
    """

    push: _Push
    size: float
    worth: float
    row: int


class _Trials:
    """Follows many pushed copies of a source side by side, each from its own time to the end."""

    def __init__(self, source: System, path: Path, end: float) -> None:
        self._laws = Laws([*source.equations.values(), source.clock], source)
        values = path(path.refined(1, end))
        peaks = np.abs(values).max(axis=1)
        self.peaks = np.where(peaks > 0, peaks, peaks.max() or 1)
        self._lowest = np.where(values.min(axis=1) < -1e-6 * peaks, -np.inf, 0)
        self._end = end

    def escapes(self, pushes: Sequence[_Push], sizes: Array) -> list[_Escape]:
        """For pushes of each size (a row each), the least that escapes. The likeliest is first."""
        controls = np.array([[-_CONTROL * self.sizes(push)[-1]] for push in pushes])
        times, points, changes, later = (np.array(part) for part in zip(*pushes, strict=True))
        every = np.hstack([0 * controls, controls, sizes])[..., None]
        starts = np.maximum(points[:, None] + every * changes[:, None], self._lowest)
        response, moved = np.split(self._farthest(times, starts), [1], axis=1)
        own = response[:, 0] / -controls
        linear, worths = np.maximum(later, own)[:, None], own / np.where(later, later, np.inf)
        allowed = np.maximum(_TOO_FAR * sizes[..., None] * linear, _HARMLESS * self.peaks)
        harm = np.where(moved > allowed, moved / self.peaks, 0)
        found = [
            _Escape(push, float(row[last]), float(worth.max(initial=1)), int(harms[last].argmax()))
            for push, row, worth, harms in zip(pushes, sizes, worths, harm, strict=True)
            for last in np.flatnonzero(harms.any(axis=1))[-1:]
        ]
        return sorted(found, key=lambda escape: escape.size * escape.worth)

    def sizes(self, push: _Push) -> Array:
        """The sizes to try first. None takes a variable below 0 that never is."""
        with np.errstate(all="ignore"):
            room = (push.point - self._lowest + 1e-6 * self.peaks) / -push.change
        sizes = _SEARCH / np.abs(push.change / self.peaks).max()
        return np.asarray(sizes.clip(0, room[push.change < 0].min(initial=np.inf)))

    def relaxations(self, push: _Push) -> float:
        """How many times the run is longer than its fastest decay."""
        with np.errstate(all="ignore"):
            rates = self._laws.jacobian(push.time, push.point).diagonal()
            clock = self._laws(push.time, push.point)[-1]
        return float(np.clip(np.nan_to_num(np.abs(rates).max() / clock * self._end), 1, 1e20))

    def _farthest(self, times: Array, starts: Array) -> Array:
        """How far each copy ever gets from the first of its row, within the budget."""
        size, times = len(self.peaks), times.repeat(starts.shape[1])
        spans, bound = self._end - times, _RANGE * self.peaks

        def field(part: float, flat: Array) -> Array:
            rates = self._laws(times + part * spans, flat.reshape(-1, size).clip(-bound, bound).T)
            return np.asarray(
                np.nan_to_num(rates[:-1] * (spans / rates[-1]), False, 0, 0, 0).T.ravel()
            )

        atol = np.tile(1e-8 * self.peaks, len(times))
        bands = {"lband": size - 1, "uband": size - 1}
        moved = np.zeros_like(starts[:, 1:])
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solver = scipy.integrate.LSODA(
                field, 0, starts.ravel(), 1, rtol=1e-5, atol=atol, **bands
            )
            while solver.status == "running" and solver.nfev < _EVALUATIONS and not solver.step():
                points = solver.y.reshape(starts.shape)
                moved = np.fmax(moved, np.abs(points[:, 1:] - points[:, :1]))
        return moved


def escape_of(
    protocol: Protocol, noise: Noise, watched: Sequence[int], agents: float
) -> tuple[float, str] | None:
    """The agents that make an escape unlikely in the whole run, and why; None if `agents` do."""
    derivation = protocol.derivation
    source = derivation.source if derivation else protocol.balance
    if derivation and derivation.approximation:
        source = derivation.approximation.original
    if not noise.correlations or (source.degree <= 1 and not source.definitions):
        return None
    shown = _shown(source, noise.names, watched)
    mean_field = Path(
        noise.times, scipy.interpolate.make_interp_spline(noise.times, noise.shares, 1, axis=1)
    )
    times = source_times(protocol, mean_field, noise.times)
    try:
        path, _, end = solve(source, protocol.horizon or Fraction(times[-1]))
    except InputError:
        return None
    trials = _Trials(source, path, min(end, times[-1]))
    pushes = list(_pushes(noise, shown, times, path, trials.peaks))
    pushes = [p for p in pushes if _agents(trials.sizes(p)[-1], trials.relaxations(p)) > agents]
    pushes = pushes[: max(2, _WORK // len(shown) ** 2 // len(_SEARCH))]
    found = pushes and trials.escapes(pushes, np.array(list(map(trials.sizes, pushes))))[:3]
    if not found:
        return None
    sizes = np.outer([escape.size for escape in found], _REFINE)
    push, size, worth, row = (trials.escapes([escape.push for escape in found], sizes) or found)[0]
    edge = 0 if size in sizes[:, -1] else size * worth * _REFINE[1] ** 0.5
    name = source.variables[row]
    reason = f"sooner or later, noise may tip {name} into another state"
    return _agents(edge, trials.relaxations(push)), reason


def _agents(edge: float, relaxations: float) -> float:
    """Enough agents, if the edge lies so many deviations of one agent away."""
    return _SOFTENING * math.log(relaxations / _CHANCE) / max(edge**2, 1e-99)


def _shown(source: System, names: Sequence[str], watched: Sequence[int]) -> Array:
    """Each variable as a multiple of a watched reading, a row each: 0 if none shows it."""
    shown = np.zeros((len(source.variables), len(names)))
    for column in watched:
        form = source.observables.get(names[column])
        if form and len(form.terms) == form.degree == 1 and min(form.variables) in source.equations:
            (name,) = form.variables
            row = shown[source.variables.index(name)]
            row[:], row[column] = 0, 1 / form.coefficient(name)
    return shown


def _pushes(noise: Noise, shown: Array, times: Array, path: Path, peaks: Array) -> Iterator[_Push]:
    """For each variable, noisiest first: at its noisiest moment, then early, then late."""
    correlations = noise.correlations
    columns = list(correlations)
    deviations = np.sqrt(noise.variances[:, columns])
    usual = np.maximum(noise.variances, sampling_variances(noise.shares, noise.readings))
    relative = np.abs(shown) @ deviations / peaks[:, None]
    rows = [row for row in np.argsort(-relative.max(axis=1)) if relative[row].any()]
    cells = [(row, int(relative[row, :-1].argmax())) for row in rows if len(columns) > 1]
    cells += [(row, moment) for moment in (0, max(0, len(columns) - 2)) for row in rows]
    for row, moment in dict.fromkeys(cells):
        together = correlations[columns[moment]][np.abs(shown[row]).argmax()]
        change = shown @ (together * deviations[:, moment])
        time = times[columns[moment]]
        later = np.abs(shown) @ np.sqrt(usual[:, columns[moment] :].max(axis=1))
        for sign in (1, -1) if change.any() else ():
            yield _Push(time, path(time), sign * change, np.where(shown.any(axis=1), later, np.inf))
