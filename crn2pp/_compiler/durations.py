"""How long each engine would take to run a protocol, by the engines' own predictions."""

import math

from crn2pp._hooks.extensions import Engine
from crn2pp._hooks.registry import blame, extensions
from crn2pp._model.errors import InputError
from crn2pp._model.protocol import Protocol
from crn2pp._numerics.integration.mean_field import path_to

_MOMENTS = 200
_QUICK_SECONDS = 600  # an engine suits a run that it makes in this time,
_SLOWER = 10  # or in so many times that of the fastest engine


def seconds_of(engine: Engine, protocol: Protocol, agents: int, time: float) -> float:
    """The duration of one run, or 0 if the engine makes no prediction.

    Raises `InputError` if the engine cannot make the run.
    """
    if engine.seconds_along is None:
        with blame(engine):
            return engine.seconds(protocol, agents, time) if engine.seconds else 0
    path = path_to(protocol, time)
    times = path.sample(time, _MOMENTS)  # these resolve a burst of events, as even ones would not
    with blame(engine):
        return engine.seconds_along(protocol, agents, times, path(times))


def durations(protocol: Protocol, agents: int, time: float) -> dict[str, float]:
    """The seconds that each engine predicts, the fastest first. Infinite if it cannot."""
    found = {}
    for engine in extensions(Engine):
        if engine.stochastic and (engine.seconds or engine.seconds_along):
            try:
                found[engine.name] = seconds_of(engine, protocol, agents, time)
            except InputError:
                found[engine.name] = math.inf
    return dict(sorted(found.items(), key=lambda item: item[1]))


def suitable_engines(protocol: Protocol, agents: int, time: float) -> list[str]:
    """The engines that make a run within minutes, or nearly as soon as any. The fastest first."""
    found = durations(protocol, agents, time)
    longest = max(_QUICK_SECONDS, _SLOWER * min(found.values(), default=0))
    return [name for name, seconds in found.items() if seconds < longest]
