"""ppsim as an engine."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from crn2pp import Protocol
from crn2pp.toolkit import Engine
from crn2pp_ppsim._export import check_agents, simulation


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
    check_agents(agents)
    speed = max(1e6 * math.sqrt(agents) / len(protocol.states) ** 1.1, min(2e6, 200 * agents))
    return float(agents * time / speed)


ENGINE = Engine("ppsim", _simulate, seconds=_seconds)
