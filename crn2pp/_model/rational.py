"""Turn the numbers that people write into exact fractions."""

import math
import numbers
import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.size_limits import MAX_DIGITS

Number: TypeAlias = Fraction | int | float | str

FLOAT_DIGITS = 15  # a decimal this long survives being made a float
_MAX_BITS = MAX_DIGITS * 10 // 3
_LITERAL = re.compile(r"[-+]?(?:\d+/0*[1-9]\d*|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE]([-+]?\d+))?)")


def exact(value: Number) -> Fraction:
    """Return `value` as a fraction. A float means its shortest decimal, so 0.1 is 1/10.

    An irrational number of sympy's, such as `2*sympy.pi`, is rounded to 15 digits.
    Raises `InputError` if it is no finite number, and `LimitError` if it has too many digits.

    >>> exact(0.1), exact("2.5e-1"), exact("1/3")
    (Fraction(1, 10), Fraction(1, 4), Fraction(1, 3))
    """
    if type(value) is Fraction:
        return value
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if getattr(value, "is_number", False):
        value = _decimal_of_sympy(value)
    if not isinstance(value, str | numbers.Real | Decimal):
        raise InputError(f"expected a number, found a {type(value).__name__}")
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if len(text) > 2 * MAX_DIGITS + 2:
        raise _too_long(text)
    match = _LITERAL.fullmatch(text)
    if not match:
        hint = "; write a decimal point, not a comma" if re.search(r"\d,\d", text) else ""
        raise InputError(f"'{text[:40]}' is not a finite number such as 3, 0.25 or 1/3{hint}")
    if match[1] and abs(int(match[1])) > MAX_DIGITS:
        raise _too_long(text)
    return within_digits(Fraction(text))


def _decimal_of_sympy(number: Any) -> str:
    return str(float(number) if number.is_Float else number.evalf(FLOAT_DIGITS))


def within_digits(value: Fraction, power: int = 1) -> Fraction:
    """Return `value ** power`, refusing first if the result would be too long."""
    bits = max(abs(value.numerator), value.denominator).bit_length() - 1
    if bits * abs(power) > _MAX_BITS:
        raise LimitError(f"a number would pass the limit of {MAX_DIGITS:,} digits")
    return value**power


def common_denominator(denominators: Iterable[int]) -> int:
    """The least common multiple, refused before it grows too long to compute with."""
    common = 1
    for denominator in denominators:
        common = math.lcm(common, denominator)
        if common.bit_length() > 4 * _MAX_BITS:
            raise LimitError(f"a common denominator passes the limit of {4 * MAX_DIGITS:,} digits")
    return common


def _too_long(text: str) -> LimitError:
    shown = text if len(text) <= 24 else text[:20] + "..."
    return LimitError(f"the number {shown} passes the limit of {MAX_DIGITS:,} digits")
