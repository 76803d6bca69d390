"""Stage 1: a quadratic CRN, with a variable for every divisor of every monomial."""

import math
from collections import Counter
from itertools import product

from crn2pp import Polynomial, System
from crn2pp.toolkit import Options, Step, embedding, fresh, without

_Monomial = tuple[str, ...]


def all_divisors(system: System, options: Options) -> Step:
    """With x' = p - qx, add a variable v for each divisor of a monomial of any p or q.

    Then v' = Σ e·P·(v/x) - (Σ e·Q)·v, where x has exponent e in v, and P and Q are p and q read as
    linear in the new variables. The paper omits e, and does not say which monomials to take.
    """
    parts = {name: _production_and_loss(name, rate) for name, rate in system.equations.items()}
    names: dict[_Monomial, str] = {(name,): name for name in system.variables}
    for monomial in sorted({m for pair in parts.values() for form in pair for m in form.terms}):
        powers = Counter(monomial)
        options.limits.check("variables", math.prod(e + 1 for e in powers.values()) - 1, "Stage 1")
        for exponents in product(*(range(e + 1) for e in powers.values())):
            divisor = tuple(Counter(dict(zip(powers, exponents, strict=True))).elements())
            if divisor and divisor not in names:
                names[divisor] = fresh("_".join(divisor), names.values())
        options.limits.check("variables", len(names), "Stage 1, not yet done,")

    def linear(form: Polynomial) -> Polynomial:
        return Polynomial(((names[m],) if m else (), c) for m, c in form.terms.items())

    def derivative(monomial: _Monomial) -> Polynomial:
        own = Polynomial.variable(names[monomial])
        return Polynomial.sum(
            linear(parts[x][0]) * linear(Polynomial({without(monomial, [x]): 1}))
            - linear(parts[x][1]) * own
            for x in monomial  # once for each unit of the exponent
        )

    equations = {name: derivative(monomial) for monomial, name in names.items()}
    return embedding(system, equations, {v: Polynomial({m: 1}) for m, v in names.items() if m[1:]})


def _production_and_loss(name: str, rate: Polynomial) -> tuple[Polynomial, Polynomial]:
    production, degradation = rate.split()
    return production, Polynomial((without(m, [name]), c) for m, c in degradation.terms.items())
