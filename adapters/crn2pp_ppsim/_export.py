"""A protocol as ppsim's plain data, or as a ready simulation."""

from typing import Any

from crn2pp import InputError, Protocol
from crn2pp_ppsim._workaround import RuleTable, safe_simulation, safe_table, with_inert_state


def to_ppsim(protocol: Protocol, agents: int) -> tuple[dict[str, int], RuleTable]:
    """Return `(init_config, rule)` for `ppsim.Simulation`, with exact probabilities.

    The table lists both orders of every pair, so "symmetric" and "asymmetric" mean the same for it.
    It may hold one extra state, "!inert", which no agent is ever in. Data alone cannot avoid all of
    ppsim 1.0.2's faults, or its slowness: `simulation` does.

    >>> import crn2pp
    >>> config, rule = to_ppsim(crn2pp.compile("x' = 1 - 2*x^2; output x"), 1000)
    >>> config, rule["x", "x"]
    ({'x': 0, 'reservoir': 1000}, ('x', 'reservoir'))
    """
    return protocol.counts(agents), with_inert_state(safe_table(protocol))


def simulation(protocol: Protocol, agents: int, *, seed: int | None = None) -> Any:
    """Return a `ppsim.Simulation` of the protocol that is correct and fast.

    `run`, `history`, `config_dict`, `reset` and snapshots work as usual. Its time is parallel time.
    """
    if agents > 10**15:
        raise InputError("ppsim takes at most 1e15 agents")
    return safe_simulation(protocol.counts(agents), safe_table(protocol), seed)
