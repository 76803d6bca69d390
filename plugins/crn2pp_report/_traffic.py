"""How often each rule fires along the mean field, and which moves and meetings that makes."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp import InputError, Protocol, ProtocolTable
from crn2pp.toolkit import mean_field

Array: TypeAlias = NDArray[np.float64]

_NOTABLE = 0.005  # part of the noise
_WHOLE = 12  # above this many states, pictures show the values of registers


@dataclass(frozen=True)
class Traffic:
    """A protocol's expected run, in terms of the states or register values that pictures show.

    Attributes:
        table: The protocol as `crn2pp show` prints it.
        registers: Those values, in the groups within which they move.
        output: The values that carry the output.
        counts: A sparse matrix: for each state, how many of its registers hold each value.
        times: Parallel times; only 0 if the protocol has no forecast.
        shares: How many of an agent's registers hold each value at each time, on average.
        met: How often each ordered pair of states meets. With no forecast, all do equally often.
        rules: The four states of each rule, by number. The first agent becomes the third.
        firing: The share of interactions in which each rule fires, on average.
    """

    table: ProtocolTable
    registers: tuple[tuple[str, ...], ...]
    output: frozenset[str]
    counts: Any
    times: Array
    shares: Array
    met: Array
    rules: NDArray[np.intp]
    firing: Array

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The states or values."""
        return sum(self.registers, ())

    @property
    def folded(self) -> bool:
        """Whether `names` are fewer than the states."""
        return len(self.names) < len(self.met)

    @property
    def timed(self) -> bool:
        """Whether the figures are those of a run."""
        return len(self.times) > 1


@lru_cache(maxsize=1)
def traffic(protocol: Protocol) -> Traffic:
    """Follow a protocol to its settling time or horizon."""
    size, table = len(protocol.states), ProtocolTable(protocol)
    values, registers, output, _ = table.holdings
    if size <= _WHOLE or sum(map(len, registers)) >= size:
        values = {state: (name,) for state, name in table.names.items()}
        registers = (tuple(table.names.values()),)
        output = frozenset(table.names[state] for state in protocol.marked)
    place = {name: k for k, name in enumerate(sum(registers, ()))}
    cells = [(k, place[name]) for k, state in enumerate(protocol.states) for name in values[state]]
    counts = scipy.sparse.csr_array((np.ones(len(cells)), np.array(cells).T), (size, len(place)))
    times, shares, spans = np.zeros(1), np.full((size, 1), 1 / size), np.ones(1)
    with suppress(InputError):
        times, shares = mean_field(protocol)
        shares, spans = shares.clip(0, 1), np.convolve(np.diff(times) / times[-1], [0.5, 0.5])
    index = {state: position for position, state in enumerate(protocol.states)}
    rules = np.array([index[s] for rule in protocol.rules for s in rule[:4]], np.intp)
    rules = rules.reshape(-1, 4)
    # Agents have no identity, so match them to their outcomes in the way that changes least.
    a, b, c, d = (counts[column] for column in rules.T)
    crossed = (abs(a - d) + abs(b - c)).sum(axis=1) < (abs(a - c) + abs(b - d)).sum(axis=1)
    rules[crossed] = rules[crossed][:, [0, 1, 3, 2]]
    met = (shares * spans) @ shares.T
    firing = met[rules[:, 0], rules[:, 1]] * [float(rule.probability) for rule in protocol.rules]
    return Traffic(table, registers, output, counts, times, counts.T @ shares, met, rules, firing)


def rule_shares(run: Traffic) -> Array:
    """Each row of the table's part of all reactions."""
    place = {name: k for k, name in enumerate(run.table.names.values())}
    counts = [
        run.met[place[a], place[b]] * float(chance) * (1 if ordered or a == b else 2)
        for (a, b), _, chance, ordered in run.table.rules
    ]
    return np.asarray(np.array(counts) / (sum(counts) or 1))


def moves(run: Traffic, weights: Array) -> Array:
    """Share out each rule's weight among its moves: a matrix from values lost to values gained."""
    lost, gained, _ = _sides(run)
    homes = np.repeat(np.arange(len(run.registers)), list(map(len, run.registers)))
    total = np.zeros((len(homes),) * 2)
    for register in np.unique(homes):  # registers may move at once, but never into each other
        own = scipy.sparse.diags_array(homes == register, dtype=float)
        total += (_spread(lost, weights) @ own).T @ _normal(gained @ own)
    return total


def noise_bars(run: Traffic, parts: Array) -> list[dict[str, float]]:
    """The notable states or values, and the notable moves, from each rule's part of the noise.

    A move's part counts half for where it starts and half for where it ends.
    """
    by_move, names = moves(run, parts), run.names
    by_name = (by_move.sum(axis=0) + by_move.sum(axis=1)) / 2
    return [
        {names[k]: by_name[k] for k in np.flatnonzero(by_name >= _NOTABLE)},
        {f"{names[a]} → {names[b]}": by_move[a, b] for a, b in np.argwhere(by_move >= _NOTABLE)},
    ]


def meetings(run: Traffic, weights: Array) -> Array:
    """The same weights as a matrix from the value that changes to what the partner holds."""
    lost, _, partner = _sides(run)
    return np.asarray((_spread(lost, weights).T @ _normal(partner)).toarray())


def _sides(run: Traffic) -> tuple[Any, Any, Any]:
    """What each rule's first agent loses, gains and meets; and below that, its second agent."""
    own, partner, after = (
        run.counts[run.rules[:, columns].T.ravel()] for columns in ([0, 1], [1, 0], [2, 3])
    )
    return (own - after).maximum(0), (after - own).maximum(0), partner


def _spread(lost: Any, weights: Array) -> Any:
    """Divide each rule's weight equally among the values that its two agents lose."""
    count = lost.sum(axis=1).reshape(2, -1).sum(axis=0)
    return scipy.sparse.diags_array(np.tile(weights / count.clip(1), 2)) @ lost


def _normal(counts: Any) -> Any:
    return scipy.sparse.diags_array(1 / counts.sum(axis=1).clip(1)) @ counts
