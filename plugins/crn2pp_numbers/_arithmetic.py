"""The ways to add, multiply, raise and exponentiate parts. Each yields None where it fails."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import product
from typing import Any, TypeAlias

from crn2pp_numbers._functions import Slope, bounds, log2, solved, swept_product
from crn2pp_numbers._integrals import growth
from crn2pp_numbers._merit import MAX_STATES, QUICK_STATES
from crn2pp_numbers._part_algebra import ONE, ZERO, Part, mixed, multiplied, scaled

Proposals: TypeAlias = Iterator[Part | None]
Stopping: TypeAlias = Callable[[Any], list[Part]]  # the parts of a piece that a walk can follow

MAX_EXPONENT = 16  # above this, exp x is in the millions and its noise is beyond use

_SHARES = [Fraction(k, 12) for k in (2, 3, 4, 6, 8, 9, 10)]  # short, and none too few to meet
_SMALL_PRODUCT = 25  # a swept product has about as many states as this, and is noisier
_ROOTS = (1, 2, 4)  # exp x is tried as a power of exp(x/n), with x/n within 1, 1/2 and 1/4
_FARTHEST_ANCHOR = 64  # a power starts within this factor of its base, or its walk is too long
_MAX_BITS = 40  # a bound beyond 2 to this power, or its reciprocal, is of no use as a start
_SIMPLER_SLOPES: dict[Fraction, Slope] = {  # these stay finite where p·y/x does not
    Fraction(2): lambda x, _: (2 * x, ONE),
    Fraction(1, 2): lambda _, y: (ONE, 2 * y),
}


def sums(firsts: Sequence[Part], seconds: Sequence[Part]) -> Proposals:
    """Mixtures, with agents shared out by the widths. The payoffs then span the least range."""
    for first, second in _pairs(firsts, seconds):
        if not first.width or not second.width:
            fixed, other = (second, first) if first.width else (first, second)
            yield scaled(other, 1, fixed.low)
            continue
        share = _share(first.width, second.width)
        ends = [(first.low, second.low)]
        if first.width * (1 - share) != second.width * share:  # only one bound can stay exact
            ends.append((first.high, second.high))
        for a, b in ends:
            left = scaled(first, 1 / share, a + b - a / share)
            yield mixed(left, scaled(second, 1 / (1 - share), a + b - b / (1 - share)), share)


def products(firsts: Sequence[Part], seconds: Sequence[Part]) -> Proposals:
    """Both walks at once where that stays small, and otherwise each in its own share of agents."""
    for first, second in _pairs(firsts, seconds):
        states = first.states * second.states
        stops = first.stops and second.stops
        # A motionless factor would put the product of two inputs into the start.
        moving = bool(first.moves and second.moves) or not (first.has_inputs and second.has_inputs)
        is_small = states <= (QUICK_STATES if stops else MAX_STATES)
        if is_small and moving and first.leads and second.leads:
            yield multiplied(first, second)
        if stops and states > _SMALL_PRODUCT and first.width and second.width:
            for a, b in zip(bounds(first), bounds(second), strict=True):
                share = _share(
                    first.width * (abs(b) + second.width), second.width * (abs(a) + first.width)
                )
                yield swept_product(first, second, a, b, share)


def powers(part: Part, exponent: Fraction) -> Proposals:
    """The power, from a point on either side of the payoffs where it is rational."""
    slope = _SIMPLER_SLOPES.get(exponent, lambda x, y: (exponent * y, x))
    index = exponent.denominator
    for end, outward in zip(bounds(part), (math.floor, math.ceil), strict=True):
        if exponent != 2 and (end <= 0 or abs(log2(end)) > _MAX_BITS):
            continue
        root = end
        if index > 1:  # the next half, or one over the next half
            size = float(end) ** (1 / index)
            root = Fraction(outward(2 * size), 2) if end >= 1 else Fraction(-2, outward(-2 / size))
            if index * abs(math.log(root / size)) > math.log(_FARTHEST_ANCHOR):
                continue
        yield solved("power", part, root**index, root**exponent.numerator, slope)


def exponentials(part: Part) -> Proposals:
    """exp x for payoffs of one sign, as a power of exp(x/n) where x/n is at most 1 in size."""
    reach = math.ceil(max(part.high, -part.low))
    for index in (reach * root for root in _ROOTS if 0 < reach <= MAX_EXPONENT):
        small = scaled(part, ONE / index)
        roots = [solved("exp", small, ZERO, ONE, lambda _, y: (y, ONE))]
        if not small.width and small.low > 0:
            roots.append(growth(small.low))
        for root in filter(None, roots):
            yield from powers(root, Fraction(index)) if index > 1 else [root]
            if index == 2 and root.states**2 <= _SMALL_PRODUCT:
                yield multiplied(root, root)


def _pairs(firsts: Sequence[Part], seconds: Sequence[Part]) -> list[tuple[Part, Part]]:
    """Every pair, with the best of both sides first."""
    ranks = sorted(product(range(len(firsts)), range(len(seconds))), key=sum)
    return [(firsts[i], seconds[j]) for i, j in ranks]


def _share(first: Fraction, second: Fraction) -> Fraction:
    """The share of the agents for the first of two walks, by how much each matters."""
    return min(_SHARES, key=lambda share: abs(share - first / (first + second)))
