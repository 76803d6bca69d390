"""Write numbers so that nobody has to count digits."""

import math
import re
from decimal import Context, Decimal
from fractions import Fraction

_PLAIN_POWERS = range(-4, 7)  # beyond these, a power of ten is quicker to read than the zeros
_LONGEST_EXACT = 11  # characters of a fraction that can be taken in at a glance
_FRACTION = re.compile(r"(?<![\w.])\d+(/[1-9]\d*)?(?![\w.])")


def figure(value: float | Fraction, digits: int = 3) -> str:
    """A number to a few digits.

    >>> [figure(x) for x in (0.13512, 2851.7, 10**15, 2.85e7, 3e-9, math.inf)]
    ['0.135', '2,850', '1e15', '2.85e7', '3e-9', '∞']
    """
    if isinstance(value, float) and not math.isfinite(value):
        return "∞" if value > 0 else "unknown"
    rounded = _rounded(value, digits)
    return format(rounded, ",f" if rounded.adjusted() in _PLAIN_POWERS else "e").replace("+", "")


def shortened(text: object, longest: int = _LONGEST_EXACT) -> str:
    """Text with each long exact number as a figure, marked ≈ if that rounds it.

    >>> shortened("x' = 1000000000000000*x - 1/3*y + 1000000/7000001")
    "x' = 1e15*x - 1/3*y + ≈0.1429"
    """

    def short(found: re.Match[str]) -> str:
        if len(found[0]) <= longest:
            return found[0]
        value = Fraction(found[0])
        return "≈" * (_rounded(value, 4) != value) + figure(value, 4)

    return _FRACTION.sub(short, str(text))


def _rounded(value: float | Fraction, digits: int) -> Decimal:
    return Context(prec=digits).divide(*value.as_integer_ratio()).normalize()
