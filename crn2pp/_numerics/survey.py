"""What a stage can learn about its input by integration: sizes, the limit, and sensitivities."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from crn2pp._model.errors import InputError
from crn2pp._model.system import System
from crn2pp._numerics.evaluate import Array, field_of, floats
from crn2pp._numerics.integrate import BudgetError, Integration, Path, integrate
from crn2pp._numerics.settle import output_form, settle, settling_time

_SAMPLES = 120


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
    """Integrate a polynomial system up to `horizon` in source time, or to its limit if None.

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
    times = sample_times(path, end, _SAMPLES)
    return Survey(times, path(times), extent, path.values[:, -1], limit)


@lru_cache(maxsize=8)
def solve(system: System, horizon: Fraction | None) -> tuple[Path, float | None, float]:
    """Return the solution, the limit, and the time up to which it matters."""
    if horizon is not None:
        end = float(floats([horizon])[0])
        return integrate(system, end, source_time=True), None, end
    path, limit = settle(system)
    return path, limit, settling_time(system, path, limit) or min(1.0, path.times[-1])


def sample_times(path: Path, end: float, count: int) -> Array:
    """About `count` times from 0 to `end`: half evenly spread, half where the solver worked."""
    steps = path.refined(1, end)
    picked = steps[np.linspace(0, len(steps) - 1, count // 2).astype(int)]
    return np.union1d(picked, np.linspace(0, end, count // 2))


def sensitivities(system: System, path: Path, end: float) -> Path:
    """Solve the adjoint: how a nudge to each variable, `s` before `end`, moves the final output."""
    forms = field_of(system)
    final = output_form(system).jacobian(path(end))[0]
    return Integration(
        lambda before, effect: forms.pullback(path(end - before), effect),
        lambda before, _effect: forms.jacobian(path(end - before)).T,
        final,
        end,
        names=system.variables,
        rtol=1e-4,
        atol=1e-6 * np.abs(final).max(initial=1.0),
        budget=30_000,
    ).advance(end)


def influence(system: System) -> Array:
    """How far a unit nudge to each variable, at each time of `survey`, moves the settled output."""
    path, _, end = solve(system, None)
    return sensitivities(system, path, end)(end - sample_times(path, end, _SAMPLES))
