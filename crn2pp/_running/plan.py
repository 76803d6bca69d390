"""Choose a run's agents and time from the forecast, and warn before a run that is unwise."""

import logging
import math
from contextlib import suppress
from dataclasses import dataclass, replace

from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number
from crn2pp._numerics.forecast import (
    MAX_AGENTS,
    Forecast,
    forecast,
    horizon_of,
    path_to,
    settled,
    variance_at,
)
from crn2pp._numerics.meanfield import Course, course_to_horizon, course_to_time
from crn2pp._numerics.settle import TOLERANCE

_DEFAULT_AGENTS = 1_000_000

_log = logging.getLogger("crn2pp")


@dataclass(frozen=True)
class Plan:
    """What to run. `variance` is N times that of the result, and `figures` may be missing."""

    agents: int
    course: Course
    variance: float
    figures: Forecast | None

    @property
    def limit(self) -> float | None:
        """The limit that the run estimates, or None when it traces."""
        return self.figures.limit if self.figures else None


def make_plan(
    protocol: Protocol,
    agents: int | None,
    error: float | None,
    time: float | None,
    horizon: Number | None,
    points: int,
    runs: int,
    stochastic: bool,
    paced: bool,
) -> Plan:
    """Fill in whatever the user left open."""
    figures = None
    if time and not (protocol.horizon or horizon or _converges(protocol)):
        course = course_to_time(protocol, path_to(protocol, time), time, points)
    elif (reach := horizon_of(protocol, horizon)) and not time:
        figures = forecast(protocol, horizon=reach)
        course = course_to_horizon(protocol, reach, points)
    else:
        figures = forecast(protocol, horizon=reach)
        noise = figures.deviation(agents or _DEFAULT_AGENTS) if stochastic else 0
        noise /= math.sqrt(runs)
        time = time or _stop_time(protocol, figures.settling_time, noise, error)
        course = course_to_time(protocol, path_to(protocol, time), time, points)
    variance = float(course.relative_variances.max())
    if time and figures and figures.limit is not None:
        variance = float(course.variances[-1, -1])
        with suppress(LimitError):  # the adjoint is the better estimate, if it can be had
            variance = variance_at(protocol, time)
        if course.rough and course.variances[-1, -1] > 0:  # the end at least is known properly
            course = replace(
                course, variances=course.variances * variance / course.variances[-1, -1]
            )
    if error:
        agents = max(figures.agents_for(error) if figures else 2, math.ceil(variance / error**2))
    return Plan(int(agents or _DEFAULT_AGENTS), course, variance, figures)


def _converges(protocol: Protocol) -> bool:
    try:
        return forecast(protocol).limit is not None
    except InputError:
        return False


def _stop_time(protocol: Protocol, settling: float, noise: float, error: float | None) -> float:
    """Run on past the settling time until what is left to settle is small beside the noise."""
    if error:
        return settled(protocol, min(TOLERANCE, error / 4))[1] or 1.0
    longest = (3 if noise else 10) * settling
    try:
        return min(longest, settled(protocol, min(TOLERANCE, max(noise / 4, 1e-7)))[1]) or 1.0
    except InputError:  # the limit is approached too slowly to be resolved that finely
        return longest or 1.0


def warn(plan: Plan) -> None:
    """Log the forecast's warnings."""
    for warning in plan.figures.warnings(plan.agents) if plan.figures else ():
        _log.warning("%s", warning)
    if plan.agents > MAX_AGENTS:
        raise InputError(f"that error takes {plan.agents:.2g} agents, and the most is 1e15")
