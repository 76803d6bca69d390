"""Algebraic numbers: exact isolation, and one equation that converges to any chosen root."""

import math
from fractions import Fraction
from typing import Any

import sympy

from crn2pp import InputError
from crn2pp.toolkit import exact

_MAX_DEGREE = 8  # above this, a radical expression is cheaper built from its parts
_X = sympy.Symbol("x")


def isolate(polynomial: Any, low: Any, high: Any) -> Any:
    """The one real root in [low, high], however often it repeats. Counted by Sturm's theorem."""
    if low > high:
        raise InputError(f"the interval of the root is empty: {low} is above {high}")
    factors = [factor for factor, _ in polynomial.factor_list()[1]]
    counts = [factor.count_roots(low, high) for factor in factors]
    if sum(counts) != 1:
        found = f"{sum(counts)} real roots" if sum(counts) else "no real root"
        advice = "narrow" if sum(counts) else "move or widen"
        raise InputError(
            f"the polynomial has {found} in [{low}, {high}]; {advice} the interval to hold just one"
        )
    factor = factors[counts.index(1)]
    if factor.degree() == 1:
        return -factor.nth(0) / factor.nth(1)
    return sympy.CRootOf(factor.replace(factor.gen, _X), factor.count_roots(None, low))


def is_simple_algebraic(expression: Any) -> bool:
    """Whether an expression is a single root, or is algebraic of low degree."""
    return isinstance(expression, sympy.CRootOf) or _degree_bound(expression) <= _MAX_DEGREE


def _degree_bound(expression: Any) -> float:
    if expression.is_Rational:
        return 1
    if isinstance(expression, sympy.CRootOf):
        return float(expression.poly.degree())
    if expression.is_Pow and expression.exp.is_Rational:
        return float(expression.exp.q * _degree_bound(expression.base))
    if expression.is_Add or expression.is_Mul:
        return math.prod(map(_degree_bound, expression.args))
    return math.inf


def climb_to(number: Any) -> tuple[Fraction, list[Fraction]]:
    """Return (low, p) such that low + ξ rises to a positive algebraic number under ξ' = p(ξ).

    p holds the coefficients, lowest first, of the minimal polynomial shifted by `low`. `low` is 0,
    or else the simplest fraction above the next root down. So the number is the first root that ξ
    meets, it is simple, and p(0) > 0 makes it attract and gives CRN form.
    """
    minimal = sympy.minimal_polynomial(number, _X, polys=True)
    if minimal.degree() == 1:
        return Fraction(0), [exact(-minimal.nth(0) / minimal.nth(1)), Fraction(-1)]
    roots = minimal.real_roots()
    index = min(range(len(roots)), key=lambda k: abs((roots[k] - number).evalf(60)))
    low = Fraction(0)
    if index and roots[index - 1] > 0:
        below, above = (exact(sympy.Rational(roots[k].evalf(60))) for k in (index - 1, index))
        # Keep clear of both roots: near the lower one ξ starts slowly, and the upper is the answer.
        low = simplest_between(below + (above - below) / 4, above - (above - below) / 4)
    coefficients = [exact(c) for c in reversed(minimal.shift(sympy.Rational(low)).all_coeffs())]
    scale = Fraction(2) ** int(max(map(abs, coefficients))).bit_length() / 2
    return low, [c / scale * (1 if coefficients[0] > 0 else -1) for c in coefficients]


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The fraction with the least denominator in a closed interval."""
    whole = math.floor(low)
    if math.ceil(low) <= high:
        return Fraction(math.ceil(low))
    return whole + 1 / simplest_between(1 / (high - whole), 1 / (low - whole))
