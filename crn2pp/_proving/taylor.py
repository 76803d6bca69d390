"""Propose the solution as a chain of Taylor polynomials, in whole multiples of 2^-bits."""

from collections.abc import Iterator
from fractions import Fraction
from math import floor, lcm, log2

import numpy as np
from flint import fmpz_mat

from crn2pp._proof.limits.balance import Balance
from crn2pp._proof.limits.tube import Piece
from crn2pp._proving.outlook import pace

_NOISE_BITS = 6  # a coefficient this small is taken for rounding, and ends the series
_ORDER_PER_BIT = 0.35  # ln(2)/2 minimises the work for a unit of time
_LONGEST = 8  # piece, in units of the time that the fastest pair of states takes to react
_STRETCH = Fraction(3, 2)  # each piece first tries to be this much longer than the last


def pieces_of(balance: Balance, bits: int) -> Iterator[Piece]:
    """Yield pieces for ever, each as long as the precision allows."""
    size, jumps = len(balance.start), balance.field.values()
    left, right = np.array(list(balance.field), int).reshape(-1, 2).T
    denominator = lcm(*(int(c.q) for jump in jumps for c in jump.values()))
    moves = fmpz_mat(size, len(left))
    for column, jump in enumerate(jumps):
        for i, c in jump.items():
            moves[i, column] = (c * denominator).p
    order = 4 + floor(_ORDER_PER_BIT * bits)
    longest = _LONGEST / Fraction(pace(balance.field))

    def series(z: list[int], h: Fraction, watched: int) -> np.ndarray:
        terms = np.zeros((order + 1, size), object)
        firsts, seconds = np.zeros((2, order, len(left)), object)
        terms[0] = z
        for k in range(order):
            firsts[k], seconds[k] = terms[k, left], terms[k, right]
            meetings = (firsts[: k + 1] * seconds[k::-1]).sum(axis=0)
            pushes = (moves * fmpz_mat(len(left), 1, meetings.tolist())).entries()
            divisor = (h.denominator * denominator * (k + 1)) << bits
            terms[k + 1] = [int(push) * h.numerator // divisor for push in pushes]
            if k >= watched and _length_in_bits(terms[k + 2 - watched : k + 2]) <= _NOISE_BITS:
                return terms[: k + 2]
        return terms

    z, length = [int((share * 2**bits).floor()) for share in balance.start], longest / 8
    watched = order // 2  # last terms that must be small: at the start, many may be 0 by symmetry
    while True:
        trial = _short(min(_STRETCH * length, longest))
        terms = series(z, trial, watched)
        excess = max(_length_in_bits(terms[-watched:]) - _NOISE_BITS, 0)
        length = _short(trial * Fraction(2 ** (-excess / order)))
        top, bottom = (length / trial).as_integer_ratio()
        scaled = np.array([row * top**k // bottom**k for k, row in enumerate(terms)])
        yield Piece(length, scaled.T.tolist())
        z, watched = scaled.sum(axis=0).tolist(), 2


def _length_in_bits(terms: np.ndarray) -> int:
    return int(abs(terms).max()).bit_length()


def _short(length: Fraction) -> Fraction:
    """Round down to five binary digits."""
    step = Fraction(2) ** (floor(log2(length)) - 4)
    return floor(length / step) * step
