"""Choose a run's agents and time from the forecast, and say beforehand what it cannot deliver."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from crn2pp._model.errors import InputError
from crn2pp._model.protocol import Protocol, rounded_away
from crn2pp._model.rational import Number
from crn2pp._numerics.cost.forecast import MAX_AGENTS, Forecast, forecast, forecast_run, horizon_of
from crn2pp._numerics.integration.mean_field import is_fuelled, limit_of, settled
from crn2pp._numerics.integration.survey import observe, relative_gaps
from crn2pp._numerics.limit import TOLERANCE
from crn2pp._numerics.noise.course import Course, course_to_horizon, course_to_time
from crn2pp._numerics.noise.readings import variance_at

WILD = 0.5
"""No share can have a larger standard deviation, so a forecast that reaches it says nothing."""

_DEFAULT_AGENTS = 1_000_000
_DEFAULT_WORK = 1e10  # the default grows to a safe size if that takes at most so many events
_SMALL_BIAS = 0.2  # of the standard error; a 95% interval then still covers 94.5%
_NOTABLE_BIAS = 0.5  # and here 92%
_FINEST = 1e-7  # the limit is not known any better
_PATIENCE = 10  # settling times to wait for a slow tail, unless the error demands more
_ASTRAY = 1e-3  # a mean field this far from its source, relative to the peak, is wrong

_log = logging.getLogger("crn2pp")


@dataclass(frozen=True)
class Plan:
    """What to run, its forecast, and what the user should know first."""

    agents: int
    course: Course
    figures: Forecast
    warnings: tuple[str, ...]
    stochastic: bool

    @property
    def limit(self) -> float | None:
        """The limit that the run estimates, or None when it traces."""
        return self.figures.limit

    @property
    def variance(self) -> float:
        """N times the variance of the result."""
        return min(self.figures.deviation(self.agents), WILD) ** 2 * self.agents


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
    aimless = bool(time) and not (protocol.horizon or horizon or _converges(protocol))
    reach = None if aimless else horizon_of(protocol, horizon)
    overall = None if aimless else forecast(protocol, horizon=reach)
    if reach and not time:
        course = course_to_horizon(protocol, reach, points, paced)
    else:
        if overall and not time:
            size = agents or _size(overall, error) if stochastic else math.inf
            time = _stop_time(protocol, overall, size, runs, error, paced)
        course = course_to_time(protocol, time or 1.0, points, paced)
    figures = forecast_run(protocol, course, overall, paced)
    agents = int(agents or (_size(figures, error) if stochastic or error else _DEFAULT_AGENTS))
    warnings = [*figures.warnings(agents)]
    if figures.limit is None:
        warnings += _strays(protocol, course, None if time else reach, stochastic)
    elif stochastic:
        warnings += _biases(protocol, course, figures.deviation(agents) / math.sqrt(runs), agents)
    if stochastic and (lost := rounded_away(protocol, agents)):
        harmless = agents >= figures.safe_agents and not figures.rough
        advice = "by the forecast, that hardly moves the result" if harmless else "use more agents"
        warnings.append(f"{lost}; {advice}")
    return Plan(agents, course, figures, tuple(warnings), stochastic)


def warn(plan: Plan) -> None:
    """Log the warnings, and refuse a population that no engine could hold."""
    for warning in plan.warnings:
        _log.warning("%s", warning)
    if plan.stochastic and plan.agents > MAX_AGENTS:
        raise InputError("that error takes more than the limit of 1e18 agents")


def _converges(protocol: Protocol) -> bool:
    try:
        return forecast(protocol).limit is not None
    except InputError:
        return False


def _size(figures: Forecast, error: float | None) -> int:
    if error:
        return figures.agents_for(error)
    affordable = figures.safe_agents * figures.events <= _DEFAULT_WORK
    return max(_DEFAULT_AGENTS, figures.safe_agents) if affordable else _DEFAULT_AGENTS


def _stop_time(
    protocol: Protocol,
    overall: Forecast,
    agents: float,
    runs: int,
    error: float | None,
    paced: bool,
) -> float:
    """Run on past the settling time until what is left to settle is small beside the noise.

    The noise may shrink meanwhile, as it does near a limit of 0 or 1.
    """
    time, variance, tolerance = overall.settling_time, overall.variance, TOLERANCE
    longest = _PATIENCE * time
    finest = max(_FINEST, limit_of(protocol).doubt, _SMALL_BIAS / (agents * runs))
    with suppress(InputError):  # the limit is approached too slowly to be resolved that finely
        if error and error * _SMALL_BIAS < tolerance:
            time = settled(protocol, tolerance := max(_FINEST, error * _SMALL_BIAS))[1]
        while time < longest and not overall.unstable:
            wanted = max(finest, _SMALL_BIAS * math.sqrt(variance / (agents * runs)))
            if tolerance < 1.5 * wanted:
                break
            time = min(longest, settled(protocol, tolerance := wanted)[1])
            variance = variance_at(protocol, time, paced) if agents < math.inf else 0
    return time


def _biases(protocol: Protocol, course: Course, noise: float, agents: int) -> Iterator[str]:
    """What keeps the mean of the runs from the limit by more than their standard error allows."""
    limit, notable = limit_of(protocol), max(_NOTABLE_BIAS * noise, 1 / agents)
    left = abs(course.readings[-1] @ course.shares[:, -1] - limit.value)
    if left > notable + limit.doubt:
        yield (
            f"the run stops while the marked share is still {left:.2g} from its limit, which the "
            "stated error leaves out; give a longer --time"
        )
    shift = abs(course.noise.biases[-1, -1]) / agents
    if max(_NOTABLE_BIAS * noise, _FINEST) < shift < WILD and noise * agents > 1:
        yield (
            f"with {agents:,} agents the mean of the runs lies about {shift:.2g} from the limit, "
            "which the stated error leaves out; use more agents"
        )


def _strays(
    protocol: Protocol, course: Course, reach: Fraction | None, stochastic: bool
) -> Iterator[str]:
    """Compare the mean field with the source's own solution, so that no wrong one is shown."""
    if protocol.derivation is None or not protocol.derivation.stages or is_fuelled(protocol):
        return  # a fuelled protocol has had that comparison, and its gap is part of the error
    source, times = protocol.derivation.source, course.source_times
    try:
        truth = observe(source, reach or Fraction(times[-1]), source.observables.values(), times)
    except InputError as failure:
        yield f"the mean field was not checked against the source: {failure}"
        return
    rows = list(map(course.names.index, source.observables))
    gaps = relative_gaps(course.readings[rows] @ course.shares, truth)
    if gaps.max() > _ASTRAY:
        message = (
            f"the mean field of {course.names[rows[gaps.argmax()]]} leaves the source's own "
            f"solution by {gaps.max():.2g} of its peak. The equations are equal, but so unstable "
            "that rounding drives them apart; trace a shorter horizon"
        )
        if not stochastic:
            raise InputError(message)
        yield message
