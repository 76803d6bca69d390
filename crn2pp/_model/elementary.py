"""Elementary functions of a constant: exact where the value is rational, rounded otherwise."""

import math
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.rational import FLOAT_DIGITS, exact, within_digits

ROUNDED_DIGITS = FLOAT_DIGITS
_SPARE_BITS = 128  # beyond the length of the arguments, which is the most that can cancel
_SMALLEST_EXP = 1e-300  # any less would vanish in the floats of an integration
_CLOSE = Fraction(1, 1000)  # from here, 1 - exp(-x) would lose three of its digits or more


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
LOG_BASES = {"log2": Fraction(2), "log10": Fraction(10)}
_CIRCULAR = ("sin", "cos", "tan", "asin", "acos", "atan")
FUNCTIONS = frozenset([*_EXACT, *LOG_BASES, "exp", "ln", *_CIRCULAR, *(f + "h" for f in _CIRCULAR)])


def function_value(name: str, argument: Fraction) -> tuple[Fraction, bool]:
    """Return `name(argument)`, and whether it is exact.

    >>> float(function_value("ln", 1 + Fraction(1, 10**12))[0])
    9.999999999995e-13
    """
    if name in LOG_BASES:
        return log_value(argument, LOG_BASES[name])
    undefined = InputError(f"{name}({argument}) is not a finite real number")
    if name in _EXACT:
        try:
            return Fraction(_EXACT[name](argument)), True
        except ValueError:
            raise undefined from None
    context, (point,) = _precisely(argument)
    precise = getattr(context, name)(point)
    if precise.imag or abs(precise) > sys.float_info.max:
        raise undefined
    if name == "exp" and precise < _SMALLEST_EXP:
        raise LimitError(f"exp({argument}) passes the limit of {_SMALLEST_EXP} on small numbers")
    value = _rounded(precise, abs(argument) < _CLOSE)
    return value, argument in (0, 1) and value in (0, 1)


def power_value(base: Fraction, exponent: Fraction) -> tuple[Fraction, bool]:
    """Return `base ** exponent`, and whether it is exact."""
    if base == 0 and exponent < 0:
        raise InputError("division by zero")
    if exponent.denominator == 1:
        return within_digits(base, exponent.numerator), True
    if base < 0:
        raise InputError(f"({base})^({exponent}) is not a real number")
    if root := _root(base, exponent.denominator):
        return within_digits(root, exponent.numerator), True
    _, (point, power) = _precisely(base, exponent)
    precise = point**power
    if base and not 0 < float(precise) < math.inf:
        raise LimitError("a power passes the limit on the size of numbers")
    return _rounded(precise, True), not base


def log_value(argument: Fraction, base: Fraction) -> tuple[Fraction, bool]:
    """Return the logarithm of `argument` to `base`, and whether it is exact.

    >>> log_value(Fraction(1, 4), Fraction(8))
    (Fraction(-2, 3), True)
    """
    if argument <= 0 or base <= 0 or base == 1:
        raise InputError(f"the logarithm of {argument} to base {base} is not a finite real number")
    context, (point, radix) = _precisely(argument, base)
    value = _rounded(context.ln(point) / context.ln(radix))
    ratio = value.limit_denominator(_bits(base))  # no higher root of the base is rational
    root = _root(base, ratio.denominator)
    is_short = root and (_bits(root) - 1) * abs(ratio.numerator) <= _bits(argument)
    if root and is_short and root**ratio.numerator == argument:
        return ratio, True
    return value, False


def _root(value: Fraction, degree: int) -> Fraction | None:
    """The root of a value that is not negative, if it is rational."""
    if degree > _bits(value):
        return value if value == 1 else None
    context, _ = _precisely(value)
    top, bottom = (int(context.nint(context.root(n, degree))) for n in value.as_integer_ratio())
    return Fraction(top, bottom) if Fraction(top, bottom) ** degree == value else None


def _bits(value: Fraction) -> int:
    return max(abs(value.numerator), value.denominator).bit_length()


def _precisely(*values: Fraction) -> tuple[Any, list[Any]]:
    """An mpmath context in which no function of the values loses a digit, and the values in it."""
    needed = 2 * sum(map(_bits, values)) + _SPARE_BITS  # twice, as cos(x) - 1 is of order x^2
    context = _context(1 << needed.bit_length())
    return context, [context.mpf(value.numerator) / value.denominator for value in values]


@cache
def _context(bits: int) -> Any:
    import mpmath

    context = mpmath.MPContext()  # the shared one has the user's precision
    context.prec = bits
    return context


def _rounded(value: Any, may_be_near_one: bool = False) -> Fraction:
    """Round to `ROUNDED_DIGITS`, counted from 1 where that distance is what the value says."""
    origin = 1 if may_be_near_one and abs(value - 1) < float(_CLOSE) else 0
    return origin + exact(value.context.nstr(value - origin, ROUNDED_DIGITS))
