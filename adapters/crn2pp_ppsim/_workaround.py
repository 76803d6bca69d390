"""Everything needed to get correct numbers out of ppsim 1.0.2, and the reason for each part.

ppsim fails silently on protocols like ours in these ways.

1. Its Gillespie steps are wrong, and the default method falls back on them whenever a batch changes
   nothing. They miss the rules of a state that has just appeared, give a deterministic rule the
   outputs of the mirrored pair, merge the two orders of a pair whatever their probabilities, and
   overflow above 2³² agents. `_Batches` allows batch steps only.
2. It takes a probabilistic rule of the first-sorted state with itself for no rule at all, and may
   then call the start silent. `_rust_simulator` flags that rule as active. Plain data gets an
   unused state that sorts first.
3. It writes the idle remainder into the caller's dicts, so a dict shared by two pairs corrupts the
   second. `safe_table` makes a fresh, complete dict for each pair.
4. It panics if rounding lifts an outcome above the probability that is left. Rows here sum to
   exactly 1 and end with their largest outcome, which is never sampled but takes the rest.
5. It reads a list in place of a tuple as "both agents become the first state", and does not know a
   state that is in no rule. `safe_table` uses tuples, and gives every state a rule.
6. Its default order copies a rule to the mirrored pair if that has none, which doubles its rate.
   `safe_table` averages the two orders, which leaves the chain on counts as it was.
7. Its three generators start from the same seed, so their first draws are alike, which biases a run
   of a few agents. `_Batches` moves them apart with a rehearsal.

It is also slow: a batch is fixed at N/4 interactions, where about √N is best. `_Batches` cuts the
run into shorter ones, which also lets Python see Ctrl-C.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np

from crn2pp import Protocol

Pair: TypeAlias = tuple[str, str]
RuleTable: TypeAlias = dict[Pair, Pair | dict[Pair, Fraction]]


class _Inert(str):
    """ppsim sorts states by `repr`, and this one's comes before any quoted string."""

    def __repr__(self) -> str:
        return str.__str__(self)


INERT = _Inert("!inert")
_FEW_AGENTS = 100  # the bias of a shared seed is too small to measure from about 8 agents
_REHEARSAL = 500  # interactions, in which the generators draw at different rates


def safe_table(protocol: Protocol) -> RuleTable:
    """The rules as a ppsim table with the same chain on counts."""
    rows: dict[Pair, dict[Pair, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for a, b, c, d, probability in protocol.rules:
        if a == b:
            rows[a, b][c, d] += probability
        else:
            half = probability / 2
            rows[a, b][c, d] += half
            rows[b, a][d, c] += half
    table: RuleTable = {(state, state): (state, state) for state in protocol.states}
    for pair, row in rows.items():
        moves = {outcome: p for outcome, p in row.items() if outcome not in (pair, pair[::-1])}
        if idle := 1 - sum(moves.values(), Fraction(0)):
            moves[pair] = idle
        ordered = dict(sorted(moves.items(), key=lambda item: item[1]))
        table[pair] = ordered if len(ordered) > 1 else next(iter(ordered))
    return table


def with_inert_state(table: RuleTable) -> RuleTable:
    """Add a state that sorts first, if any state has a probabilistic rule with itself."""
    at_risk = any(a == b and isinstance(row, dict) for (a, b), row in table.items())
    return {(INERT, INERT): (INERT, INERT), **table} if at_risk else table


def safe_simulation(config: Mapping[str, int], table: RuleTable, seed: int | None) -> Any:
    """A `ppsim.Simulation` that runs on `_Batches`."""
    return _simulation_class()(dict(config), table, transition_order="asymmetric", seed=seed)


@cache
def _simulation_class() -> Any:
    import ppsim

    class Simulation(ppsim.Simulation):  # type: ignore[misc]
        """A ppsim simulation that takes short batch steps only."""

        def initialize_simulator(self, config: Any) -> None:
            self.simulator = _Batches(self._rule, self.state_dict, config, self.seed)

        @property
        def reactions(self) -> str:
            rows = (
                (pair, row if isinstance(row, dict) else {row: 1})
                for pair, row in self._rule.items()
            )
            return "\n".join(
                f"{a}, {b}  -->  {c}, {d}      with probability {p}"
                for (a, b), row in rows
                for (c, d), p in row.items()
                if (c, d) != (a, b)
            )

    return Simulation


class _Batches:
    """Stands in for ppsim's Rust simulator, and drives the real one in short batches."""

    def __init__(
        self, table: RuleTable, index: Mapping[str, int], config: Any, seed: int | None
    ) -> None:
        self._rust, self._active = _rust_simulator(table, index, config, seed)
        if seed is not None and self._rust.n < _FEW_AGENTS:
            self.run(_REHEARSAL)
            self.reset(config)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._rust)  # ppsim runs until silence only if isinstance() says it may

    def __getattr__(self, name: str) -> Any:
        return getattr(self._rust, name)

    @property
    def silent(self) -> bool:
        """Whether no pair of agents can change. ppsim only finds out in a Gillespie step."""
        counts = np.array(self._rust.config)
        present = np.flatnonzero(counts)
        active = self._active[np.ix_(present, present)]
        active[np.diag_indices(len(present))] &= counts[present] > 1
        return not active.any()

    def run(self, end: int, seconds: float = math.inf) -> None:
        """Run to interaction `end`, or for about this long."""
        rust, deadline = self._rust, perf_counter() + seconds
        factor = max(3.0, 0.35 * len(self._active))
        length = max(1, min(rust.n // 4, int(factor * math.sqrt(rust.n))))
        while rust.t < end and not rust.silent:
            rust.do_gillespie = False
            rust.run(min(end, rust.t + length))
            if perf_counter() > deadline:
                break

    def run_until_silent(self) -> None:
        """Run until no pair of agents can change."""
        while not self.silent:
            self.run(self._rust.t + self._rust.n)

    def reset(self, config: Any, step: int = 0) -> None:
        """Start again from these counts."""
        self._rust.reset(np.asarray(config, np.uint), step)


def _rust_simulator(
    table: RuleTable, index: Mapping[str, int], config: Any, seed: int | None
) -> tuple[Any, Any]:
    """Build ppsim's batch simulator from the table. Also return which pairs are not idle."""
    from ppsim.ppsim_rust import SimulatorMultiBatch

    size = len(index)
    idle = np.indices((size, size), np.uint).transpose(1, 2, 0)
    certain, spans = idle.copy(), np.zeros((size, size, 2), np.uint)
    outcomes: list[tuple[int, int]] = []
    probabilities: list[float] = []
    for (a, b), row in table.items():
        cell = index[a], index[b]
        if isinstance(row, dict):
            spans[cell] = len(row), len(outcomes)
            outcomes += [(index[c], index[d]) for c, d in row]
            probabilities += map(float, row.values())
            row = next(outcome for outcome in row if outcome != (a, b))  # marks the pair as active
        certain[cell] = index[row[0]], index[row[1]]
    simulator = SimulatorMultiBatch(
        np.asarray(config, np.uint),
        certain,
        spans,
        np.array(outcomes, np.uint).reshape(-1, 2),
        np.array(probabilities, float),
        transition_order="asymmetric",
        gillespie=False,
        seed=seed,
    )
    return simulator, (certain != idle).any(axis=-1)
