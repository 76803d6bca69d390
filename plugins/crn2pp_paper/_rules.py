"""Stage 4: the paper's all-in rules."""

from fractions import Fraction
from itertools import product

from crn2pp import Polynomial, Protocol, Rule, System
from crn2pp.toolkit import Options, Step, Witness, changes_by_monomial, largest_epsilon


def all_in_rules(system: System, options: Options) -> Step:
    """Write εx' = f - 2x, and let a pair turn wholly into x in proportion to its term in f.

    The 2x inside f makes agents copy each other even where the equations ask for no change. That is
    voter-model noise, and along a continuum of equilibria nothing undoes it.
    """
    states = system.variables
    options.limits.check("rules", 2 * len(states) * (len(states) - 1), "the all-in table")
    epsilon, changes = largest_epsilon(system), changes_by_monomial(system.equations)
    rules = []
    for a, b in product(states, repeat=2):
        weights = dict.fromkeys((a, b), Fraction(2))
        for state, change in changes.get((min(a, b), max(a, b)), {}).items():
            weights[state] = weights.get(state, 0) + epsilon * change
        total = 2 if a == b else 4
        rules += [Rule(a, b, c, c, w / total) for c, w in weights.items() if w and {a, b} != {c}]
    output = system.output or Polynomial()
    marked = tuple(state for state in states if output.coefficient(state))
    protocol = Protocol(
        states, system.initial, tuple(rules), marked, system.observables, system.clock * epsilon
    )
    return Step(protocol, Witness(time=Polynomial.constant(epsilon)), (f"ε = {epsilon}",))
