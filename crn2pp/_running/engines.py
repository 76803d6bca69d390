"""Which engine makes a run, and how long it will take."""

import logging
import math

from crn2pp._compiler.approximation import tolerance_advice
from crn2pp._compiler.durations import durations, seconds_of
from crn2pp._construction.step import Options
from crn2pp._hooks.extensions import Engine
from crn2pp._hooks.registry import blame, find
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
    each, rounds = _seconds(protocol, plan, engine), math.ceil(runs / cores())
    if each * rounds <= _LONG_SECONDS:
        return
    unit, length = next(pair for pair in _UNITS if each * rounds > 2 * pair[1])
    figures, derivation = plan.figures, protocol.derivation
    rivals = durations(protocol, plan.agents, figures.settling_time)
    cheaper = [f"--engine {name}" for name, seconds in rivals.items() if seconds < each / 2][:1]
    if derivation and derivation.preset == "paper":
        cheaper.append("the default preset")
    if plan.agents > 2 * figures.safe_agents:
        cheaper.append("fewer agents or a larger --error")
    cheaper.append("a shorter --time" if figures.limit is not None else "a shorter --horizon")
    _log.warning(
        f"this will take about {each * rounds / length:.3g} {unit} "
        f"({plan.agents * figures.events * runs:.2g} events). "
        f"Cheaper: {'; '.join(cheaper)}; or --engine ode"
    )
    if derivation and derivation.preset and not derivation.approximation:
        options, error = Options(horizon=protocol.horizon), figures.deviation(plan.agents)
        if advice := tolerance_advice(derivation.source, options, min(error, 0.5), each / 2):
            _log.warning("it would run sooner if compiled with %s", advice)


def _seconds(protocol: Protocol, plan: Plan, engine: Engine) -> float:
    return seconds_of(engine, protocol, plan.agents, float(plan.course.parallel_times[-1]))
