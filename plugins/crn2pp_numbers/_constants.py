"""Small systems whose outputs converge to well-known constants."""

from dataclasses import replace

import crn2pp
from crn2pp import System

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
