"""Sine, cosine and arctangent of a part's value, as second walks like those of `_functions`."""

import math
from fractions import Fraction

from crn2pp import Polynomial
from crn2pp_numbers._functions import entering, rounded, short_span
from crn2pp_numbers._part_algebra import ONE, ZERO, Part, Shares, extended, total


def rotation(
    first: str, angle: Fraction
) -> tuple[list[tuple[str, str, Polynomial]], Shares, Shares]:
    """Moves out of `first` that turn (cos, sin) by `angle`, at most 1, if every agent makes one.

    Each finished agent stands for one corner of a box around the arc. It sends those whom it meets
    on to the next corner, as cos' = -sin and sin' = cos demand. Returns the moves, and the cosine
    and sine that each corner stands for.
    """
    corners, square = [f"{k}.turn" for k in range(4)], angle**2
    one, two, three, four = map(Polynomial.variable, corners)
    drawn = [
        1 - one - two - three - four * (1 - square),
        one + four * (1 - square),
        two + three * (1 - square),
        three * square,
    ]
    cosine = dict(zip(corners, (ONE, 1 - square, 1 - square, ONE), strict=True))
    sine = dict(
        zip(corners, (angle, angle, angle * (1 - square), angle * (1 - square)), strict=True)
    )
    return (
        [(first, corner, rate) for corner, rate in zip(corners, drawn, strict=True)],
        cosine,
        sine,
    )


def turned(part: Part, cosine: Fraction | int = 0, sine: Fraction | int = 0) -> Part | None:
    """cosine·cos x + sine·sin x, or None unless the payoffs are within [0, 1]."""
    if part.low < 0 or not 0 < part.high <= 1:
        return None
    span = short_span(part, ZERO)
    table, cosines, sines = rotation("angle", span)
    payoff = {"out": cosine} | {end: cosine * cosines[end] + sine * sines[end] for end in sines}
    return extended(part, entering("angle", ZERO, span), table, payoff)


def after_quarters(sine: Fraction, cosine: Fraction, quarters: int) -> tuple[Fraction, Fraction]:
    """The sine and cosine of an angle, after it has grown by so many times π/2."""
    return ((sine, cosine), (cosine, -sine), (-sine, -cosine), (-cosine, sine))[quarters % 4]


def arctangent(part: Part) -> Part | None:
    """atan x, or None unless the payoffs are within [0, 1/2].

    It turns (1, x) onto the axis. The share `left` is the height x·cos - sin that remains, and the
    length along the axis is 1 plus the share `long`.
    """
    if part.low < 0 or not 0 < part.high <= ONE / 2:
        return None
    # A whole population turns by `angle`, which leaves enough agents for both height and length.
    angle = min(2 * part.high, rounded(part.high * (1 + 4 * part.high**2), part.high, math.ceil))
    turns, cosines, sines = rotation("left", angle)
    first, left = turns[0][1], Polynomial.variable("left")
    either = {first: total([first, "turn_long"])}  # the same corner, with or without length
    cosine = 1 + Polynomial.linear({c: value - 1 for c, value in cosines.items()}).substitute(
        either
    )
    sine = Polynomial.linear(sines).substitute(either)
    longer = left * angle**2
    table = [(a, b, rate.substitute(either)) for a, b, rate in turns]
    table[0] = ("left", first, table[0][2] - longer)
    table += [
        ("left", "turn_long", longer),
        ("left", "out", total(["long", "turn_long"])),
        ("atan", "left", cosine),
        ("atan", "long", sine * angle),
        ("atan", "out", 1 + angle**2 - cosine - sine * angle),
    ]
    payoff = dict.fromkeys(["turn_long", *sines], angle) | dict.fromkeys(["long", "out"], ZERO)
    return extended(part, entering("atan", ZERO, angle / (1 + angle**2)), table, payoff)
