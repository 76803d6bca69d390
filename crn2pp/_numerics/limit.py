"""Follow a system until it comes to rest, and say why if it never does."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import ZERO
from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array, Forms, floats
from crn2pp._numerics.integration.solver import (
    RESOLVED,
    BudgetError,
    Integration,
    Path,
    UnboundedError,
)
from crn2pp._numerics.integration.trajectory import start_integration

TOLERANCE = 1e-3
"""An output has settled once it stays this close to its limit."""

_REST = 1e-5  # the most that a resting variable moves in a window, relative to its peak
_STILL = 1e-7  # the same for the output, absolutely
_WINDOW = 4  # a window is the last three quarters of the time so far
_PATIENCE = 1e9  # how many of its slowest time scales a system gets
_PRECISION = 2e-8  # what the solver's own error may add to an output
_ROUNDING = 1e-6  # a limit may seem this far outside [0, 1]
_CONVERGING = 0.9  # the most that a window's movement may be of that of the window before


class Limit(NamedTuple):
    """Where an output was left, and how far it may still go: infinitely far if nobody knows."""

    value: float
    doubt: float

    @property
    def digits(self) -> int:
        """How many decimals are known, up to 7."""
        return min(7, math.floor(-math.log10(min(max(2 * self.doubt, 1e-99), 1))))

    def __str__(self) -> str:
        if not self.digits:
            return f"not established; the output is near {self.value:.3g} and still moving"
        return f"{self.value:z.{self.digits}f}"


def as_share(limit: Limit) -> Limit:
    """The limit with its rounding taken off. Raises `InputError` if it is outside [0, 1]."""
    share = min(1.0, max(0.0, limit.value))
    if abs(limit.value - share) > _ROUNDING + min(limit.doubt, TOLERANCE):
        raise InputError(
            f"the limit is {limit.value:.6g}, outside [0, 1]. A share of agents cannot hold it; "
            "scale or shift it into that range, or trace it with --horizon"
        )
    return Limit(share, limit.doubt)


def settle(system: System) -> tuple[Path, Limit]:
    """Integrate until every variable is at rest. Return the path and the output's limit.

    Variables other than the output may oscillate for ever. Raises `InputError` if one is
    unbounded or if the output does not converge.
    """
    output = output_form(system)
    time = 10 * _slowest_time_scale(system, system.variables)
    end = time * _PATIENCE
    integration = start_integration(system, end, effort=0.25)
    try:
        while integration.time < end:
            path = integration.advance(time)
            if _at_rest(integration, output):
                return path, _limit(system, integration)
            time = 2 * integration.time
    except BudgetError:
        pass
    path = integration.path()
    _check_bounded(system, path)
    if np.ptp(values := output(_window(integration))) > TOLERANCE / 20:
        raise InputError(
            f"the output does not converge: at t = {integration.time:.4g} it still moves between "
            f"{values.min():.4g} and {values.max():.4g}. To follow it, trace it with --horizon"
        )
    return path, _limit(system, integration)


def approach(system: System, limit: float, tolerance: float) -> tuple[Path, float]:
    """Integrate until the output has long stayed within `tolerance` of a known limit.

    Returns the path, and a time up to which it did stay. The path goes on to ten times the time at
    which it came that near, and by then rounding may have pushed it off an unstable limit.
    """
    output = output_form(system)
    integration = start_integration(system, 1e100, rtol=min(1e-8, tolerance / 100), effort=0.25)
    time = 1.0
    while True:
        integration.advance(time)
        if np.abs(output(_window(integration)) - limit).max() <= tolerance:
            calm = integration.time
            return integration.advance(10 / _WINDOW * calm), calm
        if integration.time > 1e60:
            raise InputError(f"the marked share does not converge to {limit:.6g}")
        time = 2 * integration.time


def upstream(system: System) -> list[str]:
    """The variables on which the output depends; all of them if there is no output."""
    if system.output is None:
        return list(system.variables)
    found = set(system.output.variables)
    while more := set().union(*(system.rates[name].variables for name in found)) - found:
        found |= more
    return [name for name in system.variables if name in found]


def settling_time(system: System, path: Path, limit: float, tolerance: float, end: float) -> float:
    """The time after which the output stays within `tolerance` of `limit`, up to `end`."""
    output = output_form(system)
    times = path.refined(2, end)
    for _ in range(2):  # find the last step that is outside, then look within it
        outside = np.flatnonzero(np.abs(output(path(times))[0] - limit) > tolerance)
        if not outside.size:
            return 0.0
        last = min(outside[-1], len(times) - 2)
        times = np.linspace(times[last], times[last + 1], 65)
    return float(times[-1])


def output_form(system: System) -> Forms:
    """The output, ready for evaluation."""
    return Forms([system.output or ZERO], system.variables)


def _slowest_time_scale(system: System, names: Sequence[str]) -> float:
    """A long time for the slowest term, whether variables are near 1 or near their start."""
    start = np.log(np.abs(floats(value or 1 + value for value in system.initial.values())))
    sizes = dict(zip(system.initial, start.tolist(), strict=True))
    equations = {name: system.equations[name] for name in names}
    slowest = np.inf if any(equations.values()) else 0.0
    for name, equation in equations.items():
        rates = np.log(np.abs(floats(equation.terms.values())).clip(1e-300))
        shifts = [sum(map(sizes.__getitem__, m)) - sizes[name] for m in equation.terms]
        slowest = min(slowest, (rates + np.minimum(shifts, 0)).min(initial=np.inf))
    return float(np.exp(np.clip(-slowest, -100, 100)))


def _window(integration: Integration, back: int = 0) -> Array:
    """Samples from the last window of a run, or from one so many windows before."""
    path = integration.path()
    end = integration.time / _WINDOW**back
    inside = (path.times > end / _WINDOW) & (path.times <= end)
    return np.hstack([path(np.linspace(end / _WINDOW, end, 4)), integration.values[:, inside]])


def _check_bounded(system: System, path: Path) -> None:
    """A variable is taken as unbounded if its record keeps growing by steps that do not shrink."""
    end = path.times[-1]
    early, middle, late = (
        np.abs(path(path.refined(1, time))).max(axis=1) for time in (end / 4, end / 2, end)
    )
    growing = (late - middle > 5e-3 * late) & (late - middle > 0.95 * (middle - early))
    if growing.any():
        index = int(np.argmax(np.where(growing, late, 0)))
        how = f"is {late[index]:.3g} at t = {end:.3g} and still growing"
        raise UnboundedError(system.variables[index], how, end, late[index])


def _at_rest(integration: Integration, output: Forms) -> bool:
    """Nothing moves much, and nothing is on its way up from a trough, however deep."""
    window, sizes = _window(integration), np.abs(integration.values)
    lowest = np.maximum(np.abs(window).min(axis=1), RESOLVED * integration.atol)
    quiet = np.ptp(window, axis=1) <= _REST * sizes.max(axis=1)
    return bool((quiet & (sizes[:, -1] <= 2 * lowest)).all() and np.ptp(output(window)) <= _STILL)


def _limit(system: System, integration: Integration) -> Limit:
    """Take the output's movement to shrink from window to window as it last did, and add it up."""
    output = output_form(system)
    value = float(output(integration.values[:, -1])[0])
    last, before = (float(np.ptp(output(_window(integration, back)))) for back in (0, 1))
    cut_short = integration.time < _slowest_time_scale(system, upstream(system))
    if cut_short or last > max(_PRECISION, _CONVERGING * before):
        return Limit(value, math.inf)
    remaining = last * last / (before - last) if last > _PRECISION else 0.0
    return Limit(value, _PRECISION + 2 * remaining)
