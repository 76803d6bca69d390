"""Elementary functions of a constant: exact where the value is rational, rounded otherwise."""

import math
from collections.abc import Callable
from fractions import Fraction

from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.rational import exact, within_digits

ROUNDED_DIGITS = 15


def _factorial(value: Fraction) -> int:
    if value > 400:
        raise LimitError("a factorial passes the limit on digits")
    if value.denominator != 1:
        raise ValueError(value)
    return math.factorial(value.numerator)


_EXACT: dict[str, Callable[[Fraction], Fraction | int]] = {
    "abs": abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "factorial": _factorial,
}
_ROUNDED: dict[str, Callable[[float], float]] = {
    "ln": math.log,
    **{name: getattr(math, name) for name in ("exp", "log10", "sin", "cos", "tan")},
    **{name: getattr(math, name) for name in ("sinh", "cosh", "tanh", "asin", "acos", "atan")},
    **{name: getattr(math, name) for name in ("asinh", "acosh", "atanh")},
}
FUNCTIONS = frozenset(_EXACT) | frozenset(_ROUNDED)


def function_value(name: str, argument: Fraction) -> tuple[Fraction, bool]:
    """Return `name(argument)`, and whether it is exact."""
    try:
        if name in _EXACT:
            return Fraction(_EXACT[name](argument)), True
        value = _rounded(_ROUNDED[name](float(argument)))
    except (ValueError, OverflowError):
        raise InputError(f"{name}({argument}) is not a finite real number") from None
    if name == "exp" and value < 1e-300:
        raise LimitError(f"exp({argument}) passes the limit of 1e-300 on small numbers")
    return value, argument in (0, 1) and value in (0, 1)


def power_value(base: Fraction, exponent: Fraction) -> tuple[Fraction, bool]:
    """Return `base ** exponent`, and whether it is exact."""
    if base == 0 and exponent < 0:
        raise InputError("division by zero")
    if exponent.denominator == 1:
        return within_digits(base, exponent.numerator), True
    if base < 0:
        raise InputError(f"({base})^({exponent}) is not a real number")
    try:
        value = _rounded(float(base) ** float(exponent))
        root = Fraction(float(base) ** (1 / exponent.denominator)).limit_denominator(10**6)
    except (OverflowError, ZeroDivisionError):
        raise LimitError("a power passes the limit on the size of numbers") from None
    if exponent.denominator <= 16 and root**exponent.denominator == base:
        return within_digits(root, exponent.numerator), True
    return value, False


def _rounded(value: float) -> Fraction:
    return exact(f"{value:.{ROUNDED_DIGITS}g}")
