"""Carry out every interaction on an array of agents."""

import numpy as np

from crn2pp_numba._kernels import fill_aliases, meet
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
    """An alias table for each pair of states: its reactions, and last the idle reaction 0.

    Returns each pair's number, the row at which each number's table starts, and the rows. The
    pairs that are always idle share the number 0.
    """
    a, b = reactants(table)
    number = np.unique(a * table.states + b, return_inverse=True)[1] + 1
    pairs = np.zeros((table.states, table.states), np.uint32)
    pairs[a, b] = pairs[b, a] = number
    sizes = np.bincount(number, minlength=1) + 1
    starts, rows = np.append(0, sizes.cumsum()), np.arange(len(number)) + number
    reactions, chances = np.zeros(starts[-1], np.uint64), np.zeros(starts[-1])
    reactions[rows] = table.reactions
    chances[rows] = table.rates / np.where(a == b, 1, 2)  # two states meet in either order
    chances[starts[1:] - 1] = (1 - np.add.reduceat(chances, starts[:-1])).clip(0)
    alias, queue = np.zeros((starts[-1], 3), np.uint64), np.empty(sizes.max(), np.uint32)
    fill_aliases(starts, reactions, chances * sizes.repeat(sizes), alias, queue)
    return pairs, starts, alias
