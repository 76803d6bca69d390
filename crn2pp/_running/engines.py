"""How long an engine will take."""

import logging
import math
import os

from crn2pp._hooks.extensions import Engine
from crn2pp._hooks.registry import blame
from crn2pp._model.protocol import Protocol
from crn2pp._running.plan import Plan

_LONG_SECONDS = 180
_UNITS = (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60))

_log = logging.getLogger("crn2pp")


def announce(protocol: Protocol, plan: Plan, engine: Engine, runs: int) -> None:
    """Warn of a run that will be long, and say what would be cheaper."""
    time = float(plan.course.parallel_times[-1])
    with blame(engine):
        seconds = engine.seconds(protocol, plan.agents, time) if engine.seconds else 0
    seconds *= math.ceil(runs / (os.cpu_count() or 1))
    if seconds <= _LONG_SECONDS:
        return
    unit, length = next(pair for pair in _UNITS if seconds > 2 * pair[1])
    cheaper = ["--engine ppsim"] * (engine.name != "ppsim")
    if protocol.derivation and protocol.derivation.preset == "paper":
        cheaper.append("the default preset")
    cheaper += ["fewer agents or a larger --error", "a shorter --time or --horizon"]
    _log.warning(
        "this will take about %s %s (%.2g interactions). Cheaper: %s; or --engine ode",
        *(f"{seconds / length:.3g}", unit, plan.agents * time * runs, "; ".join(cheaper)),
    )
