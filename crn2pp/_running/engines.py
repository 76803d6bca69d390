"""Which engine makes a run, and how long it will take."""

import logging
import math

from crn2pp._hooks.extensions import Engine
from crn2pp._hooks.registry import blame, extensions, find
from crn2pp._model.errors import InputError
from crn2pp._model.protocol import Protocol
from crn2pp._running.plan import Plan
from crn2pp._running.workers import cores

_LONG_SECONDS = 180
_UNITS = (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60))

_log = logging.getLogger("crn2pp")


def chosen(protocol: Protocol, plan: Plan, engine: Engine, runs: int) -> Engine:
    """The engine itself, or the one that it hands the run to.

    Neither the machine nor the executor has a say, so that a seed gives the same result anywhere.
    """
    if engine.choose is None:
        return engine

    def seconds(name: str) -> float:
        try:
            return runs * _seconds(protocol, plan, find(Engine, name))
        except InputError:
            return math.inf

    with blame(engine):
        return find(Engine, engine.choose(seconds))


def announce(protocol: Protocol, plan: Plan, engine: Engine, runs: int) -> None:
    """Warn of a run that will be long, and say what would be cheaper."""
    time = float(plan.course.parallel_times[-1])
    seconds_each = _seconds(protocol, plan, engine)
    seconds = seconds_each * math.ceil(runs / cores())
    if seconds <= _LONG_SECONDS:
        return
    unit, length = next(pair for pair in _UNITS if seconds > 2 * pair[1])
    cheaper = _faster_engines(protocol, plan, seconds_each)
    if protocol.derivation and protocol.derivation.preset == "paper":
        cheaper.append("the default preset")
    cheaper += ["fewer agents or a larger --error", "a shorter --time or --horizon"]
    advice = plan.figures._advice
    _log.warning(
        "this will take about %s %s (%.2g interactions). Cheaper: %s; or --engine ode%s",
        *(f"{seconds / length:.3g}", unit, plan.agents * time * runs, "; ".join(cheaper)),
        f". {advice}" * bool(advice),
    )


def _faster_engines(protocol: Protocol, plan: Plan, seconds: float) -> list[str]:
    """The option for each engine that one would be handed to, if it saves half of the time."""
    better = {chosen(protocol, plan, e, 1) for e in extensions(Engine) if e.choose}
    return sorted(f"--engine {e.name}" for e in better if _seconds(protocol, plan, e) < seconds / 2)


def _seconds(protocol: Protocol, plan: Plan, engine: Engine) -> float:
    """The predicted duration of one run, or 0 if the engine makes no prediction."""
    times = plan.course.parallel_times
    with blame(engine):
        if engine.seconds_along:
            return engine.seconds_along(protocol, plan.agents, times, plan.course.shares)
        return engine.seconds(protocol, plan.agents, float(times[-1])) if engine.seconds else 0
