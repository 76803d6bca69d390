"""Registers: groups of variables that sum to 1, and polynomial identities that rest on it."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from crn2pp._model.polynomial import ZERO, Monomial, Polynomial
from crn2pp._model.system import System


def registers_of(system: System) -> tuple[tuple[str, ...], ...]:
    """The declared registers, or else one that holds every variable."""
    return system.registers or (system.variables,)


@lru_cache(maxsize=2)
def drift_of_total(system: System, register: tuple[str, ...]) -> Polynomial:
    """The derivative of a register's sum: zero if it is conserved."""
    return Polynomial.sum(system.equations[name] for name in register)


def homogenize(polynomial: Polynomial, register: Sequence[str], degree: int = 0) -> Polynomial:
    """Raise every term to one degree in a register's variables, by multiplying by their sum.

    The degree is `degree`, or the highest that occurs if that is more.

    >>> print(homogenize(1 - Polynomial.variable("x"), ["x", "y"]))
    y
    """
    members = set(register)
    layers: dict[int, list[tuple[Monomial, Fraction]]] = defaultdict(list)
    for term in polynomial.terms.items():
        layers[sum(name in members for name in term[0])].append(term)
    top = max([degree, *layers])
    if layers.keys() <= {top}:
        return polynomial
    total = Polynomial.linear(dict.fromkeys(register, 1))
    result = ZERO
    for level in range(min(layers), top + 1):
        result = result * total + Polynomial(layers[level])
    return result


def copies_needed(system: System) -> list[int]:
    """How many copies of each register an agent must hold to serve as the context of any term."""
    registers = registers_of(system)
    copies = []
    for members in map(set, registers):
        degrees = (
            sum(name in members for name in monomial) - (1 if owner in members else 0)
            for owner, equation in system.equations.items()
            for monomial in equation.terms
        )
        copies.append(max(1, max(degrees, default=1)))
    return copies
