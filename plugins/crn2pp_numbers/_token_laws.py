"""The law by which tokens drive bits, for each function."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import sympy

from crn2pp import Polynomial
from crn2pp.toolkit import exact
from crn2pp_numbers._arithmetic import MAX_EXPONENT, Proposals, Stopping
from crn2pp_numbers._driven_bits import Law, T, Y, driven
from crn2pp_numbers._functions import bounds
from crn2pp_numbers._integrals import S
from crn2pp_numbers._part_algebra import ALL, NONE, ONE, ZERO, Part, scaled
from crn2pp_numbers._values import NEAR_ZERO, extent

_HALF = ONE / 2
_HEADROOM = 1.2  # a bit that fills to five sixths moves at a sixth of its first speed
_MAX_ROOT = 4  # a root takes a bit for each unit of its index
_MAX_MULTIPLE = 5  # of an angle: the payoffs more than double with each

# With u = tan(θ/2), or tanh(x/2), each odd function has (p, a, b), all in terms of u², such that
# p·du/dx = (1 - u²)·a and p·df/dx = b.
_ODD: dict[Any, Callable[[Polynomial], tuple[Polynomial, Polynomial, Polynomial]]] = {
    sympy.atan: lambda w: ((1 + w) ** 2, (1 - w**2) / 2, (1 - w) ** 2),
    sympy.asin: lambda w: ((1 - w) ** 2, (1 + w) ** 2 / 2, 1 - w**2),
    sympy.sin: lambda w: (1 - w**2, (1 + w) ** 2 / 2, (1 - w) ** 2),
    sympy.tan: lambda w: ((1 - w) ** 2, (1 - w**2) / 2, (1 + w) ** 2),
    sympy.sinh: lambda w: (1 - w, (1 - w) / 2, 1 + w),
}
# With t = tan θ/(1 + tan θ), dt/dθ is this.
_TURN = (1 - T) ** 2 + T**2
_SINE_SQUARED = Law(1 - T, _TURN, 2 * T), Law(T, _TURN, 2 * (1 - T))


def driven_parts(piece: Any, stopping: Stopping) -> Proposals:
    """Parts of driven bits for a function of a piece, given the parts that `stopping` finds."""
    if piece.is_Pow and piece.exp.is_Rational:
        yield from _power(piece, exact(piece.exp), stopping)
    elif piece.is_Function and piece.func is not sympy.zeta:
        argument, sign = piece.args[0], 1
        if piece.func not in (sympy.exp, sympy.log, sympy.acos) and sum(extent(argument)) < 0:
            argument, sign = -argument, 1 if piece.func in (sympy.cos, sympy.cosh) else -1
        size = max(map(abs, extent(piece)))
        for part in stopping(argument):
            ways = _function(piece.func, part, extent(argument), size)
            yield from (scaled(way, sign) for way in ways if way)


def _function(function: Any, part: Part, ends: tuple[float, float], size: float) -> Proposals:
    """`ends` bound the argument, and `size` bounds the result."""
    reach = max(map(abs, ends)) - NEAR_ZERO
    if function is sympy.tanh:
        yield driven(part, Law(ALL, NONE, 1 + Y))
    if function is sympy.cos and reach <= math.pi / 2:
        yield driven(part, Law(1 - T, _TURN, T), payoff=1 - Y)
    if function in (sympy.sin, sympy.cos):
        yield _multiple_angle(function is sympy.cos, part, ends[0], reach)
    for top in _tops(size):
        if function in _ODD and (reach <= math.pi / 2 or function not in (sympy.sin, sympy.tan)):
            yield _odd(_ODD[function], part, top)
        elif function is sympy.exp and 0 < ends[1] < MAX_EXPONENT:
            yield driven(part, Law(1 - Y, NONE, Y), Law(ALL, NONE, ALL), 1 / top, Y * top)
        elif function is sympy.log:  # t = 1 - 1/x
            law = Law(1 - Y, (1 - T) * (1 - Y), (1 - T) / top)
            yield driven(scaled(part, 1, -1), law, payoff=Y * top)
        elif function is sympy.cosh:  # t = tanh x is the slope of the logarithm
            law = Law(1 - Y, (1 + T) * (1 - Y), T * (1 / top + Y))
            yield driven(part, law, payoff=1 + Y * top)
        elif function is sympy.sin and reach <= math.pi and top > 1:
            slow = _TURN * (1 - Y)  # at θ = x/2, the slope of sin 2θ is 2·cos²θ - sin 2θ·tan θ
            law = Law(slow * (1 - T), slow * _TURN, 2 * (1 - T) ** 3 / top, slow * T)
            yield driven(scaled(part, _HALF), law, payoff=Y * top)


def _tops(size: float) -> list[Fraction]:
    """What a full bit may stand for: barely enough, or so much that it never slows by filling."""
    ample = Fraction(2) ** math.ceil(math.log2(max(size, NEAR_ZERO) * _HEADROOM))
    step = ample / 8
    return sorted({step * max(1, math.ceil(size / step - NEAR_ZERO)), ample})


def _odd(
    terms: Callable[[Polynomial], tuple[Polynomial, ...]], part: Part, top: Fraction
) -> Part | None:
    """For payoffs of both signs, the bits stand for -1 to 1 and start half on."""
    signed = part.low < 0
    u, value = (2 * T - 1, 2 * Y - 1) if signed else (T, Y)
    pace, turn, slope = terms(u**2)
    result = slope / (2 * top if signed else top)
    ahead = Law(pace * (1 - Y), (1 + u) * turn * (1 - Y), result)
    back = Law(pace * Y, (1 - u) * turn * Y, result)
    return driven(part, ahead, back, _HALF if signed else ZERO, value * top)


def _multiple_angle(cosine: bool, part: Part, least: float, reach: float) -> Part | None:
    """sin or cos as a Chebyshev polynomial of those of a small enough part of the angle."""
    if cosine and least >= 0:  # 1 - 2y is the cosine of an angle within [0, π]
        n, start, inner, sign = max(1, math.ceil(reach / math.pi)), ZERO, 1 - 2 * Y, 1
    else:  # 2y - 1 is the sine of one within ±π/2: even multiples give a cosine, odd ones a sine
        n = 2 * math.ceil(reach / math.pi) if cosine else 2 * math.ceil(reach / math.pi - 0.5) + 1
        start, inner, sign = _HALF, 2 * Y - 1, (-1) ** (n // 2)
    if n > _MAX_MULTIPLE:
        return None
    return driven(scaled(part, _HALF / n), *_SINE_SQUARED, start, _chebyshev(n, inner) * sign)


def _chebyshev(n: int, x: Polynomial) -> Polynomial:
    return x**n if n < 2 else 2 * x * _chebyshev(n - 1, x) - _chebyshev(n - 2, x)


def _power(piece: Any, exponent: Fraction, stopping: Stopping) -> Proposals:
    shift, rest = piece.base.as_coeff_Add(rational=True)
    factor, core = rest.as_coeff_Mul(rational=True)
    if exponent == -1 and core.func is sympy.exp and shift * factor > 0:  # the logistic function
        laws, start = (Law(ALL, NONE, Y), Law(ALL, NONE, 1 - Y)), exact(shift / (shift + factor))
        yield from (driven(x, *laws, start, Y / exact(shift)) for x in stopping(-core.args[0]))
    if exponent < 0 and piece.base.func is sympy.cosh:  # t = tanh x
        law = Law(ALL, 1 + T, T * -exponent)
        yield from (driven(x, law, payoff=1 - Y) for x in stopping(piece.base.args[0]))
    for part in stopping(piece.base):
        if exponent == -1 and part.low == 0:  # down from the highest payoff
            fall, top = scaled(part, -1 / part.high, 1), _tops(extent(piece)[1] * part.high)[-1]
            law = Law((1 - S) * (1 - Y), NONE, Y)
            yield driven(fall, law, start=1 / top, payoff=Y * top / part.high)
        elif exponent < 0 and (low := bounds(part)[0]) > 0:  # up from an anchor a: t = 1 - a/x
            anchor = low if exponent.denominator == 1 else ONE
            law = Law(ALL, NONE, 1 - Y) if exponent == -1 else Law(ALL, 1 - T, (T - 1) * exponent)
            payoff = (1 - Y) * anchor**exponent.numerator
            yield driven(scaled(part, 1 / anchor, -1), law, payoff=payoff)
        if exponent.numerator == 1 and (index := exponent.denominator) <= _MAX_ROOT:  # t = y
            for top in _tops(extent(piece)[1]):
                pace = T ** (index - 1) * (1 - Y) * index * top**index
                yield driven(part, Law(pace, ALL, ALL), payoff=Y * top)
