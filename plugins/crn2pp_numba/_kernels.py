"""The compiled loops. They share one file, as numba renews its cache only if that file changes.

Indices are unsigned, which spares numba's test for negative ones. Whatever does not depend on the
counts is drawn a block ahead: those loops vectorise and their cache misses overlap, which halves
the time. Draws that an early stop leaves unused are dropped unseen, and so bias nothing.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy import int64, uint64

from crn2pp_numba._table import STATE_BITS, Floats, Integers

_F = TypeVar("_F", bound=Callable[..., Any])

STRETCH = 2**22  # draws between two looks at Ctrl-C and the progress bar: some 30 ms
_BLOCK = 64  # longer blocks are no faster, and an early stop wastes more
_BITS = uint64(STATE_BITS)
_MASK = uint64((1 << STATE_BITS) - 1)
_ONE = uint64(1)
_GOLDEN = uint64(0x9E3779B97F4A7C15)  # the step of SplitMix64's counter
_WHOLE = 2.0**53  # a probability of 1, where the alias table holds whole numbers


_KERNELS: list[Any] = []


def _compiled(function: _F) -> _F:
    options = {"nogil": True, "error_model": "numpy"}
    try:
        _KERNELS.append(numba.njit(function, cache=True, **options))
    except RuntimeError:  # no folder for the cache can be written
        _KERNELS.append(numba.njit(function, **options))
    return cast("_F", _KERNELS[-1])


def clear_cache() -> None:
    """Have every loop compiled and cached afresh."""
    for kernel in _KERNELS:
        kernel.recompile()


@_compiled
def _fill_uniform(uniforms: Floats, counter: uint64) -> uint64:
    """Fill in SplitMix64's next outputs as numbers in [0, 1), and return its new counter."""
    for i in range(len(uniforms)):
        counter += _GOLDEN
        z = (counter ^ (counter >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
        uniforms[i] = int64((z ^ (z >> uint64(31))) >> uint64(11)) / _WHOLE
    return counter


@_compiled
def _states(reaction: uint64) -> tuple[uint64, uint64, uint64, uint64]:
    pair = reaction >> _BITS >> _BITS
    return pair >> _BITS, pair & _MASK, reaction >> _BITS & _MASK, reaction & _MASK


@_compiled
def weigh(reactions: Any, rates: Floats, counts: Integers, weights: Floats) -> None:
    """Fill in each reaction's rate times its number of ordered pairs of agents."""
    for r in range(len(reactions)):
        a, b, _, _ = _states(reactions[r])
        weights[r] = rates[r] * counts[a] * max(counts[b] - int64(a == b), 0)


@_compiled
def slopes_at(reactions: Any, rates: Floats, counts: Integers) -> Floats:
    """The weight of the reactions that one agent of each state takes part in."""
    slopes = np.zeros(len(counts))
    for r in range(len(reactions)):
        a, b, _, _ = _states(reactions[r])
        slopes[a] += rates[r] * max(counts[b] - int64(a == b), 0)
        slopes[b] += rates[r] * max(counts[a] - int64(a == b), 0)
    return slopes


@_compiled
def fill_alias(reactions: Any, weights: Floats, alias: Any, queue: Any) -> None:
    """Make Walker's alias table from weights whose mean is 1, and use the weights up.

    A row holds a cut, the reaction for draws below the cut, and the reaction for the others.
    """
    size = len(reactions)
    light, heavy = 0, size - 1
    for r in range(size):
        queue[light] = queue[heavy] = r
        if weights[r] < 1:
            light += 1
        else:
            heavy -= 1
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
        if weights[donor] < 1:
            heavy += 1


@_compiled
def fill_aliases(starts: Any, reactions: Any, weights: Floats, alias: Any, queue: Any) -> None:
    """Make an alias table of the rows from each start to the next."""
    for k in range(len(starts) - 1):
        low, high = starts[k], starts[k + 1]
        fill_alias(reactions[low:high], weights[low:high], alias[low:high], queue)


@_compiled
def _fill_picks(alias: Any, uniforms: Floats, picks: Any, heights: Any) -> None:
    """Draw a block of reactions from an alias table, with the second block of the uniforms."""
    for i in range(_BLOCK):
        spot = uniforms[_BLOCK + i] * len(alias)
        picks[i], heights[i] = int64(spot), int64((spot - int64(spot)) * _WHOLE)
    for i in range(_BLOCK):
        picks[i] = alias[picks[i], _ONE + uint64(heights[i] >= alias[picks[i], 0])]


@_compiled
def thin(
    alias: Any, counts: Integers, bounds: Integers, candidates: int, patience: int, counter: uint64
) -> tuple[int, int, int]:
    """Draw candidates at the rates that the bounds give, and accept each at its true rate.

    Stops early once a count exceeds its bound, or `patience` candidates have been rejected.
    Returns the candidates drawn, the patience left, and the state out of bounds or else -1.
    """
    uniforms = np.empty(2 * _BLOCK)
    picks, heights = np.empty(_BLOCK, uint64), np.empty(_BLOCK, uint64)
    for start in range(0, candidates, _BLOCK):
        counter = _fill_uniform(uniforms, counter)
        _fill_picks(alias, uniforms, picks, heights)
        for i in range(min(_BLOCK, candidates - start)):
            a, b, c, d = _states(picks[i])
            same = int64(a == b)
            pairs = float(counts[a]) * (counts[b] - same)  # 1e30 overflows a whole number
            if uniforms[i] * bounds[a] * (bounds[b] - same) < pairs:
                _react(counts, a, b, c, d)
                if counts[c] > bounds[c] or counts[d] > bounds[d]:
                    return start + i + 1, patience, int(int64(c if counts[c] > bounds[c] else d))
            else:
                patience -= 1
                if not patience:
                    return start + i + 1, 0, -1
    return candidates, patience, -1


@_compiled
def set_aside(
    reactions: Any, weights: Floats, bounds: Integers, fleeting: Any, own: Any, ladders: Floats
) -> None:
    """Move the reactions of each fleeting state out of `weights`, into its rows of two tables.

    `own` lists them with that state first. `ladders` has their total weight for one agent in
    column 0, and then the running sums.
    """
    ladders[:, 0], sizes = 0, np.zeros(len(bounds), np.int64)
    for r in range(len(reactions)):
        a, b, c, d = _states(reactions[r])
        if fleeting[a] or fleeting[b]:
            a, b = (a, b) if fleeting[a] else (b, a)
            sizes[a] += 1
            ladders[a, 0] += weights[r] / bounds[a]
            own[a, sizes[a]] = ((a << _BITS | b) << _BITS | c) << _BITS | d
            ladders[a, sizes[a]], weights[r] = ladders[a, 0], 0


@_compiled
def race(
    alias: Any,
    chance: float,
    own: Any,
    ladders: Floats,
    present: Any,
    size: uint64,
    counts: Integers,
    bounds: Integers,
    most: float,
    patience: int,
    counter: uint64,
) -> tuple[float, int, int]:
    """As `thin`, but each agent of a fleeting state adds its own candidates while it lasts.

    The alias table gives a candidate with this `chance` an interaction. `present` lists those
    agents, `size` of them. Returns the interactions made, or infinity once `most` are.
    """
    uniforms, done, hazard = np.empty(4 * _BLOCK), 0.0, _hazard(chance)
    picks, heights = np.empty(_BLOCK, uint64), np.empty(_BLOCK, uint64)
    for _ in range(STRETCH // _BLOCK):
        counter = _fill_uniform(uniforms, counter)
        _fill_picks(alias, uniforms, picks, heights)
        for i in range(_BLOCK):
            pick, place, rate = picks[i], size, hazard
            if size:
                total = chance
                for k in range(size):
                    total += ladders[present[k], 0]
                rate, spot = _hazard(total), uniforms[3 * _BLOCK + i] * total - chance
                if spot >= 0:
                    place, pick = _own_reaction(own, ladders, present, size - _ONE, spot)
            done += np.floor(-np.log(1 - uniforms[2 * _BLOCK + i]) / rate) + 1
            if done > most:
                return np.inf, patience, -1
            a, b, c, d = _states(pick)
            same, ceiling = int64(a == b), counts[a] if place < size else bounds[a]
            hit = int64(
                uniforms[i] * ceiling * (bounds[b] - same) < float(counts[a]) * (counts[b] - same)
            )
            counts[a] -= hit
            counts[b] -= hit
            counts[c] += hit
            counts[d] += hit
            patience += int(hit) - 1
            if counts[c] > bounds[c] or counts[d] > bounds[d]:
                return done, patience, int(int64(c if counts[c] > bounds[c] else d))
            if not patience:
                return done, 0, -1
            if place < size and hit:
                size -= _ONE
                present[place] = present[size]
                if ladders[b, 0]:
                    size -= _ONE
                    present[(present[: size + _ONE] == b).argmax()] = present[size]
            present[size] = c
            size += uint64(hit & (ladders[c, 0] > 0))
            present[size] = d
            size += uint64(hit & (ladders[d, 0] > 0))
    return done, patience, -1


@_compiled
def _own_reaction(
    own: Any, ladders: Floats, present: Any, place: uint64, spot: float
) -> tuple[uint64, uint64]:
    """The listed agent, and its reaction, at a spot in their weights, counted back from `place`."""
    while place and spot >= ladders[present[place], 0]:
        spot, place = spot - ladders[present[place], 0], place - _ONE
    state, rung = present[place], _ONE
    while ladders[state, rung] < min(spot, ladders[state, 0]):
        rung += _ONE
    return place, own[state, rung]


@_compiled
def _hazard(chance: float) -> float:
    """-ln(1 - chance), by its series where that is exact to the last bit."""
    if chance > 1e-5:
        return float(-np.log1p(-chance))
    return chance * (1 + chance * (1 / 2 + chance * (1 / 3)))


@_compiled
def meet(
    pairs: Any, starts: Any, alias: Any, agents: Any, counts: Integers, steps: int, counter: Any
) -> None:
    """Carry out interactions between random entries of `agents`, and keep `counts` in step.

    A block's outcomes are looked up ahead, and again for a pair that has changed by its turn.
    """
    uniforms, picks = np.empty(3 * _BLOCK), np.empty(_BLOCK, uint64)
    places, seen = np.empty(2 * _BLOCK, uint64), np.empty(2 * _BLOCK, uint64)
    for start in range(0, steps, _BLOCK):
        counter = _fill_uniform(uniforms, counter)
        for i in range(_BLOCK):
            one = int64(uniforms[_BLOCK + i] * len(agents))
            other = int64(uniforms[2 * _BLOCK + i] * (len(agents) - 1))
            places[i], places[_BLOCK + i] = one, other + 1 if other >= one else other
        for i in range(2 * _BLOCK):
            seen[i] = agents[places[i]]
        for i in range(_BLOCK):
            picks[i] = pairs[seen[i], seen[_BLOCK + i]]
        for i in range(_BLOCK):
            picks[i] = _outcome(starts, alias, picks[i], uniforms[i])
        for i in range(min(_BLOCK, steps - start)):
            x, y = agents[places[i]], agents[places[_BLOCK + i]]
            if x != seen[i] or y != seen[_BLOCK + i]:
                picks[i] = _outcome(starts, alias, uint64(pairs[x, y]), uniforms[i])
            if picks[i]:
                a, b, c, d = _states(picks[i])
                _react(counts, a, b, c, d)
                agents[places[i]], agents[places[_BLOCK + i]] = c, d


@_compiled
def _outcome(starts: Any, alias: Any, pair: uint64, uniform: float) -> Any:
    """The reaction that a uniform variate picks from one pair's alias table."""
    spot = uniform * (starts[pair + _ONE] - starts[pair])
    row = uint64(starts[pair] + int64(spot))
    return alias[row, _ONE + uint64((spot - int64(spot)) * _WHOLE >= int64(alias[row, 0]))]


@_compiled
def _react(counts: Integers, a: uint64, b: uint64, c: uint64, d: uint64) -> None:
    counts[a] -= 1
    counts[b] -= 1
    counts[c] += 1
    counts[d] += 1
