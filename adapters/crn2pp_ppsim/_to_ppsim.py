"""A protocol as ppsim's plain data, or as a ready simulation."""

from typing import Any

from crn2pp import InputError, Protocol
from crn2pp.toolkit import start_counts
from crn2pp_ppsim._workaround import RuleTable, safe_simulation, safe_table, with_inert_state

_MAX_AGENTS = 10**13  # beyond, its samplers lose precision: a bias of 29% was measured at 1e15
_MAX_INTERACTIONS = 2**64 - 1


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
    _refuse_fuel(protocol)
    return start_counts(protocol, agents), with_inert_state(safe_table(protocol))


def simulation(protocol: Protocol, agents: int, *, seed: int | None = None) -> Any:
    """Return a `ppsim.Simulation` of the protocol that is correct and fast.

    `run`, `history`, `config_dict`, `reset` and snapshots work as usual. Its time is parallel time.
    """
    check_runnable(protocol, agents)
    return safe_simulation(start_counts(protocol, agents), safe_table(protocol), seed)


def _refuse_fuel(protocol: Protocol) -> None:
    if protocol.derivation and any(stage.witness.ideal for stage in protocol.derivation.stages):
        raise InputError(
            "ppsim cannot run a protocol with fuel in excess: nearly every interaction is idle, "
            "and ppsim pays for each. Use --engine numba, which skips them, or compile without "
            "--tolerance"
        )


def check_runnable(protocol: Protocol, agents: int, time: float = 0) -> None:
    """Refuse a run that ppsim would get wrong, or could never finish."""
    _refuse_fuel(protocol)
    if agents * time > _MAX_INTERACTIONS:
        raise InputError(f"ppsim cannot count {agents * time:.2g} interactions; use --engine numba")
    if agents > _MAX_AGENTS:
        raise InputError(
            f"ppsim is biased above 1e13 agents, and this run has {agents:.2g}; use --engine numba"
        )
