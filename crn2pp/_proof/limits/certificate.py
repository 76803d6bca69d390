"""The theorem: from a tube and a tail to a limit, a constant and a rate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor

from flint import arb, arb_poly, ctx

from crn2pp._model.protocol import Protocol
from crn2pp._proof.limits.balance import balance_of, largest, rational, require
from crn2pp._proof.limits.tail import Tail, remaining
from crn2pp._proof.limits.tube import TOO_FAR, Piece, follow, values

SPARE_BITS = 32
_SLICES = 4  # of each piece, to make the constant smaller


@dataclass(frozen=True)
class Certificate:
    """All that the checker is told, and it believes none of it.

    Attributes:
        digits: The interval is to be at most 10^-digits wide.
        bits: The unit of the pieces' coefficients is 2^-bits.
        pieces: A guess at the solution, from time 0 to T.
        tail: Why little happens after T.
    """

    digits: int
    bits: int
    pieces: Sequence[Piece]
    tail: Tail


@dataclass(frozen=True)
class Proof:
    """What is proved of the marked share m(t) of the mean field, at every parallel time t ≥ 0.

    It has a limit between `low` and `high`, and |m(t) - limit| ≤ constant · exp(-rate · t).

    >>> print(Proof(Fraction("0.42"), Fraction("0.43"), Fraction(3), Fraction(1, 2)))
    proved from the rules: the marked share tends to a limit in [0.42, 0.43]
    and is within 3·exp(-0.5·t) of it at parallel time t
    """

    low: Fraction
    high: Fraction
    constant: Fraction
    rate: Fraction

    def __str__(self) -> str:
        low, high, constant, rate = map(_written, (self.low, self.high, self.constant, self.rate))
        return (
            f"proved from the rules: the marked share tends to a limit in [{low}, {high}]\n"
            f"and is within {constant}·exp(-{rate}·t) of it at parallel time t"
        )


def check(
    protocol: Protocol, certificate: Certificate, pause: Callable[[], None] = lambda: None
) -> Proof:
    """Derive what a certificate proves, or raise `NotProvedError`. `pause` may raise to give up."""
    require(min(certificate.digits, certificate.bits) > 0, "the precision is not positive")
    balance, rate = balance_of(protocol), certificate.tail.rate
    grid = Fraction(1, 10) ** (certificate.digits + 1)
    with ctx.workprec(certificate.bits + SPARE_BITS):
        z, time, unit = list(map(arb, balance.start)), Fraction(0), arb(2) ** -certificate.bits
        history = []  # a time, and a ball that holds the marked share since the time before
        for piece in certificate.pieces:
            pause()
            tube = follow(balance.field, z, piece, unit)
            share = sum((tube.path[i] for i in balance.marked), arb_poly())
            error = arb(0, sum((tube.error[i] for i in balance.marked), arb(0)))
            for k in range(_SLICES):
                time += Fraction(piece.length, _SLICES)
                part = share(arb_poly([arb(k) / _SLICES, arb(1) / _SLICES]))
                history.append((time, values(part) + error))
            z = tube.end

        radius = arb(rational(grid))
        distance = remaining(balance, certificate.tail, z, radius)
        require(distance < radius, "the shares are not shown to have come to rest")
        limit = sum((z[i] for i in balance.marked), arb(0, distance))
        gaps = [(time, distance), *((t, abs(share - limit)) for t, share in history)]
        constant = largest(gap * arb(rational(rate * t)).exp() for t, gap in gaps)
        low = max(floor(_exact(limit.lower()) / grid) * grid, Fraction(0))
        high = min(ceil(_exact(limit.upper()) / grid) * grid, Fraction(1))
    require(high - low <= 10 * grid, TOO_FAR)
    return Proof(low, high, _rounded_up(_exact(constant)), rate)


def _exact(point: arb) -> Fraction:
    mantissa, exponent = point.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def _rounded_up(number: Fraction) -> Fraction:
    """At least the number, in hundredths and with two significant digits."""
    step = Fraction(1, 100)
    while number > 100 * step:
        step *= 10
    return ceil(number / step) * step


def _written(number: Fraction) -> str:
    """Exactly this number: as a decimal if it is one, or else as a fraction."""
    for places in range(-number.numerator.bit_length(), number.denominator.bit_length()):
        whole = number * Fraction(10) ** places
        if whole.denominator == 1:
            return format(Decimal(f"{whole}e{-places}"), "f" if number < 10**6 else "e")
    return str(number)
