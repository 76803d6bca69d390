"""Carry out every interaction, in constant time each and in memory that does not grow with N."""

import numpy as np

from crn2pp_numba._kernels import SPARE_SLOTS, meet
from crn2pp_numba._table import Integers, Table, reactants

_SLOTS_PER_STATE = 32  # each state's last slot is half empty, so 1 draw in 64 finds no agent


class Stepper:
    """Advances `counts` in place, one pair of agents at a time."""

    def __init__(self, table: Table, counts: Integers, random: np.random.Generator) -> None:
        self._counts, self._random = counts, random
        self._outcomes = _outcomes(table)
        self._width = -(-int(counts.sum()) // (_SLOTS_PER_STATE * table.states))
        most = (_SLOTS_PER_STATE + 1) * table.states
        self._slots = np.empty((most + most // SPARE_SLOTS + 3, 2), np.int64)
        self._bounds = np.empty_like(counts)

    def advance(self, steps: int) -> None:
        """Carry out this many interactions."""
        seed = np.uint64(self._random.bit_generator.random_raw())
        meet(*self._outcomes, self._counts, self._width, self._slots, self._bounds, steps, seed)


def _outcomes(table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List each pair's reactions and then an idle one, with their cumulative probabilities.

    Returns where each pair's list starts, those probabilities, and the reactions. The idle reaction
    is 0, which turns the first state into itself. A pair with no reaction starts at one.
    """
    a, b = reactants(table)
    _, starts, pair = np.unique(a * table.states + b, return_index=True, return_inverse=True)
    places = np.arange(len(pair)) + pair + 1
    size = len(pair) + len(starts) + 1
    first = np.zeros((table.states, table.states), np.uint32)
    first[a[starts], b[starts]] = places[starts]
    ends, reactions = np.full(size, np.inf), np.zeros(size, np.uint64)
    ends[places] = table.rates / np.where(a == b, 1, 2)  # two states meet in either order
    reactions[places] = table.reactions
    # One running sum over all the pairs would round the rarest reactions away.
    later = places[starts] + 1
    while len(later := later[np.isfinite(ends[later])]):
        ends[later] += ends[later - 1]
        later += 1
    return first, ends, reactions
