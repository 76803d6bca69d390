"""Decide which of two agents makes which change."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TypeVar

from crn2pp.toolkit import match

Amount = TypeVar("Amount", int, Fraction)


@lru_cache(maxsize=20_000)
def contents(state: str) -> frozenset[tuple[str, int]]:
    """What a state's registers hold, as the product and the readout spell it in the state's name.

    This guides noise alone: any name gives a correct protocol.
    """
    return frozenset((part, k) for part, n in Counter(state.split("|")).items() for k in range(n))


def assign(
    agents: Sequence[str], changes: Mapping[str, Amount]
) -> Iterator[tuple[str, str, Amount]]:
    """Split a term's changes into (source, target, amount), a target to the agent most like it."""
    losses = [(s, -changes[s]) for s in dict.fromkeys(agents) if changes.get(s, 0) < 0]
    gains = [(state, change) for state, change in changes.items() if change > 0]
    if len(losses) > 1:
        first, last = contents(losses[0][0]), contents(losses[-1][0])
        gains.sort(key=lambda gain: len(contents(gain[0]) & last) - len(contents(gain[0]) & first))
    return match(losses, gains)


@lru_cache(maxsize=20_000)
def _registers(state: str) -> tuple[str, ...]:
    return tuple(sorted(state.split("|")))


def traded(a: str, b: str, states: Iterable[str]) -> Iterator[tuple[str, str]]:
    """The sorted pairs of `states` that two agents of two registers become by trading one."""
    if len(first := _registers(a)) == len(second := _registers(b)) == 2:
        holder = {_registers(state): state for state in states}
        for mine, theirs in (second, second[::-1]):
            c, d = ((min(pair), max(pair)) for pair in ((first[0], mine), (first[1], theirs)))
            if c in holder and d in holder:
                yield min(holder[c], holder[d]), max(holder[c], holder[d])
