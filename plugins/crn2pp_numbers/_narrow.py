"""Parts with very narrow payoffs, for dear numbers such as a small difference of large ones.

exp, ln and atan of a rational are the first terms of a series, and the exact rest as an integral.
A function of anything else starts from a nearby point where its value is known. The fractions grow
long, so these parts are a second resort.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import count
from typing import Any

import sympy

from crn2pp import Polynomial
from crn2pp_numbers._algebraic import simplest_between
from crn2pp_numbers._angles import after_quarters, turned
from crn2pp_numbers._arithmetic import MAX_EXPONENT, Proposals, Stopping, sums
from crn2pp_numbers._functions import solved
from crn2pp_numbers._part_algebra import ALL, ONE, ZERO, Part, scaled, total, walk

_MARGIN = Fraction(1, 400)  # a start lies this far below the payoffs, clear of its own width
_NARROW = 4000  # payoffs span less than the value over this
_MAX_RATIO = Fraction(2, 3)  # of each term to the one before; nearer 1, too many are needed
_ACUTE = 1.3  # an angle within this needs no multiple of π/2: its q² is under _MAX_RATIO
_LIT = total(["new", "early_lit", "late_lit"])


def narrow_parts(piece: Any, stopping: Stopping) -> Proposals:
    """Narrow parts for a piece, given the parts that `stopping` finds for other pieces."""
    if piece is sympy.pi:  # Machin's formula
        yield from sums([scaled(_arc(ONE / 5, -1), 16)], [scaled(_arc(ONE / 239, -1), -4)])
    elif piece is sympy.E:
        yield _exponential(ONE)
    elif piece.is_Function:
        for part in stopping(piece.args[0]):
            if piece.func in (sympy.sin, sympy.cos):
                yield from _circular(piece.func is sympy.cos, part, stopping)
            elif part.width:
                yield from _from_nearby(piece.func, part, stopping)
            else:
                yield _series(piece.func, part.low)


def _series(function: Any, x: Fraction) -> Part | None:
    if function is sympy.exp and abs(x) <= MAX_EXPONENT:
        return _exponential(x)
    if function is sympy.atan and x**2 <= _MAX_RATIO:
        return _arc(x, -1)
    if function is sympy.log and (tanh := (x - 1) / (x + 1)) ** 2 <= _MAX_RATIO:
        return scaled(_arc(tanh, 1), 2)
    return None


def _from_nearby(function: Any, part: Part, stopping: Stopping) -> Proposals:
    if function is sympy.exp and max(part.high, -part.low) <= MAX_EXPONENT:
        a = _start(math.exp, part.low)  # exp x = a·exp(x - ln a)
        for rest in filter(None, sums([part], stopping(-sympy.log(sympy.Rational(a))))):
            yield solved("exp", rest, ZERO, a, lambda _, y: (y, ONE))
    elif function is sympy.log and part.low > 0:
        a = _start(math.exp, math.log(part.low))  # ln x = ln a + ln(x/a)
        if rise := solved("ln", part, a, ZERO, lambda x, _: (ONE, x)):
            yield from sums(stopping(sympy.log(sympy.Rational(a))), [rise])


def _circular(cosine: bool, part: Part, stopping: Stopping) -> Proposals:
    """Turn on from the angle quarters·π/2 + 2·atan q, whose sine and cosine are rational."""
    quarters = 0 if abs(part.low) < _ACUTE else round(part.low / (math.pi / 2))
    q = _start(lambda angle: math.tan(angle / 2), part.low - quarters * math.pi / 2)
    turn = 2 * q / (1 + q**2), (1 - q**2) / (1 + q**2)
    value, slope = after_quarters(*turn, quarters + 1 if cosine else quarters)
    start = quarters * sympy.pi / 2 + 2 * sympy.atan(sympy.Rational(q))
    yield from (rest and turned(rest, value, slope) for rest in sums([part], stopping(-start)))


def _start(function: Callable[[float], float], x: Fraction | float) -> Fraction:
    """A short value that a rising function takes a little below x."""
    return simplest_between(*(Fraction(function(float(x - k * _MARGIN))) for k in (2, 1)))


def _exponential(r: Fraction) -> Part:
    """After n terms the rest is rⁿ/(n - 1)!·∫ w dt, where u = exp(-t)."""
    n = next(
        n
        for n in count(2 * math.ceil(abs(r)))
        if abs(r) ** (n + 1) / math.factorial(n) / (n - r) < math.exp(r) / _NARROW
    )
    head = sum((r**k / math.factorial(k) for k in range(1, n)), ONE)
    return scaled(_rest(n, r, ALL), r**n / math.factorial(n - 1), head)


def _arc(z: Fraction, sign: int) -> Part:
    """Σ signᵏ·z²ᵏ⁺¹/(2k + 1), which is atanh z for the sign 1 and atan z for -1."""
    ratio = sign * z**2
    terms = next(k for k in count() if abs(ratio) ** (k + 1) / (1 - ratio) < (2 * k + 1) / _NARROW)
    head, n = sum(z * ratio**k / (2 * k + 1) for k in range(terms)), 2 * terms + 1
    return scaled(_rest(n, n * ratio, 2 - 2 * ratio * _LIT), z * ratio**terms, head)


def _rest(n: int, r: Fraction, fading: Polynomial) -> Part:
    """∫ w dt, where w' = -w·(n - r·u) is the waiting share and u' = -u·fading the lit one."""
    early, late = _LIT * (n - r), (1 - _LIT) * n
    table = [
        *(("new", "early_lit", early), ("new", "late_lit", late), ("new", "old", fading)),
        *(("old", "early", early), ("old", "late", late)),
        *(("early_lit", "early", fading), ("late_lit", "late", fading)),
    ]
    return walk("new", table, {"early": 1 / (n - r), "late": ONE / n})
