"""Hooks."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn2pp import InputError, Protocol, System, hookimpl
from crn2pp.toolkit import Engine, Reader
from crn2pp_ppsim._export import simulation
from crn2pp_ppsim._import import from_ppsim
from crn2pp_ppsim._reactions import reaction_system


@hookimpl
def crn2pp_readers() -> list[Reader]:
    return [Reader("ppsim", _read, accepts=_is_ppsim_pair)]


@hookimpl
def crn2pp_engines() -> list[Engine]:
    return [Engine("ppsim", _simulate, seconds=_seconds)]


def _is_ppsim_pair(source: object) -> bool:
    return isinstance(source, tuple) and len(source) == 2 and isinstance(source[0], Mapping)


def _read(source: Any, settings: Mapping[str, Fraction]) -> System | Protocol:
    """Read (init_config, rule). A list of reactions may be of any order, and is then compiled."""
    if settings:
        raise InputError("a ppsim model has no values to set; change its init_config")
    config, rule = source
    is_table = isinstance(rule, Mapping) or callable(rule)
    return from_ppsim(config, rule) if is_table else reaction_system(config, rule)


def _simulate(
    protocol: Protocol,
    agents: int,
    times: NDArray[np.float64],
    seed: int,
    report: Callable[[float], None],
) -> NDArray[np.float64]:
    run = simulation(protocol, agents, seed=seed)
    order = [run.state_dict[state] for state in protocol.states]
    counts = []
    for time in times.tolist():
        steps = round(time * agents)
        while run.simulator.t < steps and not run.simulator.silent:
            run.simulator.run(steps, 0.1)
            report(run.simulator.t / agents)
        counts.append(run.config_array[order])
    return np.array(np.divide(counts, agents).T)


def _seconds(protocol: Protocol, agents: int, time: float) -> float:
    """Batches make the speed grow as √N, from a floor set by the number of states."""
    speed = max(1e6 * math.sqrt(agents) / len(protocol.states) ** 1.1, min(2e6, 200 * agents))
    return float(agents * time / speed)
