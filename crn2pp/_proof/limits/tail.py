"""After the time T: all that is left to move is small, and shrinks exponentially (lemma 3)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from flint import arb, arb_mat, fmpq, fmpq_mat

from crn2pp._proof.limits.balance import (
    Balance,
    Field,
    collect,
    jacobian,
    largest,
    rational,
    require,
    velocity,
)

Classes = Sequence[Sequence[int]]


@dataclass(frozen=True)
class Tail:
    """Why the marked share comes to rest.

    Attributes:
        weights: A positive weight for each state that dies out.
        classes: The other states, in groups whose totals y come to rest. Inside one, anything goes.
        basis: Vectors that span all moves of y. Their coordinates shrink in Euclidean length.
        rate: How fast the weighted share of the dying states and those coordinates shrink.
    """

    weights: Mapping[int, Fraction]
    classes: Classes
    basis: Sequence[Sequence[Fraction]]
    rate: Fraction


def remaining(balance: Balance, tail: Tail, z: Sequence[arb], radius: arb) -> arb:
    """The distance D of lemma 3 from the shares z. The lemma holds only if D < radius."""
    listed = [*tail.weights, *(state for members in tail.classes for state in members)]
    require(sorted(listed) == list(range(len(z))), "a state is left out, or listed twice")
    require(
        all(x > 0 for x in (tail.rate, *tail.weights.values())),
        "the rate or a weight is not positive",
    )
    for members in tail.classes:
        require(
            len({i in balance.marked for i in members}) == 1, "a class is empty, or partly marked"
        )
    rate = arb(rational(tail.rate))
    weights = {state: rational(weight) for state, weight in tail.weights.items()}
    totals = [_total(z[state] for state in members) for members in tail.classes]
    region = [total + arb(0, radius) for total in totals]

    _check_dying(balance.field, weights, tail.classes, region, radius, rate)
    weighted = _total(weight * z[state] for state, weight in weights.items())
    dying = largest(weighted / weight for weight in weights.values())
    push = _leak(balance.field, weights, tail.classes) * weighted
    lumped = lump(balance.field, tail.classes)
    speed = _speed(lumped, tail.basis, totals, region, push, rate) if lumped else arb(0)
    return (dying + (push + speed) / rate).upper()


def lump(field: Field, classes: Classes) -> Field:
    """The field g that the totals of the classes obey when no other state is present (b)."""
    home = {state: k for k, members in enumerate(classes) for state in members}
    inner = {(a, b): jump for (a, b), jump in field.items() if a in home and b in home}
    revives = any(i not in home for jump in inner.values() for i in jump)
    require(not revives, "the surviving states make one that should die out")
    summed = collect((a, b, home[i], c) for (a, b), jump in inner.items() for i, c in jump.items())
    first = {members[0] for members in classes}
    lumped = collect(
        (home[a], home[b], k, c)
        for (a, b), jump in summed.items()
        if a in first and b in first
        for k, c in jump.items()
    )
    expanded = collect(
        (a, b, k, c)
        for (left, right), jump in lumped.items()
        for a, b in product(classes[left], classes[right])
        for k, c in jump.items()
    )
    require(expanded == summed, "the marked share depends on states that keep moving")
    return lumped


def moves(field: Field, size: int) -> fmpq_mat:
    """A square matrix whose rows span the same space as the coefficient vectors of a field."""
    vectors = fmpq_mat(len(field), size)
    for row, jump in enumerate(field.values()):
        for i, c in jump.items():
            vectors[row, i] = c
    return vectors.transpose() * vectors


def _check_dying(
    field: Field,
    weights: Mapping[int, fmpq],
    classes: Classes,
    region: Sequence[arb],
    radius: arb,
    rate: arb,
) -> None:
    """Condition (c): in the region, each dying state loses weight at `rate` or faster."""
    gains = {
        pair: sum((c * weights[i] for i, c in jump.items() if i in weights), fmpq(0))
        for pair, jump in field.items()
    }
    states = range(len(weights) + sum(map(len, classes)))
    for j, weight in weights.items():
        gain = [gains.get((min(j, b), max(j, b)), fmpq(0)) for b in states]
        worst = [max(gain[b] for b in members) for members in classes]
        change = _total(c * total for c, total in zip(worst, region, strict=True))
        change += radius * largest(arb(gain[b]) for b in weights)
        require(change <= -rate * weight, "the states that die out do so too slowly")


def _leak(field: Field, weights: Mapping[int, fmpq], classes: Classes) -> arb:
    """K: how fast a unit of dying weight can move the totals of the classes."""
    home = {state: k for k, members in enumerate(classes) for state in members}
    summed = collect(
        (a, b, home[i], c) for (a, b), jump in field.items() for i, c in jump.items() if i in home
    )
    return largest(
        _total(abs(arb(c)) for c in jump.values()) / max(weights.get(a, 0), weights.get(b, 0))
        for (a, b), jump in summed.items()
        if a in weights or b in weights
    )


def _speed(
    lumped: Field,
    vectors: Sequence[Sequence[Fraction]],
    totals: Sequence[arb],
    region: Sequence[arb],
    push: arb,
    rate: arb,
) -> arb:
    """Conditions (d) and (e). The sum of |g(y)| stays below the result times exp(-rate * t)."""
    require({len(vector) for vector in vectors} == {len(totals)}, "the basis is malformed")
    rows = [[rational(x) for x in vector] for vector in vectors]
    require(fmpq_mat(rows).rank() == len(rows), "the basis is malformed")
    extended = fmpq_mat(rows + moves(lumped, len(totals)).tolist())
    require(extended.rank() == len(rows), "the basis leaves out a move")

    basis = arb_mat(rows).transpose()
    coordinates = (basis.transpose() * basis).solve(basis.transpose(), nonstop=True)
    slopes = coordinates * jacobian(lumped, region)
    a = slopes * basis
    axes = range(a.nrows())
    margins = [
        -a[i, i] - _total(abs(a[i, j] + a[j, i]) for j in axes if j != i) / 2 - rate for i in axes
    ]
    require(all(margin > 0 for margin in margins), "the surviving states settle too slowly")
    now = coordinates * arb_mat([[x] for x in velocity(lumped, totals)])
    added = _norm(slopes) * push * largest(1 / margin for margin in margins)
    return _norm(basis) * (_norm(now) + added)


def _total(balls: Iterable[arb]) -> arb:
    return sum(balls, arb(0))


def _norm(matrix: arb_mat) -> arb:
    return _total(map(abs, matrix.entries()))
