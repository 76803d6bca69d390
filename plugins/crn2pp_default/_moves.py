"""Decide which of two agents makes which change, from what their registers hold."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TypeVar

from crn2pp import System
from crn2pp.toolkit import match

Amount = TypeVar("Amount", int, Fraction)


def contents(system: System, state: str) -> frozenset[tuple[str, int]]:
    """What a state's registers hold, with equal values numbered. This guides noise alone."""
    return _numbered(system.holdings.get(state, (state,)))


@lru_cache(maxsize=20_000)
def _numbered(values: tuple[str, ...]) -> frozenset[tuple[str, int]]:
    return frozenset((value, k) for value, count in Counter(values).items() for k in range(count))


def assign(
    system: System, agents: Sequence[str], changes: Mapping[str, Amount]
) -> Iterator[tuple[str, str, Amount]]:
    """Split a term's changes into (source, target, amount), a target to the agent most like it."""
    losses = [(s, -changes[s]) for s in dict.fromkeys(agents) if changes.get(s, 0) < 0]
    gains = [(state, change) for state, change in changes.items() if change > 0]
    if len(losses) > 1:
        first, last = contents(system, losses[0][0]), contents(system, losses[-1][0])
        gains.sort(key=lambda g: len((held := contents(system, g[0])) & last) - len(held & first))
    return match(losses, gains)


def traded(system: System, a: str, b: str, states: Iterable[str]) -> Iterator[tuple[str, str]]:
    """The sorted pairs of `states` that two agents of two registers become by trading one."""
    if len(first := system.held_by(a)) == len(second := system.held_by(b)) == 2:
        holder = {system.holdings.get(state): state for state in states}
        for mine, theirs in (second, second[::-1]):
            c, d = ((min(pair), max(pair)) for pair in ((first[0], mine), (first[1], theirs)))
            if c in holder and d in holder:
                yield min(holder[c], holder[d]), max(holder[c], holder[d])
