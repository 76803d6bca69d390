"""Functions of a part's value, each as a second walk that follows the first.

Agents go on from the first walk with odds in proportion to their payoff, so the share s that has
finished the second rises to the argument, whenever they come. Each draws a payoff whose mean is the
function's slope at s, which it learns from its partner. The payoffs add up to the function.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

from crn2pp import Polynomial
from crn2pp_numbers._part_algebra import (
    ALL,
    ONE,
    ZERO,
    Part,
    Shares,
    Table,
    extended,
    mixed,
    moves_of,
    scaled,
    total,
)

Slope: TypeAlias = Callable[[Fraction, Fraction], tuple[Fraction, Fraction]]
"""dy/dx at (x, y), as a numerator and a positive denominator that are both affine."""

_FINENESS = 12  # rounding a bound to twelfths keeps rates short, and widens it by under a tenth
_FULLEST = Fraction(2, 3)  # the most agents off the floor of a reciprocal: it slows as they fill
_GRID = 6  # payoffs are widened in steps of the first slope over this, which keeps them short
_WIDENINGS = 8  # payoffs that still need widening after this many rounds are too wide to be of use


def solved(name: str, part: Part, x: Fraction, y: Fraction, slope: Slope) -> Part | None:
    """The solution of dy/dx = slope through (x, y) at the part's value, or None if it is too steep.

    `x` must not lie between payoffs. A partner that has not finished stands for (x, y), and one
    that has for the far end and its own payoff.
    """
    span = short_span(part, x)
    if part.low < x < part.high or not span or not (rises := _enclosure(x, y, span, slope)):
        return None
    low, high = rises
    seen = [slope(x, y), slope(x + span, y + low), slope(x + span, y + high)]
    ends = [f"{name}_low", f"{name}_high"]
    partners = list(zip([1 - total(ends), *map(Polynomial.variable, ends)], seen, strict=True))
    pace = Polynomial.sum(partner * below for partner, (_, below) in partners)
    rise = Polynomial.sum(partner * above * span for partner, (above, _) in partners)
    lucky = (rise - pace * low) / (high - low or 1)
    table = [(name, ends[0], pace - lucky), (name, ends[1], lucky)]
    payoff = {"out": y, ends[0]: y + low, ends[1]: y + high}
    return extended(part, entering(name, x, span), table, payoff)


def _enclosure(
    x: Fraction, y: Fraction, span: Fraction, slope: Slope
) -> tuple[Fraction, Fraction] | None:
    """Two rises of y over the span that enclose the slope at the start, and after either rise."""
    if slope(x, y)[1] <= 0:
        return None
    low = high = span * Fraction(*slope(x, y))
    step = abs(low) / _GRID
    for widening in range(_WIDENINGS):
        slopes = [slope(x + span, y + rise) for rise in (low, high)]
        if min(below for _, below in slopes) <= 0:
            return None
        least, most = sorted(span * above / below for above, below in slopes)
        if low <= least and most <= high:
            return low, high
        if least < low:  # the first widening is exact, since it is often the only one
            low = step * math.floor(least / step) if widening and step else least
        if most > high:
            high = step * math.ceil(most / step) if widening and step else most
    return None


def swept_product(first: Part, second: Part, a: Fraction, b: Fraction, share: Fraction) -> Part:
    """first·second as ∫ x dy + y dx from the corner (a, b) of their payoffs.

    `share` of the agents take the first walk and the rest the second, so the states only add.
    """
    width, height = short_span(first, a), short_span(second, b)
    # Until they go on, agents of the second walk are told by their negative payoffs.
    both = mixed(
        scaled(first, 1 / width, -a / width), scaled(second, -1 / height, b / height), share
    )
    corner = width * height / share / (1 - share)
    table, payoff = [], {"out": a * b}
    for own, other, edge in (("x", "y", width * b / share), ("y", "x", height * a / (1 - share))):
        finished = total([f"{other}_low", f"{other}_high"])
        table += [(own, f"{own}_high", finished), (own, f"{own}_low", 1 - finished)]
        payoff |= {f"{own}_low": a * b + edge, f"{own}_high": a * b + edge + corner}
    return extended(both, entering_by_sign("x", "y", ONE), table, payoff)


def decay(part: Part) -> Part | None:
    """exp, however steep, or None if a payoff is positive."""
    if part.high > 0 or not part.low:
        return None
    return _faded(part, entering("token", ZERO, part.low), ALL, -part.low)


def steep_power(part: Part, exponent: Fraction) -> Part | None:
    """A positive power, however steep near 0, or None unless the payoffs are within [0, 1]."""
    if part.low < 0 or part.high > 1 or exponent <= 0:
        return None
    return _faded(part, entering("token", ONE, -ONE), 1 - Polynomial.variable("spent"), exponent)


def _faded(
    part: Part, entry: Callable[[Fraction], Shares], pace: Polynomial, strength: Fraction
) -> Part:
    """exp(-strength·∫ ds/pace), in a bit that tokens only put out, so it needs no driven law."""
    walk = extended(part, entry, [("token", "spent", pace)], {"out": 0, "spent": 0})
    tokens = total(move.source for move in walk.moves if move.clock == part.next_clock)
    return Part(
        (*walk.registers, ("lit", "dark")),
        {**walk.start, "lit": ALL},
        walk.moves + moves_of([("lit", "dark", tokens * strength)], part.next_clock),
        {"lit": ONE, "dark": ZERO},
    )


def steep_reciprocal(part: Part, value: float) -> Part | None:
    """1/x however near 0 the payoffs come, or None if one is negative. No walk can follow it.

    In a register beside the walk, agents rise at a fixed rate k, and fall if they first meet a
    payoff and then a fallen agent. The risen share settles at k/x. `value` only scales k.
    """
    size = Fraction(value) / part.high
    rate = Fraction(math.floor(_FINENESS * _FULLEST * size / (1 + size)), _FINENESS)
    if part.low < 0 or not rate:
        return None
    register = next(states for states in part.registers if min(part.payoff) in states)
    mean = Polynomial.linear({state: part.payoff.get(state, part.high) for state in register})
    down, up, slipping = names = [f"{name}{part.next_clock}" for name in ("down", "up", "slipping")]
    table: Table = [
        (down, up, rate),
        (up, slipping, mean / part.high),
        (slipping, down, total([down])),
        (slipping, up, total([up, slipping])),
    ]
    return Part(
        (*part.registers, tuple(names)),
        {**part.start, down: ALL},
        part.moves + moves_of(table, part.next_clock),
        {down: ZERO, slipping: ZERO, up: 1 / (rate * part.high)},
    )


def log2(value: Fraction) -> float:
    """The binary logarithm of a fraction, even one that no float can hold."""
    return math.log2(value.numerator) - math.log2(value.denominator)


def rounded(value: Fraction, size: Fraction, direction: Callable[[Fraction], int]) -> Fraction:
    """A short fraction at or beyond `value`, by no more than a small part of `size`.

    >>> rounded(Fraction(81, 121), Fraction(1, 2), math.ceil)
    Fraction(17, 24)
    """
    if not size or value.denominator <= _FINENESS:
        return value
    step = Fraction(2) ** math.floor(log2(abs(size))) / _FINENESS
    return step * direction(value / step)


def bounds(part: Part) -> tuple[Fraction, Fraction]:
    """Short fractions that enclose the payoffs."""
    return rounded(part.low, part.width, math.floor), rounded(part.high, part.width, math.ceil)


def short_span(part: Part, anchor: Fraction) -> Fraction:
    """The way from an anchor on one side of the payoffs to just past the other side."""
    if part.high > anchor:
        return rounded(part.high - anchor, part.width, math.ceil)
    return rounded(part.low - anchor, part.width, math.floor)


def entering(first: str, anchor: Fraction, span: Fraction) -> Callable[[Fraction], Shares]:
    """Odds of going on to `first` that rise from 0 at the anchor to 1 a span away."""
    return lambda pay: {first: (pay - anchor) / span, "out": 1 - (pay - anchor) / span}


def entering_by_sign(above: str, below: str, span: Fraction) -> Callable[[Fraction], Shares]:
    """The same from 0, with one state for positive payoffs and one for negative ones."""
    return lambda pay: {above if pay > 0 else below: abs(pay) / span, "out": 1 - abs(pay) / span}
