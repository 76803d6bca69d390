"""A pass that removes variables which never change."""

from crn2pp import Polynomial, System
from crn2pp.toolkit import Options, Step, broken_promise, projection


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
    if system.registers or broken_promise("population", system) is None:
        return None  # already shares of a population, which must keep summing to 1
    held = {name: Polynomial.constant(system.initial[name]) for name in system.variables}
    while moving := [name for name in held if system.equations[name].substitute(held)]:
        held = {name: value for name, value in held.items() if name not in moving}
    if system.output is not None and system.output.variables <= held.keys():
        held = {name: value for name, value in held.items() if name not in system.output.variables}
    if len(held) == len(system.variables):
        held.popitem()
    if not held:
        return None
    equations = {v: rate.substitute(held) for v, rate in system.equations.items() if v not in held}
    return projection(system, equations, {}, held)
