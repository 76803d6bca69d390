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
    # x' = cos x - x, with w = cos x - x and z = sin x.
    "dottie": ("x' = w; w' = -w*(1 + z); z' = w*(x + w); w(0) = 1; output x", 1),
    # Half of ∫ t sech t, with u = sech t, w = tanh t and r = t·u.
    "catalan": ("x' = r/2; r' = u - r*w; u' = -u*w; w' = u^2; u(0) = 1; output x", 1),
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
