"""The readout bit: a marked share that follows an output held at any scale."""

from collections import defaultdict
from fractions import Fraction
from itertools import product

from crn2pp import Polynomial, System
from crn2pp.toolkit import (
    Options,
    Step,
    changes_by_monomial,
    homogenize,
    largest_epsilon,
    match,
    projection,
)
from crn2pp_default._moves import assign

_FULL = Fraction(2)  # the rate of an agent that changes in every interaction


def readout_bit(system: System, options: Options) -> Step:
    """Give each agent a bit, whose share o obeys o' ∝ (x - o)(1 - o) for the output x.

    A bit turns on in proportion to the partner's weight in the output, and off when the partner's
    bit is off. Nothing reads a bit together with a state, so a bit may flip while its agent moves,
    and costs no speed. It flips in the same interaction only as often as it must.
    """
    assert system.output is not None
    states = system.variables
    options.limits.check("states", 2 * len(states), "the readout bit")
    options.limits.check("rules", 2 * len(states) ** 2, "the readout bit")
    output = homogenize(system.output, states, 1)
    pace = _FULL / max([Fraction(1), *output.terms.values()])
    epsilon = largest_epsilon(system)
    moves = _moves(system, epsilon)
    name = {
        (state, on): f"{state}|{'on' if on else 'off'}" for state in states for on in (False, True)
    }
    terms: dict[str, list[tuple[tuple[str, ...], Fraction]]] = {new: [] for new in name.values()}
    for (own, on), (partner, partner_on) in product(name, repeat=2):
        flip = pace * (not partner_on) if on else pace * output.coefficient(partner)
        moved = moves.get((own, partner), [])
        if not flip and not moved:
            continue
        stay = _FULL - sum(rate for _, rate in moved)
        # Flips are laid against staying first, so they overlap a move only when both are frequent.
        places = [(target, rate) for target, rate in [(own, stay), *moved] if rate]
        bits = [(bit, rate) for bit, rate in [(not on, flip), (on, _FULL - flip)] if rate]
        pair = (name[own, on], name[partner, partner_on])
        for target, bit, rate in match(places, bits):
            if (target, bit) != (own, on):
                terms[name[target, bit]].append((pair, rate))
                terms[pair[0]].append((pair, -rate))
    marked = Polynomial.linear({name[state, True]: 1 for state in states})
    return projection(
        system,
        {new: Polynomial(parts) for new, parts in terms.items()},
        {name[state, False]: system.initial[state] for state in states},
        {
            state: Polynomial.linear({name[state, on]: 1 for on in (False, True)})
            for state in states
        },
        time=Polynomial.constant(epsilon),
        follower=(marked, (1 - marked) * pace),
    )


def _moves(system: System, epsilon: Fraction) -> dict[tuple[str, str], list[tuple[str, Fraction]]]:
    """For each (agent, partner), where the agent goes and at what rate."""
    moves = defaultdict(list)
    for (a, b), changes in changes_by_monomial(system.equations).items():
        for source, target, rate in assign(a, b, changes):
            moves[source, b if source == a else a].append((target, rate * epsilon))
    return moves
