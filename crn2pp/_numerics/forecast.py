"""Predict a protocol's limit, time, noise and cost before running it."""

import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number, exact
from crn2pp._model.system import Reaction, System
from crn2pp._numerics.evaluate import Array, Forms
from crn2pp._numerics.integrate import Path, integrate
from crn2pp._numerics.meanfield import course_to_horizon, other_time, readings_of
from crn2pp._numerics.noise import marked_variance
from crn2pp._numerics.settle import TOLERANCE, approach, settling_time
from crn2pp._numerics.survey import sample_times, solve, survey

STEADY_DRIFT = 1.5
MAX_AGENTS = 10**15
_PROBE = 10.0  # where to look for growing noise, if the marked share is settled from the start
_FEW_AGENTS = 100
_NOTABLE_SLOWDOWN = 1e4
_HOPELESS_BATCHES = 1e12  # at 10 µs a batch of √N interactions, this is four months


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
        bottleneck: The reaction or term of the source that is fastest, and so sets the slowdown.
        rough: The protocol was too large or stiff for the full noise estimate, so `variance` gives
            its order of magnitude at best.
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

    @property
    def cost(self) -> float:
        """Time times variance: a standard deviation of δ takes cost/δ² interactions."""
        return self.settling_time * self.variance

    def deviation(self, agents: int) -> float:
        """The standard deviation of one run with this many agents."""
        return math.sqrt(self.variance / agents)

    def agents_for(self, error: float) -> int:
        """The agents needed for a standard deviation of `error`, and for shares that fine."""
        if not 1e-100 < error < 1:
            raise InputError(f"the error must lie between 0 and 1, not {error}")
        return math.ceil(max(self.variance / error**2, 10 / error))

    def warnings(self, agents: int = 1_000_000) -> tuple[str, ...]:
        """What a user should know before running this many agents."""
        found = []
        needed = max(self.agents_for(0.1), _FEW_AGENTS / self.scarcest_share)
        blame = f"; {self.bottleneck} sets the slowdown" if self.bottleneck else ""
        if needed > MAX_AGENTS or self.settling_time * math.sqrt(needed) > _HOPELESS_BATCHES:
            found.append(
                f"no population could simulate this: even a 10% error takes {needed:.2g} agents "
                f"for {self.settling_time:.2g} units of parallel time{blame}"
            )
        elif self.slowdown > _NOTABLE_SLOWDOWN:
            found.append(f"the protocol is {self.slowdown:.2g} times slower than its source{blame}")
        if self.drift > (STEADY_DRIFT if self.limit is not None else 2 * STEADY_DRIFT):
            span = "by the horizon" if self.limit is None else "at ten times the settling time"
            found.append(
                f"noise grows with time: the variance is {self.drift:.3g} times larger {span}"
            )
        if self.scarcest_share * agents < _FEW_AGENTS:
            found.append(
                f"only a few agents carry {self.scarcest}: about "
                f"{self.scarcest_share * agents:.2g} of {agents:,}, too few for the forecast to "
                f"hold; use at least {_FEW_AGENTS / self.scarcest_share:.2g} agents"
            )
        return tuple(found)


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
    horizon = exact(wanted)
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
        course = course_to_horizon(protocol, horizon)
        return course.parallel_times, course.shares
    times = np.linspace(0, settling_times * settled(protocol)[1] or 1.0, 101)
    return times, path_to(protocol, times[-1])(times)


def limit_of(protocol: Protocol) -> float:
    """The limit, from the smallest system that has it."""
    return min(1.0, max(0.0, solve(_source(protocol), None)[1] or 0.0))


@lru_cache(maxsize=4)
def settled(protocol: Protocol, tolerance: float = TOLERANCE) -> tuple[Path, float]:
    """The mean field, and the time after which the marked share is within `tolerance` for good."""
    limit = limit_of(protocol)
    path = approach(protocol.balance, limit, tolerance / 2)
    return path, settling_time(protocol.balance, path, limit, tolerance)


def path_to(protocol: Protocol, time: float) -> Path:
    """The mean field up to at least a parallel time, reusing the forecast's if it reaches."""
    with suppress(InputError):  # a marked share that never settles can still be run for a while
        if protocol.marked and (path := settled(protocol)[0]).times[-1] >= time:
            return path
    return integrate(protocol.balance, time)


@lru_cache(maxsize=4)
def variance_at(protocol: Protocol, time: float) -> float:
    """N times the variance of the marked share at a parallel time."""
    return marked_variance(protocol, path_to(protocol, time), time)


@lru_cache(maxsize=4)
def _limit_forecast(protocol: Protocol) -> Forecast:
    path, time = settled(protocol)
    probe = time or _PROBE
    early, later = variance_at(protocol, probe), variance_at(protocol, 10 * probe)
    knots = sample_times(path, time or 1.0, 200)
    scarcest, share = _scarcest(protocol, path(knots))
    return Forecast(
        states=len(protocol.states),
        rules=len(protocol.rules),
        limit=limit_of(protocol),
        settling_time=time,
        slowdown=float(knots[-1] / other_time(protocol, path, knots, False)[-1]),
        variance=early if time else 0.0,
        drift=later / early if early else 1.0,
        scarcest=scarcest,
        scarcest_share=share,
        bottleneck=_bottleneck(protocol, None),
    )


def _trace_forecast(protocol: Protocol, horizon: Fraction) -> Forecast:
    course = course_to_horizon(protocol, horizon)
    relative = course.relative_variances
    early = relative[: len(relative) // 2 + 1].max()
    scarcest, share = _scarcest(protocol, course.shares)
    return Forecast(
        states=len(protocol.states),
        rules=len(protocol.rules),
        limit=None,
        settling_time=float(course.parallel_times[-1]),
        slowdown=float(course.parallel_times[-1] / course.source_times[-1]),
        variance=float(relative.max()),
        drift=float(relative.max() / early) if early > 1e-12 else 1.0,
        scarcest=scarcest,
        scarcest_share=share,
        bottleneck=_bottleneck(protocol, horizon),
        rough=course.rough,
    )


def _scarcest(protocol: Protocol, shares: Array) -> tuple[str, float]:
    names, readings = readings_of(protocol)
    carried = (readings != 0)[: len(protocol.observables)] @ shares
    least = np.where(carried[:, 0] > 0, carried[:, 0], carried.max(axis=1))
    rims = np.minimum(*(np.maximum.accumulate(carried[:, ::k], axis=1)[:, ::k] for k in (1, -1)))
    # A species that has died out wavers at the solver's precision, which is no recovery.
    recovers = (rims > 100 * carried) & (rims > 1e-4 * carried.max(axis=1, keepdims=True))
    troughs = np.where(recovers, carried.clip(1e-99), np.inf).min(axis=1)
    least = np.where(least > 0, np.minimum(least, troughs), 1.0)
    return names[int(least.argmin())], float(least.min())


def _source(protocol: Protocol) -> System:
    """The first polynomial system of the derivation."""
    derivation = protocol.derivation
    if derivation is None:
        return protocol.balance
    return derivation.stages[0].system if derivation.source.definitions else derivation.source


def _bottleneck(protocol: Protocol, horizon: Fraction | None) -> str:
    """Name the part of the source that turns a species over fastest, with all at their peaks."""
    if protocol.derivation is None or not protocol.derivation.stages:
        return ""
    source, polynomial = protocol.derivation.source, _source(protocol)
    sizes = dict(zip(polynomial.variables, survey(polynomial, horizon).peaks, strict=True))
    peaks = {name: sizes.get(name, abs(float(start))) for name, start in source.initial.items()}
    parts = [part._replace(name=f"the reaction {part.name}") for part in source.reactions]
    changed = {name for part in parts for name in part.changes}
    parts += [
        Reaction(
            f"the term {Polynomial([term])} of {name}'", {name: Fraction(1)}, Polynomial([term])
        )
        for name, equation in source.equations.items()
        if name not in changed
        for term in equation.terms.items()
    ]
    gross = Forms((Polynomial.sum(part.flux.split()) for part in parts), list(peaks))
    turnover = [
        max(
            (flux * abs(n) / peaks[name] for name, n in part.changes.items() if peaks[name]),
            default=0,
        )
        for part, flux in zip(parts, gross(np.array(list(peaks.values()))).tolist(), strict=True)
    ]
    return parts[int(np.argmax(turnover))].name if parts else ""
