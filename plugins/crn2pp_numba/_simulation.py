"""One run: skip idle interactions wherever that is possible, and step through them elsewhere."""

from collections.abc import Callable

import numpy as np

from crn2pp import Protocol
from crn2pp_numba._skipping import Skipper, renewal_cost
from crn2pp_numba._stepping import Stepper
from crn2pp_numba._table import Floats, table_of

_STEPS_PER_RENEWAL = 32  # step for this many times the cost of trying to skip again
_STRETCH = 2**22  # steps between two looks at Ctrl-C and the progress bar: some 50 ms


def simulate(
    protocol: Protocol, agents: int, times: Floats, seed: int, report: Callable[[float], None]
) -> Floats:
    """The shares after round(time · agents) interactions, for each of the times."""
    table, random = table_of(protocol), np.random.default_rng(seed)
    counts = np.array(list(protocol.counts(agents).values()), np.int64)
    skipper, stepper = Skipper(table, counts, random), None
    shares = np.empty((len(counts), len(times)))
    done = step_until = 0
    for column, time in enumerate(times.tolist()):
        end = round(time * agents)
        while done < end:
            if done < step_until:
                stepper = stepper or Stepper(table, counts, random)
                steps = min(end - done, step_until - done, _STRETCH)
                stepper.advance(steps)
            elif not (steps := skipper.advance(end - done)):
                step_until = done + _STEPS_PER_RENEWAL * renewal_cost(table)
            done += steps
            report(done / agents)
        shares[:, column] = counts / agents
    return shares
