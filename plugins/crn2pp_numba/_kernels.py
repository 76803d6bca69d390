"""The compiled loops. They share one file, as numba renews its cache only if that file changes.

Indices are unsigned throughout, which spares numba's test for negative ones.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy import int64, uint64

from crn2pp_numba._table import STATE_BITS, Floats, Integers

_F = TypeVar("_F", bound=Callable[..., Any])

SPARE_SLOTS = 8  # slots are laid out afresh once one in so many may be stale

_BITS = uint64(STATE_BITS)
_MASK = uint64((1 << STATE_BITS) - 1)
_ONE = uint64(1)
_GOLDEN = uint64(0x9E3779B97F4A7C15)  # the step of SplitMix64's counter
_WHOLE = 2.0**53  # a probability of 1, where the alias table holds whole numbers


def _compiled(function: _F) -> _F:
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast("_F", numba.njit(function, cache=True, **options))
    except RuntimeError:  # no folder for the cache can be written
        return cast("_F", numba.njit(function, **options))


@_compiled
def _uniform(counter: uint64) -> float:
    """SplitMix64's output for this counter, as a number in [0, 1)."""
    z = (counter ^ (counter >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return float(int64((z ^ (z >> uint64(31))) >> uint64(11))) / _WHOLE


@_compiled
def _states(reaction: uint64) -> tuple[uint64, uint64, uint64, uint64]:
    pair = reaction >> _BITS >> _BITS
    return pair >> _BITS, pair & _MASK, reaction >> _BITS & _MASK, reaction & _MASK


@_compiled
def weigh(reactions: Any, rates: Floats, counts: Any, weights: Floats, slopes: Floats) -> float:
    """Fill in each reaction's rate times its ordered pairs of agents, and return the sum.

    `slopes` gains the derivative of that sum by each count.
    """
    total = 0.0
    for r in range(len(reactions)):
        a, b, _, _ = _states(reactions[r])
        partners = rates[r] * max(counts[b] - (a == b), 0)
        slopes[a] += partners
        slopes[b] += rates[r] * counts[a]
        weights[r] = partners * counts[a]
        total += weights[r]
    return total


@_compiled
def fill_alias(reactions: Any, weights: Floats, alias: Any, queue: Any) -> None:
    """Make Walker's alias table from weights whose mean is 1, and use the weights up.

    A row holds a cut, the reaction for draws below the cut, and the reaction for the others.
    """
    size = len(reactions)
    light, heavy = 0, size - 1
    for r in range(size):
        queue[light] = queue[heavy] = r
        light += weights[r] < 1
        heavy -= weights[r] >= 1
        alias[r, 1] = alias[r, 2] = reactions[r]
    # A heavy reaction that turns light is next in the queue to the light ones, and so joins them.
    heavy = light
    for place in range(size):
        if place == heavy or heavy == size:
            break
        r, donor = queue[place], queue[heavy]
        alias[r, 0] = int64(weights[r] * _WHOLE)
        alias[r, 2] = reactions[donor]
        weights[donor] -= 1 - weights[r]
        heavy += weights[donor] < 1


@_compiled
def thin(
    alias: Any, counts: Integers, bounds: Integers, candidates: int, patience: int, counter: Any
) -> tuple[int, int, int]:
    """Draw candidates at the rates that the bounds give, and accept each at its true rate.

    Stops early once a count exceeds its bound, or `patience` candidates have been rejected.
    Returns the candidates drawn, the patience left, and the state out of bounds or else -1.
    """
    counter, size = uint64(counter), float(len(alias))
    for drawn in range(1, candidates + 1):
        counter += _GOLDEN
        spot = _uniform(counter) * size
        row = int64(spot)
        beyond = (spot - row) * _WHOLE >= int64(alias[uint64(row), 0])
        a, b, c, d = _states(alias[uint64(row), _ONE + uint64(beyond)])
        same = int64(a == b)
        counter += _GOLDEN
        if _uniform(counter) * bounds[a] * (bounds[b] - same) < float(counts[a]) * (
            counts[b] - same
        ):
            counts[a] -= 1
            counts[b] -= 1
            counts[c] += 1
            counts[d] += 1
            if counts[c] > bounds[c]:
                return drawn, patience, int(int64(c))
            if counts[d] > bounds[d]:
                return drawn, patience, int(int64(d))
        else:
            patience -= 1
            if patience <= 0:
                return drawn, 0, -1
    return candidates, patience, -1


@_compiled
def meet(
    first: Any,
    ends: Floats,
    outcomes: Any,
    counts: Integers,
    width: int,
    slots: Any,
    bounds: Integers,
    steps: int,
    counter: Any,
) -> None:
    """Carry out every interaction, drawing agents from slots that each hold `width` of one state.

    A slot is a state and how many of its agents come before the slot. `bounds` is how many agents
    the slots of each state can hold. A state that outgrows them gets another, and a draw that finds
    no agent is repeated.
    """
    counter, used, room = uint64(counter), 0, 0
    for _ in range(steps):
        if used >= room:
            used = 0
            for state in range(len(counts)):
                bounds[state] = 0
                while bounds[state] < counts[state]:
                    used = _add_slot(slots, used, bounds, uint64(state), width)
            room = used + used // SPARE_SLOTS + 1
        a, counter = _agent(slots, used, width, counts, _MASK, counter)
        b, counter = _agent(slots, used, width, counts, a, counter)
        counter += _GOLDEN
        chance, r = _uniform(counter), uint64(first[min(a, b), max(a, b)])
        r += uint64(chance >= ends[r])  # without a branch, since most pairs have few outcomes
        r += uint64(chance >= ends[r])
        while chance >= ends[r]:
            r += _ONE
        a, b, c, d = _states(outcomes[r])
        counts[a] -= 1
        counts[b] -= 1
        counts[c] += 1
        counts[d] += 1
        if counts[c] > bounds[c]:
            used = _add_slot(slots, used, bounds, c, width)
        while counts[d] > bounds[d]:
            used = _add_slot(slots, used, bounds, d, width)


@_compiled
def _add_slot(slots: Any, used: int, bounds: Integers, state: uint64, width: int) -> int:
    slots[used, 0], slots[used, 1] = state, bounds[state]
    bounds[state] += width
    return used + 1


@_compiled
def _agent(
    slots: Any, used: int, width: int, counts: Integers, taken: uint64, counter: uint64
) -> tuple[uint64, uint64]:
    """The state of a random agent, other than one in the state `taken`; and the new counter."""
    while True:
        counter += _GOLDEN
        slot = uint64(int64(_uniform(counter) * used))
        state = uint64(slots[slot, 0])
        held = counts[state] - slots[slot, 1] - int64(state == taken)
        if held >= width:
            return state, counter
        counter += _GOLDEN
        if _uniform(counter) * width < held:
            return state, counter
