"""Models that the tests and the benchmarks share."""

import math
import random
from concurrent.futures import ThreadPoolExecutor

import crn2pp
from crn2pp import Polynomial, System

EULER, CATALAN, DOTTIE = 0.5772156649015329, 0.915965594177219, 0.7390851332151607
MOTIVATING = "F + E -> G + E [k = 2]; E -> G; F @initial 1/2; E @initial 1/2; output F"
BRUSSELATOR = "x' = 1 - 4*x + x^2*y; y' = 3*x - x^2*y; x(0) = 1; y(0) = 1"

# Textbook models, each with a horizon that shows its behaviour.
TEXTBOOK = {
    "Lotka-Volterra": ("R -> 2R; R + F -> 2F; F -> 0; R @initial 2; F @initial 1", 15),
    "Brusselator": (BRUSSELATOR, 15),
    "repressilator": (
        "a' = 10/(1 + c^3) - a; b' = 10/(1 + a^3) - b; c' = 10/(1 + b^3) - c\n"
        "a(0) = 1; b(0) = 2; c(0) = 3",
        10,
    ),
    "toggle switch": ("u' = 4/(1 + v^2) - u; v' = 4/(1 + u^2) - v; u(0) = 2; v(0) = 1", 10),
    "Michaelis-Menten": ("S + E <=> C [10, 5]; C -> E + P [k = 2]; S @i 5; E @i 1/2", 10),
    "SIR": ("S + I -> 2I [k = 3]; I -> R; S @initial 0.99; I @initial 0.01", 10),
}

# Quadratic CRNs, as Stage 2 of the paper takes them, each with its limit.
QUADRATIC = {
    "1/e": ("x' = -x*v; v' = -v; x(0) = 1; v(0) = 1; output x", 1 / math.e),
    "ln 2": ("x' = p; p' = -p*(1 - p); p(0) = 1/2; output x", math.log(2)),
    "pi/4": ("x' = u/2; u' = -u*w; w' = u^2; u(0) = 1; output x", math.pi / 4),
    "dottie": ("x' = w; w' = -w*(1 + z); z' = w*(x + w); w(0) = 1; output x", DOTTIE),
    "catalan": ("x' = r/2; r' = u - r*w; u' = -u*w; w' = u^2; u(0) = 1; output x", CATALAN),
    "gamma": (
        """x' = x*(A - B - x); v' = -v; q' = v - q; A' = q - A*v
        r' = -r^2; u' = -u*(1 + v); B' = u*r - B*v
        x(0) = 1/2; v(0) = 1; r(0) = 1; u(0) = 1; output x""",
        EULER,
    ),
}

# After the Circular, Monom and Cubic Cycle families of Bychkov and Pogudin, with decay added.
HIGH_DEGREE = {
    "circular6": "x' = y^6 - x; y' = x^6 - y; x(0) = 0.9; y(0) = 0.8",
    "monom3": "a' = (b*c)^2 + a^2 - a; b' = (c*a)^2 - b; c' = (a*b)^2 - c\n"
    "a(0) = 1/2; b(0) = 1/3; c(0) = 1/4",
    "cycle6": "; ".join(f"x{k}' = x{(k + 1) % 6}^3 - x{k}; x{k}(0) = {9 - k}/10" for k in range(6)),
}


def gamma_dual_rail():
    """Euler's gamma as 23 species: the Ripple project's system, with nine variables on rails."""
    source = crn2pp.read(
        """a' = c; b' = h*(1 + g)*(1 + e); c' = 1 + d + e - c; d' = (1 + p)*(1 + e) - d
        e' = -1 - e; p' = -(1 + p)^2; g' = (1 + g)*(1 + e); h' = 1 + e - h; k' = (1 - k)*(1 - s)
        x' = 1 - x*z; s' = 1 - s; m' = 1 + k*m - m; n' = 1 - m*n; z' = 1 + (a - b)*n*z - z
        output x"""
    )
    rails = {name: Polynomial.linear({f"{name}p": 1, f"{name}m": -1}) for name in "abcdepghk"}
    equations = {}
    for name, rate in source.equations.items():
        if name in rails:
            annihilation = Polynomial({(f"{name}p", f"{name}m"): 68})
            for sign, part in zip("pm", rate.substitute(rails).split(), strict=True):
                equations[name + sign] = part - annihilation
        else:
            equations[name] = rate.substitute(rails)
    return System(equations, output=source.output)


def conserving_network(size):
    """A ring of conversions with reversible binding, in which no mass is made or lost."""
    free = 2 * size // 3
    lines = [
        f"S{k} -> S{(k + 1) % free} [k = {1 + k % 3}]; S{k} @initial {1 + k % 4}"
        for k in range(free)
    ]
    lines += [f"S{2 * k} + S{(2 * k + 5) % free} <=> C{k} [2, 1]" for k in range(size - free)]
    return "\n".join(lines)


def open_network(size):
    """A cascade with inflow, in which each species makes the next without being used up."""
    lines = ["0 -> S0"]
    lines += [f"S{k} -> S{k} + S{k + 1} [k = {1 + k % 2}]" for k in range(size - 1)]
    lines += [
        f"S{k} -> 0 [k = {1 + k % 3}]; S{k} + S{(k + 2) % size} -> S{k} [k = 1/4]"
        for k in range(size)
    ]
    return "\n".join([*lines, "S0 + S1 -> S0 + S1 + S2"])


def sparse_network(size, seed=0):
    """A random open network: each species is made by an earlier one, and a few react in pairs."""
    pick = random.Random(seed).randrange
    lines = ["0 -> S0 [k = 3]; S0 -> 0 [k = 2]"]
    for k in range(1, size):
        parent, a, b = (f"S{pick(k)}" for _ in range(3))
        lines += [f"{parent} -> {parent} + S{k} [k = {2 + pick(4)}]; S{k} -> 0 [k = {3 + pick(4)}]"]
        if k % 2:
            lines += [f"0 -> S{k}; S{k} + S{pick(size)} -> 0 [k = {1 + pick(3)}]"]
        if k % 4 == 0:
            lines += [f"{a} + {b} -> {a} + {b} + S{k}"]
    return "\n".join(lines)


def random_crn(seed):
    """A CRN of degree up to 4, bounded because each species has a loss of the highest degree."""
    chance = random.Random(seed)
    names, degree = "ABC"[: chance.randint(1, 3)], chance.randint(2, 4)
    lines = [
        f"{degree}{s} -> {degree - 1}{s} [k = 3]; {s} @initial {chance.randint(0, 4)}/4"
        for s in names
    ]
    for _ in range(chance.randint(1, 3)):
        left = chance.choices(names, k=chance.randint(0, degree))
        right = chance.sample(left, k=chance.randint(0, len(left))) + chance.choices(names, k=1)
        lines.append(f"{' + '.join(left)} -> {' + '.join(right)} [k = {chance.randint(1, 9)}/10]")
    return "\n".join(lines)


def ensemble(protocol, **options):
    """Seeded runs, one after another in this process."""
    with ThreadPoolExecutor(1) as executor:
        return crn2pp.run(protocol, seed=1, executor=executor, **options)
