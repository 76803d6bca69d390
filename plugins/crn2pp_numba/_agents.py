"""Carry out every interaction on an array of agents."""

import numpy as np

from crn2pp_numba._kernels import meet
from crn2pp_numba._table import Integers, Table, reactants


class Agents:
    """Advances `counts` in place, one pair of agents at a time."""

    def __init__(self, table: Table, counts: Integers, random: np.random.Generator) -> None:
        self._counts, self._random = counts, random
        self._outcomes = _outcomes(table)
        self._agents, self._tally = np.empty(0, np.uint16), np.zeros_like(counts)

    def step(self, most: int) -> int:
        """Carry out this many interactions, and return how many."""
        if (self._tally != self._counts).any():
            self._agents = np.arange(len(self._counts), dtype=np.uint16).repeat(self._counts)
        seed = np.uint64(self._random.bit_generator.random_raw())
        meet(*self._outcomes, self._agents, self._counts, most, seed)
        self._tally = self._counts.copy()
        return most


def _outcomes(table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List each pair's reactions and then an idle one, with their cumulative probabilities.

    Returns where each pair's list starts, those probabilities, and the reactions. The idle reaction
    is 0, and a pair with no other starts at place 0.
    """
    a, b = reactants(table)
    _, starts, pair = np.unique(a * table.states + b, return_index=True, return_inverse=True)
    places = np.arange(len(pair)) + pair + 1
    size = len(pair) + len(starts) + 1
    first = np.zeros((table.states, table.states), np.uint32)
    first[a[starts], b[starts]] = first[b[starts], a[starts]] = places[starts]
    ends, reactions = np.full(size, np.inf), np.zeros(size, np.uint64)
    ends[places] = table.rates / np.where(a == b, 1, 2)  # two states meet in either order
    reactions[places] = table.reactions
    # One running sum over all the pairs would round the rarest reactions away.
    later = places[starts] + 1
    while len(later := later[np.isfinite(ends[later])]):
        ends[later] += ends[later - 1]
        later += 1
    return first, ends, reactions
