"""Derandomisation: agents carry the randomness as coins."""

from collections import defaultdict
from fractions import Fraction
from itertools import product

import crn2pp
from crn2pp import Limits, Polynomial, Protocol, Rule
from crn2pp.toolkit import Options, Step, Witness


def derandomize(protocol: Protocol, *, limits: Limits = Limits()) -> Protocol:
    """Return a protocol with the same mean field in which every rule has probability 1.

    It has `protocol.denominator` times as many states. No probability is rounded; if the result
    would pass `limits`, `LimitError` says how large it would be.

    >>> half = Protocol(("A", "B"), {"A": 1}, [("A", "A", "B", "A", "1/2")], marked=("B",))
    >>> derandomize(half).states
    ('A#0', 'A#1', 'B#0', 'B#1')
    """
    return crn2pp.compile(protocol, deterministic=True, limits=limits)


def add_coins(protocol: Protocol, options: Options) -> Step:
    """Give each agent a coin r below m, the common denominator of the probabilities.

    (r + r') mod m picks a pair's outcome, and the agents swap coins. Either coin alone is
    independent of that sum, so coins stay uniform within each state: share(a, r) = share(a)/m.
    A coin that stepped r → r + 1 would depend on the outcome, and shift the limit.
    """
    sides = protocol.denominator
    options.limits.check("states", len(protocol.states) * sides, "the deterministic protocol")
    pairs = {rule[:2] for rule in protocol.rules}
    options.limits.check("rules", len(pairs) * sides**2, "the deterministic protocol")
    outcomes: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
    for a, b, c, d, probability in protocol.rules:
        outcomes[a, b] += [(c, d)] * int(probability * sides)
    coined = {state: [f"{state}#{r}" for r in range(sides)] for state in protocol.states}
    rules, certain = [], Fraction(1)
    for (a, b), table in outcomes.items():
        table += [(a, b)] * (sides - len(table))
        for r, s in product(range(sides), repeat=2):
            c, d = table[(r + s) % sides]
            before, after = (coined[a][r], coined[b][s]), (coined[c][s], coined[d][r])
            if after not in (before, before[::-1]):
                rules.append(Rule(*before, *after, certain))
    totals = {state: Polynomial.linear(dict.fromkeys(names, 1)) for state, names in coined.items()}
    result = Protocol(
        tuple(name for names in coined.values() for name in names),
        {name: protocol.initial[state] / sides for state in coined for name in coined[state]},
        tuple(rules),
        tuple(name for state in protocol.marked for name in coined[state]),
        {name: form.substitute(totals) for name, form in protocol.observables.items()},
        protocol.clock.substitute(totals),
    )
    shares = {
        name: Polynomial.variable(state) / sides for state in coined for name in coined[state]
    }
    return Step(result, Witness("embedding", shares), (f"coins of {sides} sides",))
