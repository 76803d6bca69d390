"""Two passes that remove variables which the others determine."""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction

from crn2pp import Polynomial, System
from crn2pp.toolkit import Options, Step, broken_promise, fresh, projection


def fold_constants(system: System, _options: Options) -> Step | None:
    """Replace catalysts, and species that can never appear, by their initial values.

    It finds the largest set of variables whose derivatives all vanish once the set is held at its
    initial values. That saves states, and often lowers the degree.

    >>> import crn2pp
    >>> network = crn2pp.read("A + E -> B + E; C -> A; A @initial 1; E @initial 3")
    >>> print(fold_constants(network, Options()).system)
    A' = -3*A
    B' = 3*A
    A(0) = 1
    """
    if _is_population(system):
        return None
    held = {name: Polynomial.constant(system.initial[name]) for name in system.variables}
    while moving := [name for name in held if system.equations[name].substitute(held)]:
        held = {name: value for name, value in held.items() if name not in moving}
    return _without(system, held)


def merge_proportional(system: System, _options: Options) -> Step | None:
    """Where y' = αx', write y = αx + β and drop y.

    That keeps CRN form if α and β are not negative, or if no equation uses y.

    >>> import crn2pp
    >>> step = merge_proportional(crn2pp.read("A + B -> 0; A @initial 3; B @initial 1"), Options())
    >>> step.system.equations["B"], step.system.observables["A"]
    (<Polynomial -B^2 - 2*B>, <Polynomial B + 2>)
    """
    if _is_population(system):
        return None
    outputs = (system.output or Polynomial()).variables
    used = outputs.union(*(rate.variables for rate in system.equations.values()))
    old = {}
    for family in _proportional_families(system):
        kept = min(family, key=lambda name: _unfitness(system, name, used))
        for name in family:
            slope = _leading(system.equations[name]) / _leading(system.equations[kept])
            offset = system.initial[name] - slope * system.initial[kept]
            if name not in outputs | {kept} and (name not in used or min(slope, offset) >= 0):
                old[name] = Polynomial.variable(kept) * slope + offset
    return _without(system, old)


def _proportional_families(system: System) -> list[list[str]]:
    families = defaultdict(list)
    for name, rate in system.equations.items():
        if rate:
            families[rate / _leading(rate)].append(name)
    return list(families.values())


def _leading(rate: Polynomial) -> Fraction:
    return rate.terms[min(rate.terms)]


def _unfitness(system: System, name: str, used: frozenset[str]) -> tuple[bool, bool, Fraction]:
    """Keep a variable in CRN form that is read, and starts lowest so that no offset is negative."""
    rate, start = system.equations[name], system.initial[name]
    ill_formed = start < 0 or any(name not in monomial for monomial in rate.split()[1].terms)
    return ill_formed, name not in used, start / abs(_leading(rate))


def _is_population(system: System) -> bool:
    """Shares of a population must keep summing to 1, so they are left alone."""
    return bool(system.registers) or broken_promise("population", system) is None


def _without(system: System, old: Mapping[str, Polynomial]) -> Step | None:
    equations = {v: rate.substitute(old) for v, rate in system.equations.items() if v not in old}
    idle = {fresh("idle", system.equations): Polynomial()}  # a system needs some variable
    return projection(system, equations or idle, {}, old) if old else None
