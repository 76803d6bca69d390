"""Read a conservative system as transfers between states, and find its largest speed."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import TypeVar

from crn2pp._model.polynomial import Monomial, Polynomial
from crn2pp._model.system import System

_A = TypeVar("_A")
_B = TypeVar("_B")
_Amount = TypeVar("_Amount", int, Fraction)


def changes_by_monomial(equations: Mapping[str, Polynomial]) -> dict[Monomial, dict[str, Fraction]]:
    """Turn equations inside out: for each monomial, its coefficient in each equation."""
    changes: dict[Monomial, dict[str, Fraction]] = defaultdict(dict)
    for name, equation in equations.items():
        for monomial, coefficient in equation.terms.items():
            changes[monomial][name] = coefficient
    return dict(changes)


def match(
    left: Iterable[tuple[_A, _Amount]], right: Iterable[tuple[_B, _Amount]]
) -> Iterator[tuple[_A, _B, _Amount]]:
    """Lay two lists of positive amounts side by side, and yield each overlap.

    Amounts are only subtracted, so no new denominator appears.

    >>> list(match([("a", 3), ("b", 1)], [("x", 2), ("y", 2)]))
    [('a', 'x', 2), ('a', 'y', 1), ('b', 'y', 1)]
    """
    pending = list(right)[::-1]
    for first, amount in left:
        while amount and pending:
            second, room = pending.pop()
            if room > amount:
                pending.append((second, room - amount))
            overlap = min(room, amount)
            yield first, second, overlap
            amount -= overlap


def transfers(changes: Mapping[str, Fraction]) -> Iterator[tuple[str, str, Fraction]]:
    """Split changes that sum to zero into (source, target, rate)."""
    losses = [(name, -change) for name, change in changes.items() if change.numerator < 0]
    return match(losses, [item for item in changes.items() if item[1].numerator > 0])


def largest_epsilon(system: System) -> Fraction:
    """The largest ε for which ε times a PP-implementable system is a protocol's balance.

    Two states meet in two orders and a state meets itself in one, with two agents to lose. Either
    way, no coefficient of ε times the system may be below -2.
    """
    worst = min((min(eq.terms.values()) for eq in system.equations.values() if eq), default=-2)
    return Fraction(-2) / worst
