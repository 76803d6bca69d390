"""One run: skip idle interactions wherever that is possible, and step through them elsewhere."""

from collections.abc import Callable

import numpy as np

from crn2pp import Protocol
from crn2pp_numba._agents import Agents
from crn2pp_numba._cost import renewal_cost
from crn2pp_numba._kernels import STRETCH, clear_cache
from crn2pp_numba._table import Floats, Integers, Table, table_of, with_idle
from crn2pp_numba._thinning import Thinning

_STEPS_PER_RENEWAL = 64  # step for this many times the cost of trying to skip again
_AGENTS_PER_STATE = 2000  # with more, bounds are tight enough for thinning to beat an array


def simulate(
    protocol: Protocol, agents: int, times: Floats, seed: int, report: Callable[[float], None]
) -> Floats:
    """The shares after round(time · agents) interactions, for each of the times."""
    table, start = table_of(protocol), list(protocol.counts(agents).values())
    try:
        return _run(table, start, times, seed, report)
    except Exception:  # a damaged cache may raise anything; any other fault will come again
        clear_cache()
        return _run(table, start, times, seed, report)


def _run(
    table: Table, start: list[int], times: Floats, seed: int, report: Callable[[float], None]
) -> Floats:
    counts, agents, random = np.array(start, np.int64), sum(start), np.random.default_rng(seed)
    skipper, stepper = Thinning(table, counts, random), None
    shares = np.empty((len(counts), len(times)))
    done = step_until = 0
    for column, time in enumerate(times.tolist()):
        end = round(time * agents)
        while done < end:
            if done < step_until:
                stepper = stepper or _stepper(table, counts, random)
                done += stepper.step(min(end - done, step_until - done, STRETCH))
            elif skipped := skipper.skip(end - done):
                done += skipped
            else:
                step_until = done + _STEPS_PER_RENEWAL * renewal_cost(table)
            report(done / agents)
        shares[:, column] = counts / agents
    return shares


def _stepper(table: Table, counts: Integers, random: np.random.Generator) -> Agents | Thinning:
    if counts.sum() <= _AGENTS_PER_STATE * table.states:
        return Agents(table, counts, random)
    return Thinning(with_idle(table), counts, random)
