"""ppsim as an engine."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from crn2pp import Protocol
from crn2pp.toolkit import Engine
from crn2pp_ppsim._to_ppsim import check_runnable
from crn2pp_ppsim._workaround import safe_simulation, safe_table

# Fitted to runs of 2 to 600 states and 1e2 to 1e12 agents. A batch here is √N interactions.
_RULE_SECONDS = 30e-6  # to build the table
_BATCH_SECONDS = 2.8e-6  # for a batch, at 1e8 agents
_STATE_SECONDS = 0.34e-6  # and this times a power of the states times the well-filled states
_STATE_POWER = 0.64
_GROWTH = 0.065  # larger counts are slower to sample, by this power of N
_SMALL_POPULATION = 40  # agents per state, below which an interaction gets no slower
_USUALLY_FILLED = 0.6  # the share of a compiled protocol's states that are well filled


def _simulate(
    protocol: Protocol,
    agents: int,
    times: NDArray[np.float64],
    seed: int,
    report: Callable[[float], None],
) -> NDArray[np.float64]:
    check_runnable(protocol, agents, float(times[-1]))
    run = safe_simulation(protocol.counts(agents), safe_table(protocol), seed)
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
    return _duration(protocol, agents, time, _USUALLY_FILLED * len(protocol.states))


def _seconds_along(
    protocol: Protocol, agents: int, times: NDArray[np.float64], shares: NDArray[np.float64]
) -> float:
    filled = np.sqrt(shares.clip(0)).sum(axis=0) ** 2  # k if k states share the agents evenly
    return _duration(protocol, agents, float(times[-1]), float(filled.mean()))


def _duration(protocol: Protocol, agents: int, time: float, filled: float) -> float:
    """About how long a run takes. Idle interactions cost as much as active ones."""
    check_runnable(protocol, agents, time)
    states = len(protocol.states)
    batch = _BATCH_SECONDS + _STATE_SECONDS * (states * filled) ** _STATE_POWER
    batch *= (agents / 1e8) ** _GROWTH
    batches = agents * time / math.sqrt(agents + _SMALL_POPULATION * states)
    return float(_RULE_SECONDS * len(protocol.rules) + batches * batch)


ENGINE = Engine("ppsim", _simulate, seconds=_seconds, seconds_along=_seconds_along, wide_seeds=True)
