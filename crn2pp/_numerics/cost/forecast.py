"""Predict a protocol's limit, time, noise and cost before running it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from crn2pp._formats.given_numbers import constant
from crn2pp._model.errors import InputError
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number
from crn2pp._numerics.cost.bottleneck import bottleneck
from crn2pp._numerics.evaluation import Array
from crn2pp._numerics.integration.mean_field import (
    is_fuelled,
    limit_of,
    path_to,
    settled,
    traced,
)
from crn2pp._numerics.limit import Limit
from crn2pp._numerics.noise.adjoint import variance_of
from crn2pp._numerics.noise.course import Course, course_to_horizon, course_to_time
from crn2pp._numerics.noise.events import events_of
from crn2pp._numerics.noise.readings import MARKED, readings_of, variance_at
from crn2pp._numerics.noise.safe_population import FEW_AGENTS, repulsion, safety_of, scarcest

STEADY_DRIFT = 1.5
MAX_AGENTS = 10**18
"""The most that 64-bit counts can hold, in round figures."""

_PROBE = 10.0  # where to look for growing noise, if the marked share is settled from the start
_NOTABLE_SLOWDOWN = 1e4
_HOPELESS_BATCHES = 1e12  # at 10 µs a batch of √N interactions, this is four months
_HOPELESS_EVENTS = 1e14  # and so is this, at 100 ns for each interaction that does anything
_EXPLOSIVE = 1e14  # a variance this many times that of counting the scarcest species


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """Estimates from the mean field and the linear noise approximation. None of them is proved.

    Attributes:
        states: The number of states.
        rules: The number of rules.
        limit: What the marked share converges to; None when tracing.
        settling_time: The parallel time after which the marked share stays within 0.001 of the
            limit. When tracing, the parallel time that reaches the horizon.
        slowdown: Parallel time per unit of source time, on average up to `settling_time`.
        variance: N times the variance of the marked share at `settling_time`. When tracing, the
            largest such figure for any species and time, relative to the species' peak.
        drift: The variance at ten times `settling_time` over `variance`. When tracing, the largest
            variance over the largest in the first half.
        scarcest: The species that the fewest agents carry: at its peak, its start or a trough.
        scarcest_share: The share of agents that carry it then.
        bottleneck: What sets the slowdown: a reaction, a term, or a choice of the compiler.
        rough: The run has too many swings for the size of the protocol, so `variance` gives
            its order of magnitude at best.
        safe_agents: With fewer agents a run may leave the mean field, whatever `variance` says.
        unstable: The limit, or the path of the trace, repels: any noise grows exponentially.
        gap: With a tolerance, how far the mean field is from the user's model, relative to peaks.
        limit_doubt: How far the true limit may lie from `limit`; None if it is not established.
        events: The interactions that change some count, per agent, up to `settling_time`. An
            engine that skips idle interactions pays for N times this.
    """

    states: int
    rules: int
    limit: float | None
    settling_time: float
    slowdown: float
    variance: float
    drift: float
    scarcest: str
    scarcest_share: float
    bottleneck: str
    rough: bool = False
    safe_agents: int = 2
    unstable: bool = False
    limit_doubt: float | None = 0.0
    gap: float = 0.0
    events: float = 0.0
    _danger: str = field(default="", repr=False)  # what happens with fewer than `safe_agents`
    _rounding: float = field(default=0.0, repr=False)
    _bias: float = field(default=0.0, repr=False)  # N times that of a trace
    _fuelled: bool = field(default=False, repr=False)  # slow by design, since idling is free

    @property
    def cost(self) -> float:
        """Time times variance: a standard deviation of δ takes cost/δ² interactions."""
        return self.settling_time * self.variance

    @property
    def limit_text(self) -> str:
        """The limit with just the digits that are known, or words if none is."""
        doubt = math.inf if self.limit_doubt is None else self.limit_doubt
        return "" if self.limit is None else str(Limit(self.limit, doubt))

    def deviation(self, agents: int) -> float:
        """The standard deviation of one run with this many agents; for a trace, with its bias."""
        return math.hypot(math.sqrt(self.variance / agents), self._bias / agents)

    def agents_for(self, error: float) -> int:
        """Enough agents to be safe, for a standard deviation of `error`, and for shares as fine.

        With a tolerance, `error` is the root of the summed squares of the deviation and the gap.
        """
        if not 1e-100 < error < 1:
            raise InputError(f"the error must lie between 0 and 1, not {error}")
        if error <= self.gap:
            raise InputError(
                f"the approximation alone is off by {self.gap:.2g}, which leaves no room within "
                f"an error of {error:g}; give a smaller --tolerance"
            )
        error = math.sqrt(error**2 - self.gap**2)
        fine = max(10, 2 * self._rounding) / error
        half = self.variance / error**2 / 2
        return math.ceil(max(half + math.hypot(half, self._bias / error), fine, self.safe_agents))

    def warnings(self, agents: int = 1_000_000) -> tuple[str, ...]:
        """What a user should know before running this many agents."""
        found = []
        if self.limit_doubt is None:
            found.append("the limit is not established: the output had not stopped moving")
        if self.unstable:
            what = "trace rides a path" if self.limit is None else "limit is an equilibrium"
            found.append(f"the {what} that is unstable: noise grows until real agents leave it")
        found += self._slowness()
        if not self.unstable and self.drift > STEADY_DRIFT * (2 if self.limit is None else 1):
            span = "by the horizon" if self.limit is None else "at ten times the settling time"
            found.append(
                f"noise grows with time: the variance is {self.drift:.3g} times larger {span}"
            )
        if agents < self.safe_agents:
            warning = f"{agents:,} agents are too few for the forecast to hold: {self._danger}"
            if (few := self.scarcest_share * agents) < FEW_AGENTS:
                warning += f", and only a few agents carry {self.scarcest} (about {few:.2g})"
            if self.safe_agents <= MAX_AGENTS:
                warning += f"; use at least {self.safe_agents:.2g} agents, or --error"
            found.append(warning)
        return tuple(found)

    def _slowness(self) -> Iterator[str]:
        """A run is hopeless if it has too many batches for one engine and events for the other."""
        needed, time = self.agents_for(math.hypot(0.1, self.gap)), self.settling_time
        blame = f"; {self.bottleneck} sets the slowdown" if self.bottleneck else ""
        endless = time * math.sqrt(needed) > _HOPELESS_BATCHES
        if needed > MAX_AGENTS or (endless and needed * self.events > _HOPELESS_EVENTS):
            size = "more than 1e18" if needed > MAX_AGENTS else f"{needed:.2g}"
            warning = (
                f"no population could simulate this: even a 10% error takes {size} agents "
                f"for {time:.2g} units of parallel time"
            )
            if not self.unstable:
                warning += f"; {self._danger}" if needed == self.safe_agents > MAX_AGENTS else blame
            yield warning
        elif self.slowdown > _NOTABLE_SLOWDOWN and not self._fuelled:
            yield f"the protocol is {self.slowdown:.2g} times slower than its source{blame}"


def forecast(protocol: Protocol, *, horizon: Number | None = None) -> Forecast:
    """Forecast a protocol: its trace if it has a horizon, or else its limit.

    Args:
        protocol: Any protocol, compiled or imported.
        horizon: Forecast a trace up to this source time; by default, the protocol's own horizon.

    Raises:
        InputError: The marked share does not converge, or there is no horizon to trace to.

    >>> import crn2pp
    >>> round(forecast(crn2pp.compile("x' = 1 - 2*x^2; output x")).limit, 6)
    0.707107
    """
    horizon = horizon_of(protocol, horizon)
    return _limit_forecast(protocol) if horizon is None else _trace_forecast(protocol, horizon)


def horizon_of(protocol: Protocol, wanted: Number | None) -> Fraction | None:
    """The source time to trace to, or None to follow the marked share to its limit."""
    if wanted is None:
        if not protocol.marked and protocol.horizon is None:
            raise InputError("the protocol marks no state, so give a horizon to trace it to")
        return protocol.horizon
    horizon = constant(wanted)
    if horizon <= 0:
        raise InputError("the horizon must be positive")
    if protocol.horizon is not None and horizon > protocol.horizon:
        raise InputError(
            f"the protocol is scaled for a horizon of {protocol.horizon}; "
            f"compile its source again to reach {horizon}"
        )
    return horizon


def mean_field(protocol: Protocol, settling_times: float = 1) -> tuple[Array, Array]:
    """Parallel times up to the horizon or to so many settling times, and the shares at each."""
    if (horizon := horizon_of(protocol, None)) is not None:
        path, to_parallel = traced(protocol, horizon)
        times = to_parallel(np.linspace(0, float(horizon), 101))
        return times, path(times)
    times = np.linspace(0, settling_times * settled(protocol)[1] or 1.0, 101)
    return times, path_to(protocol, times[-1])(times)


def noise_by_rule(protocol: Protocol) -> tuple[str, Array]:
    """The noisiest reading, and the part of its variance that each rule causes.

    That is the marked share once it has settled, or a traced species at its worst moment.

    >>> import crn2pp
    >>> name, parts = noise_by_rule(crn2pp.compile("x' = 1 - 2*x^2; output x"))
    >>> name, round(float(parts.sum()), 6)
    ('marked share', 1.0)
    """
    names, readings = readings_of(protocol)
    if (horizon := horizon_of(protocol, None)) is None:
        row, time = names.index(MARKED), settled(protocol)[1] or _PROBE
    else:
        noise = course_to_horizon(protocol, horizon).noise
        row = int((np.sqrt(noise.variances.max(axis=1)) / noise.peaks).argmax())
        time = noise.times[noise.variances[row].argmax()] or noise.times[-1]
    events, path = events_of(protocol, True), path_to(protocol, time)
    parts = variance_of(events, path, time, readings[row])[1]
    return names[row], parts / (parts.sum() or 1)


def price(protocol: Protocol) -> tuple[bool, float]:
    """Whether a protocol loses its answer with time, and its cost: all that ranking needs."""
    if protocol.horizon is not None:
        course = course_to_horizon(protocol, protocol.horizon)
        return False, float(course.parallel_times[-1] * course.relative_variances.max())
    time, variance, drift = _settling(protocol)
    return drift > STEADY_DRIFT, time * variance


def _settling(protocol: Protocol) -> tuple[float, float, float]:
    """The settling time, the variance then, and the drift."""
    time = settled(protocol)[1]
    early, later = (variance_at(protocol, k * (time or _PROBE), True) for k in (1, 10))
    return time, early if time else 0.0, later / early if early else 1.0


@lru_cache(maxsize=4)
def _limit_forecast(protocol: Protocol) -> Forecast:
    (time, variance, drift), limit = _settling(protocol), limit_of(protocol)
    course = course_to_time(protocol, time or _PROBE, 101)
    duration = float(course.source_times[-1])
    return replace(
        _along(protocol, course, tracing=False),
        limit=round(limit.value, limit.digits) if 0 < limit.digits < 7 else limit.value,
        limit_doubt=limit.doubt if limit.digits else None,
        settling_time=time,
        variance=variance,
        drift=drift,
        rough=False,
        bottleneck=bottleneck(protocol, None),
        unstable=drift > STEADY_DRIFT and repulsion(protocol, None) * duration > 0.02,
    )


@lru_cache(maxsize=4)
def _trace_forecast(protocol: Protocol, horizon: Fraction) -> Forecast:
    figures = _along(protocol, course_to_horizon(protocol, horizon), tracing=True)
    rides = figures.drift > 2 * STEADY_DRIFT and repulsion(protocol, horizon) * horizon > 1
    explodes = figures.variance * figures.scarcest_share > _EXPLOSIVE
    derivation = protocol.derivation
    near = derivation and derivation.approximation
    return replace(
        figures,
        bottleneck="" if is_fuelled(protocol) else bottleneck(protocol, horizon),
        unstable=rides or explodes,
        gap=float(near.gap) if near else 0.0,
    )


def forecast_run(
    protocol: Protocol, course: Course, overall: Forecast | None, paced: bool
) -> Forecast:
    """The forecast for one run, which may stop sooner or later than the `overall` one has it."""
    figures = _along(protocol, course, tracing=overall is None or overall.limit is None)
    if overall is None:
        return figures
    lasting = ("limit", "limit_doubt", "drift", "bottleneck", "unstable", "gap")
    figures = replace(figures, **{name: getattr(overall, name) for name in lasting})
    if overall.limit is None:
        return figures
    return replace(figures, variance=variance_at(protocol, figures.settling_time, paced))


def _along(protocol: Protocol, course: Course, tracing: bool) -> Forecast:
    """What a course alone tells, with the variance and drift of a trace."""
    noise, relative = course.noise, course.relative_variances
    early = relative[: len(relative) // 2 + 1].max()
    name, share = scarcest(protocol, noise)
    safety = safety_of(protocol, noise, tracing)
    return Forecast(
        states=len(protocol.states),
        rules=len(protocol.rules),
        limit=None,
        settling_time=float(course.parallel_times[-1]),
        slowdown=float(course.parallel_times[-1] / course.source_times[-1]),
        variance=float(relative.max()),
        drift=float(relative.max() / early) if early > 1e-12 else 1.0,
        scarcest=name,
        scarcest_share=share,
        bottleneck="",
        rough=noise.rough,
        safe_agents=math.ceil(min(max(2.0, safety.agents), 1e100)),
        _danger=safety.reason,
        _bias=min(safety.bias, 1e100),
        _fuelled=is_fuelled(protocol),
        _rounding=min(safety.rounding, 1e100),
        events=events_of(protocol, True).count(noise.times, noise.shares),
    )
