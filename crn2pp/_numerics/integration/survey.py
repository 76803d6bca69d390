"""What a stage can learn about its input by integration: sizes, the limit, and sensitivities."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array, Forms, field_of, floats
from crn2pp._numerics.integration.solver import BudgetError, Path
from crn2pp._numerics.integration.trajectory import integrate
from crn2pp._numerics.limit import TOLERANCE, Limit, output_form, settle, settling_time
from crn2pp._numerics.noise.adjoint import adjoint_steps, spans_wanted
from crn2pp._numerics.noise.covariance import gramians
from crn2pp._numerics.rate_laws import Laws

_SAMPLES = 120
_MAX_SAMPLES = 1000  # a trace of many swings needs more, about one for so many steps:
_STEPS_PER_SAMPLE = 8
# The weight of each variable's own relative error, beside 1 for an observable's. It keeps those
# errors small enough for the linear estimate to hold.
_UNSEEN = 0.01
_ROUNDING = 1e-7  # of the smallest peak: what a solver may leave in a variable that stays 0

_Solution = tuple[Path, Limit | None, float]


@dataclass(frozen=True)
class Survey:
    """Numerical estimates about a system. Rows follow `system.variables`.

    Attributes:
        times: Sample times up to the horizon, or up to when the output has settled.
        values: The solution at those times.
        extent: Sizes that the variables reach together, one column a moment, over all time. A
            bound that the user stated replaces its variable's row.
        final: The solution at the horizon, or where it came to rest or was left.
        limit: The output's limit, or None when tracing.
    """

    times: Array
    values: Array
    extent: Array
    final: Array
    limit: float | None

    @property
    def peaks(self) -> Array:
        """The largest size of each variable."""
        peaks: Array = self.extent.max(axis=1)
        return peaks


def survey(system: System, horizon: Fraction | None) -> Survey:
    """Integrate a system up to `horizon` in source time, or a polynomial one to its limit if None.

    Raises `InputError` if the system is unbounded, passes a stated bound, or has an output that
    does not converge.

    >>> import crn2pp
    >>> round(survey(crn2pp.read("x' = 1 - 4*x^2; output x"), None).limit, 6)
    0.5
    """
    stated = np.array([float(system.bounds.get(name, np.nan)) for name in system.variables])
    try:
        path, limit, end = solve(system, horizon)
    except BudgetError:
        if horizon is None or np.isnan(stated).any():
            raise
        values = np.tile(stated[:, None], 2)
        return Survey(np.array([0, float(horizon)]), values, values, stated, None)
    extent = np.abs(path(path.refined(2, path.times[-1])))
    for name, peak, bound in zip(system.variables, extent.max(axis=1), stated, strict=True):
        if peak > bound * (1 + 1e-6):
            raise InputError(f"{name} reaches {peak:.6g}, above its stated bound of {bound:.6g}")
    extent = np.where(np.isnan(stated)[:, None], extent, stated[:, None])
    count = 0 if horizon is None else min(len(path.times) // _STEPS_PER_SAMPLE, _MAX_SAMPLES)
    times = path.sample(end, max(count, _SAMPLES))
    return Survey(times, path(times), extent, path(path.times[-1]), limit and limit.value)


def solve(system: System, horizon: Fraction | None) -> _Solution:
    """Return the solution, the limit, and the time up to which it matters."""
    if isinstance(outcome := _attempt(system, horizon), str):
        raise BudgetError(outcome)
    return outcome


@lru_cache(maxsize=24)
def _attempt(system: System, horizon: Fraction | None) -> _Solution | str:
    """Running out of steps takes longest of all, so that is remembered too."""
    try:
        if horizon is not None:
            end = float(floats([horizon])[0])
            return integrate(system, end, source_time=True), None, end
        path, limit = settle(system)
    except BudgetError as error:
        return str(error)
    end = path.times[-1]
    return path, limit, settling_time(system, path, limit.value, TOLERANCE, end) or min(1.0, end)


def influence(system: System) -> Array:
    """How far a unit nudge to each variable, at each time of `survey`, moves the settled output."""
    path, _, end = solve(system, None)
    final, times = (
        output_form(system).jacobian(path(end)).T,
        path.sample(end, spans_wanted(path, end)),
    )
    steps = adjoint_steps(field_of(system).jacobian, times, path, final, times[-1:])
    spans, _, effects = map(np.array, zip(*steps, strict=True))
    before = end - path.sample(end, _SAMPLES)
    return np.array([np.interp(before, spans.cumsum() - spans / 2, row) for row in effects.T[0]])


def relative_readings(system: System, found: Survey) -> Array:
    """The weights of each linear observable (a row) on the variables, over its peak in a survey."""
    observables = Forms(system.observables.values(), system.variables)
    peaks = np.abs(observables(found.values)).max(axis=1, keepdims=True)
    return np.asarray(observables.jacobian(found.final) / np.where(peaks > 0, peaks, np.inf))


def trace_influence(system: System, found: Survey) -> Array:
    """How much a nudge at each time of a survey harms a trace: a matrix P for each time.

    A nudge v adds v·P·v to the sum over the observables of their mean square error, relative to
    their peaks, and with a small weight every variable's. `found` may come from any system with
    the same solution.
    """
    readings = relative_readings(system, found)
    edges = np.concatenate([[0], (found.times[:-1] + found.times[1:]) / 2, found.times[-1:]])
    sizes = np.where(found.peaks > 0, found.peaks, np.inf)
    weights = readings.T @ readings + np.diag(_UNSEEN / sizes**2)
    return gramians(system, np.diff(edges), found.values, weights / edges[-1])


def observe(system: System, horizon: Fraction, forms: Iterable[Polynomial], times: Array) -> Array:
    """Polynomials in a system's symbols, a row each, at some source times up to `horizon`."""
    with np.errstate(all="ignore"):
        return Laws(forms, system)(times, solve(system, horizon)[0](times))


def gap_between(original: System, other: System, horizon: Fraction) -> float:
    """The most that an observable of `other` strays from the original's, relative to its peak.

    >>> import crn2pp
    >>> round(gap_between(crn2pp.read("x' = 1"), crn2pp.read("x' = 1.02"), Fraction(5)), 6)
    0.02
    """
    paths = (solve(system, horizon)[0] for system in (original, other))
    times = np.union1d(*(path.sample(float(horizon), _MAX_SAMPLES) for path in paths))
    truth, values = (
        observe(system, horizon, map(system.observables.__getitem__, original.observables), times)
        for system in (original, other)
    )
    return float(relative_gaps(values, truth).max())


def relative_gaps(values: Array, truth: Array) -> Array:
    """The largest difference in each row, relative to the peak of the true row.

    Where that peak is 0, any difference beyond the solver's rounding is infinite.
    """
    peaks, differences = np.abs(truth).max(axis=1), np.abs(values - truth).max(axis=1)
    rounding = _ROUNDING * min(peaks[peaks > 0], default=0)
    with np.errstate(all="ignore"):
        gaps = np.where((peaks == 0) & (differences <= rounding), 0, differences / peaks)
    return np.where(np.isnan(gaps), np.inf, gaps)
