"""A protocol as a script that needs only ppsim. Names enter its code as string literals alone."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from crn2pp import InputError, Protocol, ProtocolTable, System, forecast
from crn2pp.toolkit import mean_field, rounded_away
from crn2pp_ppsim._to_ppsim import check_runnable

_AGENTS = 10**6  # or as many more as are safe,
_AFFORDABLE_AGENTS = 10**10  # up to this
_SETTLING_TIMES = 2  # after one, the share may be 0.001 off, which a million agents would show
_AIMLESS_TIME = 10  # to run a protocol that has neither a limit nor a horizon

_HEAD = '''\
"""A population protocol written by crn2pp. This script needs only ppsim 1.0.2.

Run it as it is, or with a number of agents and a seed: python SCRIPT [AGENTS [SEED]]
"""

import sys
from itertools import accumulate

import ppsim
'''

_BODY = '''

def shares_at(times, agents, seed=None):
    """Yield the share of each state at rising parallel times. One unit is `agents` interactions."""
    edges = [round(agents * total) for total in accumulate(START.values())]
    counts = {state: high - low for state, low, high in zip(START, [0, *edges], edges)}
    # ppsim must find every state in a rule, and overlooks a rule of the state that sorts first,
    # here the unused 0. It also fails on probabilities whose sum rounds to just above 1.
    rule = {(state, state): {} for state in [0, *START]}
    for (a, b), outcomes in RULES.items():
        for pair in [(a, b)] if (b, a) in RULES else [(a, b), (b, a)]:
            rule[pair] = {outcome: p * (1 - 1e-9) for outcome, p in outcomes.items()}
    simulation = ppsim.Simulation(counts, rule, transition_order="asymmetric", seed=seed)
    # Its `run` falls back on Gillespie steps, which are wrong. Short batches are right, and faster.
    core, batch = simulation.simulator, max(1, min(agents // 4, int(len(START) * agents**0.5)))
    for time in times:
        while core.t < round(time * agents) and not core.silent:
            core.do_gillespie = False
            core.run(min(round(time * agents), core.t + batch))
        counts = simulation.config_dict
        yield {state: counts.get(state, 0) / agents for state in START}


if __name__ == "__main__":
    agents = int(float(sys.argv[1])) if len(sys.argv) > 1 else AGENTS
    seed = int(sys.argv[2]) if len(sys.argv) > 2 else None
'''

_PRINT_SHARE = """\
    [shares] = shares_at([TIME], agents, seed)
    print(f"marked share {sum(shares[state] for state in MARKED):.6f}")
"""

_PRINT_TRACE = """\
    print("time", *SPECIES, sep="\\t")
    for time, shares in zip(TIMES, shares_at(TIMES.values(), agents, seed)):
        values = [sum(w * shares[state] for state, w in row.items()) for row in SPECIES.values()]
        print(*(f"{value:.6g}" for value in [time, *values]), sep="\\t")
"""


def script(protocol: System | Protocol) -> str:
    """A script that runs the protocol, and prints its marked share or the species it traces."""
    if not isinstance(protocol, Protocol):
        raise InputError("a ppsim script runs a protocol, and this is a system; compile it first")
    check_runnable(protocol, protocol.agents or _AGENTS)
    table = ProtocolTable(protocol)
    start = (f"{table.names[state]!r}: {share}" for state, share in protocol.initial.items())
    values = protocol.inputs.values if protocol.inputs else {}
    where = "".join(f"\n# The input {name!r} is {value}." for name, value in values.items())
    order = "A pair reacts in either order, unless both are listed."
    if protocol.marked and not protocol.horizon:
        aim, printing = _limit(protocol, table), _PRINT_SHARE
    else:
        aim, printing = _trace(protocol, table), _PRINT_TRACE
    parts = [
        _HEAD,
        *(f"# This protocol is {gap}.\n" for gap in table.heading.get("gap", ())),
        *(_glossary(title, entries) for title, entries in table.legend.items()),
        _block(f"Each state, and the share of the agents that start in it.{where}", "START", start),
        _block(
            f"Each pair's outcomes, with their probabilities.\n# {order}", "RULES", _rules(table)
        ),
        f"{aim}AGENTS = {_agents(protocol):_}\n",
    ]
    return "\n".join(parts) + _BODY + printing


def _glossary(title: str, entries: Mapping[str, str]) -> str:
    """The table has spelt out any line break in a name, so none can end a comment."""
    return f"# {title}\n" + "".join(f"#   {name}: {text}\n" for name, text in entries.items())


def _rules(table: ProtocolTable) -> Iterator[str]:
    outcomes: dict[tuple[str, str], list[str]] = defaultdict(list)
    for row in table.rules:
        outcomes[row.before].append(f"{row.after!r}: {row.probability}")
        if row.ordered:
            outcomes.setdefault(row.before[::-1], [])
    return (f"{pair!r}: {{{', '.join(entries)}}}" for pair, entries in outcomes.items())


def _agents(protocol: Protocol) -> int:
    agents, warnings = protocol.agents or _AGENTS, list[str]()
    with suppress(InputError):  # there is nothing to forecast
        figures = forecast(protocol)
        if protocol.agents is None and figures.safe_agents <= _AFFORDABLE_AGENTS:
            agents = max(agents, figures.safe_agents)
        warnings += figures.warnings(agents)
    for warning in filter(None, [*warnings, rounded_away(protocol, agents)]):
        logging.getLogger("crn2pp").warning("%s", warning)
    return agents


def _limit(protocol: Protocol, table: ProtocolTable) -> str:
    """The marked states, and how long to run."""
    time: float = _AIMLESS_TIME
    comment = "The marked share has no limit that crn2pp could find."
    with suppress(InputError):
        figures = forecast(protocol)
        time = _SETTLING_TIMES * figures.settling_time
        comment = f"With many agents, the marked share tends to about {figures.limit:.6f}."
    marked = [table.names[state] for state in protocol.marked]
    return f"# {comment}\nMARKED = {marked!r}\nTIME = {time:.3g}\n"


def _trace(protocol: Protocol, table: ProtocolTable) -> str:
    """How to read each species, and when."""
    if protocol.horizon:
        end, parallel = protocol.horizon, mean_field(protocol)[0][::10].tolist()
    else:
        parallel = list(range(_AIMLESS_TIME + 1))
        end = _AIMLESS_TIME * protocol.clock.evaluate(protocol.initial)
    times = (f"{float(end * k / 10):.6g}: {time:.9g}" for k, time in enumerate(parallel))
    species = []
    for name, form in protocol.observables.items():
        weights = (f"{table.names[state]!r}: {weight}" for (state,), weight in form.terms.items())
        species.append(f"{name!r}: {{{', '.join(weights)}}}")
    return (
        _block("Each species is a weighted sum of shares.", "SPECIES", species)
        + "\n"
        + _block("Times of the model, and the parallel time at which each comes.", "TIMES", times)
    )


def _block(comment: str, name: str, entries: Iterable[str]) -> str:
    return f"# {comment}\n{name} = {{\n" + "".join(f"    {entry},\n" for entry in entries) + "}\n"
