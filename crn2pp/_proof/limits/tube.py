"""Up to a time T: the solution stays in a thin tube around a chain of polynomials (lemma 2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, arb_mat, arb_poly, ctx

from crn2pp._proof.limits.balance import Field, jacobian, largest, rational, require, velocity

TOO_FAR = "the error of the integration grows too fast"
_RADIUS = arb(2) ** -20  # of the tube in which the derivative of f is bounded
_GROWTH_BITS = 53  # a bound on an error needs few digits


@dataclass(frozen=True)
class Piece:
    """A guess at the solution over `length` units of time.

    Each share is a polynomial in s, which runs from 0 to 1. Its coefficients, lowest first, are
    whole multiples of a unit that the certificate gives.
    """

    length: Fraction
    coefficients: Sequence[Sequence[int]]


@dataclass(frozen=True)
class Tube:
    """During a piece, share i is within error[i] of path[i](s). Then it lies in the ball end[i]."""

    path: list[arb_poly]
    error: list[arb]
    end: list[arb]


def values(polynomial: arb_poly) -> arb:
    """A ball that holds the value of a polynomial at every s from 0 to 1."""
    centred = polynomial(arb_poly([0.5, 0.5]))  # its variable runs from -1 to 1
    return centred[0] + arb(0, sum(map(abs, centred.coeffs()[1:]), arb(0)))


def follow(field: Field, start: Sequence[arb], piece: Piece, unit: arb) -> Tube:
    """Enclose, for the length of a piece, the solution that begins in the balls `start`."""
    states = range(len(start))
    require(piece.length > 0 and len(piece.coefficients) == len(start), "a piece is malformed")
    h = arb(rational(piece.length))
    path = [arb_poly(list(row)) * unit for row in piece.coefficients]
    pushes = velocity(field, path)
    residual = [abs(values(path[i].derivative() - pushes[i] * h)) for i in states]
    offset = [abs(start[i] - path[i][0]) for i in states]
    box = [values(polynomial) + arb(0, _RADIUS) for polynomial in path]

    with ctx.workprec(_GROWTH_BITS):
        slopes = (jacobian(field, box) * h).tolist()
        growth = arb_mat(
            [[(x if i == j else abs(x)).upper() for j, x in enumerate(slopes[i])] for i in states]
        )
        slack = largest(-growth[i, i] for i in states).exp()
        sources = arb_mat([[(offset[i] + slack * residual[i]).upper()] for i in states])
        final = [bound.upper() for bound in (growth.exp() * sources).entries()]
        error = [(slack * bound).upper() for bound in final]
    require(all(bound < _RADIUS for bound in error), TOO_FAR)
    return Tube(path, error, [path[i](arb(1)) + arb(0, final[i]) for i in states])
