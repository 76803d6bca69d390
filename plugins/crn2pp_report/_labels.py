"""Write names and numbers so that they fit, and nobody has to count digits."""

import re
from fractions import Fraction

from crn2pp import Protocol
from crn2pp.toolkit import format_number

_LABEL_LENGTH = 26
_LEAST_SHARE = 1e-5
_LONGEST_EXACT = 11  # characters of a fraction that can be taken in at a glance
_FRACTION = re.compile(r"(?<![\w.])\d+(/[1-9]\d*)?(?![\w.])")


def clipped(name: str) -> str:
    """A long name without its middle, since generated names differ at either end."""
    half = _LABEL_LENGTH // 2
    return name if len(name) <= _LABEL_LENGTH else f"{name[:half]}…{name[1 - half :]}"


def stated_inputs(protocol: Protocol) -> str:
    """The values at which a function starts; empty for any other protocol."""
    values = protocol.inputs.values if protocol.inputs else {}
    return " and ".join(f"{name} = {value}" for name, value in values.items())


def percent(share: float) -> str:
    """A share to about two digits.

    >>> [percent(x) for x in (1, 0.964, 0.0312, 0.0004, 2.2e-9, 0)]
    ['100%', '96%', '3.1%', '0.04%', '<0.001%', '0%']
    """
    if 0 < share < _LEAST_SHARE:
        return f"<{percent(_LEAST_SHARE)}"
    if 0.99 < share < 1:
        return ">99%"
    return f"{share:.0%}" if share >= 0.1 else f"{format_number(100 * share, 2)}%"


def shortened(text: object, longest: int = _LONGEST_EXACT) -> str:
    """Text with each long exact number to four digits, marked ≈ if that rounds it.

    >>> shortened("x' = 1000000000000000*x - 1/3*y + 1000000/7000001")
    "x' = 1e15*x - 1/3*y + ≈0.1429"
    """

    def short(found: re.Match[str]) -> str:
        if len(found[0]) <= longest:
            return found[0]
        rounded = format_number(value := Fraction(found[0]), 4)
        return rounded if Fraction(rounded.replace(",", "")) == value else f"≈{rounded}"

    return _FRACTION.sub(short, str(text))
