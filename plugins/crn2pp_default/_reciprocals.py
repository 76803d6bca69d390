"""Use p·w = 1 to lower the degree of rational laws."""

from dataclasses import replace

from crn2pp import Polynomial, System
from crn2pp.toolkit import without
from crn2pp_default._monomials import Monomial

_PASSES = 20  # each lowers the degree, unless two denominators hand a term back and forth


def cancelled(system: System) -> System:
    """Write the leading term of each p·w as 1 minus the others, wherever that keeps CRN form.

    The result has the same solution, and often needs far fewer variables in Stage 1.

    >>> x, w = Polynomial.variable("x"), Polynomial.variable("w")
    >>> uptake = System({"x": -x * w, "w": x * w**3}, invariants={"w": (x + 2) * w - 1})
    >>> print(cancelled(uptake))
    x' = -w*x
    w' = -2*w^3 + w^2
    """
    rules = {}
    for invariant in system.invariants.values():
        lead = max(invariant.terms, key=lambda monomial: (len(monomial), monomial))
        rules[lead] = Polynomial({lead: 1}) - invariant / invariant.terms[lead]
    equations = dict(system.equations)
    for name, rate in system.equations.items():
        for _ in range(_PASSES):
            rate = Polynomial.sum(
                _lowered(name, Polynomial([t]), rules) for t in rate.terms.items()
            )
            if rate == equations[name]:
                break
            equations[name] = rate
    return replace(system, equations=equations)


def _lowered(owner: str, term: Polynomial, rules: dict[Monomial, Polynomial]) -> Polynomial:
    ((monomial, coefficient),) = term.terms.items()
    for lead, rest in rules.items():
        if not without(lead, monomial):
            lower = rest * Polynomial({without(monomial, lead): coefficient})
            if all(owner in loss for loss in lower.split()[1].terms):
                return lower
    return term
