"""Follow a system until it comes to rest, and say why if it never does."""

import numpy as np

from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import ZERO
from crn2pp._model.system import System
from crn2pp._numerics.evaluate import Array, Forms, floats
from crn2pp._numerics.integrate import BudgetError, Path, start_integration, unbounded

TOLERANCE = 1e-3
"""An output has settled once it stays this close to its limit."""

_REST = 1e-5  # the most that a resting variable moves in a window, relative to its peak
_STILL = 1e-7  # the same for the output, absolutely
_WINDOW = 4  # a window is the last three quarters of the time so far
_PATIENCE = 1e9  # how many of its slowest time scales a system gets


def settle(system: System) -> tuple[Path, float]:
    """Integrate until every variable is at rest. Return the path and the output's limit.

    Variables other than the output may oscillate for ever. Raises `InputError` if one is
    unbounded or if the output does not converge.
    """
    output = output_form(system)
    time = 10 * _slowest_time_scale(system)
    end = time * _PATIENCE
    integration = start_integration(system, end, effort=0.25)
    try:
        while integration.time < end:
            path = integration.advance(time)
            window, peaks = _window(path), np.abs(path.values).max(axis=1)
            if (np.ptp(window, axis=1) <= _REST * peaks).all() and np.ptp(output(window)) <= _STILL:
                return path, float(output(path.values[:, -1])[0])
            time = 2 * integration.time
    except BudgetError:
        pass
    path = integration.path()
    _check_bounded(system, path)
    return path, _slow_limit(path, output)


def approach(system: System, limit: float, tolerance: float) -> Path:
    """Integrate until the output has long stayed within `tolerance` of a known limit."""
    output = output_form(system)
    integration = start_integration(system, 1e100, rtol=min(1e-8, tolerance / 100), effort=0.25)
    time = 1.0
    while True:
        path = integration.advance(time)
        if np.abs(output(_window(path)) - limit).max() <= tolerance:
            return integration.advance(10 / _WINDOW * integration.time)  # ten settling times
        if integration.time > 1e60:
            raise InputError(f"the marked share does not converge to {limit:.6g}")
        time = 2 * integration.time


def settling_time(system: System, path: Path, limit: float, tolerance: float = TOLERANCE) -> float:
    """The time after which the output stays within `tolerance` of `limit`."""
    output = output_form(system)
    times = path.refined(2, path.times[-1])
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


def _slowest_time_scale(system: System) -> float:
    """A long time for the slowest term, whether variables are near 1 or near their start."""
    start = np.log(np.abs(floats(value or 1 + value for value in system.initial.values())))
    sizes = dict(zip(system.initial, start.tolist(), strict=True))
    slowest = 0.0 if not any(system.equations.values()) else np.inf
    for name, equation in system.equations.items():
        rates = np.log(np.abs(floats(equation.terms.values())).clip(1e-300))
        shifts = [sum(map(sizes.__getitem__, m)) - sizes[name] for m in equation.terms]
        slowest = min(slowest, (rates + np.minimum(shifts, 0)).min(initial=np.inf))
    return float(np.exp(np.clip(-slowest, -100, 100)))


def _window(path: Path) -> Array:
    """Samples from the last part of a path."""
    end = path.times[-1]
    between = path(np.linspace(end / _WINDOW, end, 4))
    return np.hstack([between, path.values[:, path.times > end / _WINDOW]])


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
        raise unbounded(system.variables[index], how)


def _slow_limit(path: Path, output: Forms) -> float:
    """Accept an output that has all but stopped, though the system has not."""
    values = output(_window(path))[0]
    if np.ptp(values) > TOLERANCE / 20:
        raise InputError(
            f"the output does not converge: at t = {path.times[-1]:.4g} it still moves between "
            f"{values.min():.4g} and {values.max():.4g}. To follow it, trace it with --horizon"
        )
    return float(output(path.values[:, -1])[0])
