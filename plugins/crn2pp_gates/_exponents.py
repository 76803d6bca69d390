"""Round exponents to binary fractions, each digit of which takes one square-root gate."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from crn2pp import InputError, System
from crn2pp.toolkit import gap_between, observe, survey

_MAX_DIGITS = 12
_SHARE = Fraction(1, 3)  # of the tolerance; the rest is for the lag of the gates


def with_binary_exponents(source: System, horizon: Fraction, tolerance: Fraction) -> System:
    """The source with the shortest exponents that stay well within the tolerance."""
    powers = {
        name: definition
        for name, definition in source.definitions.items()
        if definition.function == "power" and definition.exponent.denominator > 2
    }
    if not powers:
        return source
    times = survey(source, horizon).times
    bases = observe(source, horizon, [power.argument for power in powers.values()], times)
    means = np.array(np.trapezoid(bases, times) / times[-1]).tolist()
    for digits in range(_MAX_DIGITS + 1):
        definitions = dict(source.definitions)
        for (name, power), mean in zip(powers.items(), means, strict=True):
            exponent = Fraction(round(power.exponent * 2**digits), 2**digits) or power.exponent
            # Scale the base, so that the rounded power is right where the base usually is.
            scale = Fraction(f"{(mean or 1) ** float(power.exponent / exponent - 1):.4e}")
            definitions[name] = replace(power, argument=power.argument * scale, exponent=exponent)
        rounded = replace(source, definitions=definitions)
        binary = all(2**digits % definitions[name].exponent.denominator == 0 for name in powers)
        if binary and gap_between(source, rounded, horizon) <= tolerance * _SHARE:
            return rounded
    raise InputError(f"an exponent needs more than {_MAX_DIGITS} binary digits for this tolerance")
