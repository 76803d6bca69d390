"""Small systems whose outputs converge to well-known constants."""

from dataclasses import replace
from fractions import Fraction

import crn2pp
from crn2pp import InputError, System
from crn2pp.toolkit import Constant, blame, extensions, find

# Each entry is a model, and the factor from its output's limit to the constant.
CONSTANTS = {
    # With s = 1 - u running from 0 to 1, x collects ∫ ds/(1 + s²) = π/4.
    "pi": ("x' = u; u' = -u*(1 + (1 - u)^2); u(0) = 1; output x", 4),
    # v = exp(-t) and x = exp(1 - v).
    "e": ("v' = -v; x' = v*x; v(0) = 1; x(0) = 1; output x", 1),
    # x rises until w = cos x - x is 0. z = sin x, and time runs at the rate cos x = x + w.
    "dottie": ("x' = w*(x + w); w' = -w*(x + w)*(1 + z); z' = w*(1 - z^2); w(0) = 1; output x", 1),
    # x collects ∫ t·exp(-t)/(1 + exp(-2t)) dt, with a = exp(-t), b = t·a, and t' = 1 + a².
    "catalan": ("a' = -a*(1 + a^2); b' = (a - b)*(1 + a^2); x' = b; a(0) = 1; output x", 1),
    # γ = Ein(1) - E1(1). With v = exp(-t), A tends to the first and B to the second.
    "gamma": (
        """
        v' = -v; q' = v - q; A' = q - A*v
        r' = -r^2; u' = -u*(1 + v); B' = u*r - B*v
        x' = x*(A - B - x)
        v(0) = 1; r(0) = 1; u(0) = 1; x(0) = 1/2; output x
        """,
        1,
    ),
}


def constant_system(name: str) -> System:
    """The system for one of `CONSTANTS`."""
    text, factor = CONSTANTS[name]
    system = crn2pp.read(text)
    assert isinstance(system, System)
    assert system.output is not None
    return replace(system, output=system.output * factor)


def constant_value(name: str, digits: int) -> Fraction:
    """One of `CONSTANTS` to so many digits, from mpmath."""
    import mpmath

    with mpmath.workdps(digits + 5):
        if name == "dottie":
            value = mpmath.findroot(lambda x: mpmath.cos(x) - x, 0.74)
        else:
            value = getattr(mpmath, "euler" if name == "gamma" else name)
        return Fraction(int(mpmath.nint(value * 10**digits)), 10**digits)


def constant_of(name: str) -> System:
    """The system that some plugin provides for a named constant."""
    if name not in (known := [constant.name for constant in extensions(Constant)]):
        raise InputError(
            f"'{name}' is neither a file nor a known constant ({', '.join(known)}); "
            f"for a function of it, add --input {name}"
        )
    constant = find(Constant, name)
    with blame(constant):
        system = constant.system()
        if system.output is None or system.definitions:
            raise TypeError("a constant needs a polynomial system with an output")
    return system
