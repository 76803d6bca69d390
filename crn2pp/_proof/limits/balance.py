"""The balance equation z' = f(z) of a protocol, on the states that agents can reach (lemma 1)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeVar

from flint import arb, arb_mat, arb_poly, fmpq

from crn2pp._model.errors import NotProvedError
from crn2pp._model.protocol import Protocol

Pair = tuple[int, int]
Field = Mapping[Pair, Mapping[int, fmpq]]
"""A quadratic vector field: f(z)[i] is the sum of field[a, b][i] * z[a] * z[b], over a <= b."""

_Value = TypeVar("_Value", arb, arb_poly)


@dataclass(frozen=True)
class Balance:
    """A solution of z' = field(z), z(0) = start, whose entries are at least 0 and sum to 1."""

    field: Field
    start: tuple[fmpq, ...]
    marked: frozenset[int]


def require(condition: bool, otherwise: str) -> None:
    """Refuse the proof unless a condition certainly holds."""
    if not condition:
        raise NotProvedError(otherwise)


def rational(number: Fraction) -> fmpq:
    """The same fraction, in FLINT's type."""
    return fmpq(number.numerator, number.denominator)


def largest(balls: Iterable[arb]) -> arb:
    """An exact number that is at least 0 and at least every point of every ball."""
    bounds = [ball.upper() for ball in balls]
    require(all(bound.is_finite() for bound in bounds), "a bound is not finite")
    return max([arb(0), *bounds])


def collect(terms: Iterable[tuple[int, int, int, fmpq]]) -> Field:
    """The field in which each term (a, b, i, c) adds c * z[a] * z[b] to entry i."""
    sums: dict[Pair, dict[int, fmpq]] = defaultdict(lambda: defaultdict(fmpq))
    for a, b, i, c in terms:
        sums[min(a, b), max(a, b)][i] += c
    jumps = {pair: {i: c for i, c in jump.items() if c != 0} for pair, jump in sums.items()}
    return {pair: jump for pair, jump in jumps.items() if jump}


def balance_of(protocol: Protocol) -> Balance:
    """Number the reachable states in their order, and add up the rules between them."""
    reached: set[str] = set()
    found = {state for state, share in protocol.initial.items() if share}
    while not found <= reached:
        reached |= found
        rules = [rule for rule in protocol.rules if rule.a in reached and rule.b in reached]
        found = {state for rule in rules for state in (rule.c, rule.d)}
    index = {state: i for i, state in enumerate(s for s in protocol.states if s in reached)}
    field = collect(
        (index[a], index[b], index[state], sign * rational(probability))
        for a, b, c, d, probability in rules
        for state, sign in ((a, -1), (b, -1), (c, 1), (d, 1))
    )
    start = tuple(rational(protocol.initial[state]) for state in index)
    return Balance(field, start, frozenset(index[s] for s in protocol.marked if s in index))


def velocity(field: Field, z: Sequence[_Value]) -> list[_Value]:
    """f(z), for numbers or for polynomials in time."""
    result = [type(entry)() for entry in z]
    for (a, b), jump in field.items():
        meetings = z[a] * z[b]
        for i, c in jump.items():
            result[i] += meetings * arb(c)
    return result


def jacobian(field: Field, z: Sequence[arb]) -> arb_mat:
    """The derivative of f at every point of a box."""
    rows = [[arb(0)] * len(z) for _ in z]
    for (a, b), jump in field.items():
        for i, c in jump.items():
            rows[i][a] += c * z[b]
            rows[i][b] += c * z[a]
    return arb_mat(rows)
