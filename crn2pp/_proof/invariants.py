"""Identities that hold only along the solution: those that rest on something that stays 0."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache

from crn2pp._model.polynomial import ONE, ZERO, Polynomial
from crn2pp._model.registers import drift_of_total, homogenize, registers_of
from crn2pp._model.system import System, start_of


def gap_on_invariants(system: System) -> Callable[[Polynomial], Polynomial]:
    """Return a function that gives zero only for polynomials that vanish along the solution.

    It uses that a register sums to 1, that p·w = 1 for a reciprocal w, and the system's own
    `invariants`. Each is used only once it is shown to hold at the start and to last.
    """
    reciprocals = {
        name: definition.argument * Polynomial.variable(name) - 1
        for name, definition in system.definitions.items()
        if definition.function == "reciprocal"
    }

    @cache
    def registers() -> list[tuple[str, ...]]:
        return [
            register
            for register in registers_of(system)
            if len(set(register)) == len(register)
            and set(register) <= system.equations.keys()
            and start_of(system, Polynomial.linear(dict.fromkeys(register, 1))) == ONE
            and not drift_of_total(system, register)
        ]

    def reduced(form: Polynomial, invariants: dict[str, Polynomial]) -> Polynomial:
        for name, invariant in reversed(invariants.items()):
            if name in form.variables and not start_of(system, invariant):
                form = _eliminated(form, name, invariant)
        for register in registers():
            form = homogenize(form, register)
        return form

    @cache
    def declared() -> dict[str, Polynomial]:
        """If each derivative vanishes with the invariants, they solve a linear equation from 0."""
        totals = {r[-1]: Polynomial.linear(dict.fromkeys(r, 1)) - 1 for r in registers()}
        claimed = {**system.invariants, **totals} if system.invariants else {}
        lasting = all(
            not start_of(system, form) and not reduced(form.rate(system.rates), claimed)
            for form in claimed.values()
        )
        return claimed if lasting else {}

    def gap(difference: Polynomial) -> Polynomial:
        rest = reduced(difference, reciprocals)
        return reduced(difference, declared()) if rest and declared() else rest

    return gap


def _eliminated(form: Polynomial, name: str, invariant: Polynomial) -> Polynomial:
    """Given a·x + b = 0, put -b/a for x and clear the denominator, if a can never be 0."""
    parts = _by_power(invariant, name)
    b, a = parts.get(0, ZERO), parts.get(1, ZERO)
    if not a or max(parts) > 1 or (a.degree and (b.degree or not b)):
        return form
    layers, result = _by_power(form, name), ZERO
    for power in range(min(layers), max(layers) + 1):
        result = result * a + layers.get(power, ZERO) * (-b) ** power
    return result


def _by_power(form: Polynomial, name: str) -> dict[int, Polynomial]:
    layers = defaultdict(list)
    for monomial, coefficient in form.terms.items():
        rest = tuple(factor for factor in monomial if factor != name)
        layers[len(monomial) - len(rest)].append((rest, coefficient))
    return {power: Polynomial(terms) for power, terms in layers.items()}
