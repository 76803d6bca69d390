"""A protocol's rules as arrays."""

from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from crn2pp import InputError, Protocol

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]

STATE_BITS = 16  # so that the four states of a reaction are one word, and one load
MAX_STATES = 12_000  # the look-up of pairs then takes 0.6 GB at most


@dataclass(frozen=True)
class Table:
    """The reactions a + b → c + d of a protocol, with a ≤ b and c ≤ d.

    Attributes:
        states: The number of states.
        reactions: Each reaction as one word, with a in the highest bits and d in the lowest.
        rates: With n agents of each state, an interaction is this reaction with probability
            rate · n[a] · (n[b] - [a = b]) / (N · (N - 1)).
    """

    states: int
    reactions: NDArray[np.uint64]
    rates: Floats


@lru_cache(maxsize=1)
def table_of(protocol: Protocol) -> Table:
    """Merge the rules that have the same effect on the counts, drop those with none, and sort."""
    if len(protocol.states) > MAX_STATES:
        raise InputError(f"the numba engine takes at most {MAX_STATES:,} states")
    index = {state: k for k, state in enumerate(protocol.states)}
    rules, bits = protocol.rules, np.uint64(STATE_BITS)
    columns = (map(index.__getitem__, map(itemgetter(k), rules)) for k in range(4))
    a, b, c, d = (np.fromiter(column, np.uint64, len(rules)) for column in columns)
    before = np.minimum(a, b) << bits | np.maximum(a, b)
    after = np.minimum(c, d) << bits | np.maximum(c, d)
    chances = np.array([p.numerator / p.denominator for _, _, _, _, p in rules], float)
    active = before != after
    reactions, merged = np.unique((before << bits + bits | after)[active], return_inverse=True)
    rates = np.bincount(merged, chances[active], len(reactions)).astype(float)
    return Table(len(index), reactions, rates)


def reactants(table: Table) -> tuple[Integers, Integers]:
    """The states a and b of each reaction."""
    pairs = (table.reactions >> np.uint64(2 * STATE_BITS)).astype(np.int64)
    return pairs >> STATE_BITS, pairs & ((1 << STATE_BITS) - 1)


def with_idle(table: Table) -> Table:
    """Add for each pair the reaction that changes nothing, at the rate that the others leave."""
    left = np.triu(np.full((table.states, table.states), 2.0)) - np.eye(table.states)
    np.subtract.at(left, reactants(table), table.rates)
    a, b = np.nonzero(left > 0)
    pairs = (a << STATE_BITS | b).astype(np.uint64)
    idle = pairs << np.uint64(2 * STATE_BITS) | pairs
    return Table(table.states, np.append(table.reactions, idle), np.append(table.rates, left[a, b]))
