"""Let an agent's registers move in the same interaction, where no context reads two together.

The self-product moves one register at a time, so that registers stay independent, and they share
the agent's one move. If every context lies within a single register, only each register's own
shares matter, and each can run at full speed.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement, product
from typing import TypeAlias

from crn2pp import Polynomial, System
from crn2pp.toolkit import (
    Options,
    Step,
    Witness,
    changes_by_monomial,
    fresh,
    homogenize,
    match,
    projection,
)
from crn2pp_default._moves import assign

_Monomial: TypeAlias = tuple[str, ...]
_Registers: TypeAlias = Sequence[Sequence[str]]
_Move: TypeAlias = tuple[str, str, _Monomial, Fraction]  # source, target, context and rate


def separable(equations: Mapping[str, Polynomial], registers: _Registers) -> bool:
    """Whether each loss is its own variable times a context within one register."""
    home = {name: index for index, register in enumerate(registers) for name in register}
    return len(registers) > 1 and all(
        name in monomial and len({home[x] for x in _without(monomial, name) if x in home}) <= 1
        for name, rate in equations.items()
        for monomial in rate.split()[1].terms
    )


def _joinable(system: System) -> bool:
    readings = (*system.observables.values(), system.clock, system.output or Polynomial())
    return separable(system.equations, system.registers) and all(
        any(set(monomial) <= set(register) for register in system.registers)
        for form in readings
        for monomial in form.terms
    )


def _without(monomial: _Monomial, name: str) -> _Monomial:
    at = monomial.index(name)
    return monomial[:at] + monomial[at + 1 :]


def _moves(system: System) -> Iterator[_Move]:
    for register in system.registers:
        own = {name: system.equations[name] for name in register}
        for monomial, changes in changes_by_monomial(own).items():
            for source, target, rate in assign(monomial, changes):
                yield source, target, _without(monomial, source), rate


def pair_registers(system: System, _options: Options) -> Step | None:
    """Replace each register by its own self-product, so that every context is a single variable."""
    if not _joinable(system):
        return None
    moves = list(_moves(system))
    home = {name: register for register in system.registers for name in register}
    copies = dict.fromkeys(system.registers, 1)
    for context in (context for _, _, context, _ in moves if context):
        copies[home[context[0]]] = max(copies[home[context[0]]], len(context))
    marked = (system.output or Polynomial()).variables
    if max(copies.values()) == 1 or any(copies[home[name]] > 1 for name in marked):
        return None  # marking a register of several copies takes the ordered self-product
    names: dict[_Monomial, str] = {}
    shares: dict[str, Polynomial] = {}
    for register, count in copies.items():
        orders = Polynomial.linear(dict.fromkeys(register, 1)) ** count
        for held in combinations_with_replacement(register, count):
            names[tuple(sorted(held))] = name = fresh("|".join(held), shares)
            shares[name] = Polynomial({held: orders.coefficient(*held)})

    def linear(form: Polynomial) -> Polynomial:
        parts = []
        for monomial, coefficient in form.terms.items():
            term = Polynomial({monomial: coefficient})
            if monomial:
                raised = homogenize(term, home[monomial[0]], copies[home[monomial[0]]]).terms
                term = Polynomial.linear(
                    {names[m]: c / shares[names[m]].terms[m] for m, c in raised.items()}
                )
            parts.append(term)
        return Polynomial.sum(parts)

    still = dict.fromkeys(system.variables, Polynomial())
    terms = defaultdict(list)
    for source, target, context, rate in moves:
        flow, partner = Polynomial.variable(source), linear(Polynomial({context: rate}))
        for name, share in shares.items():
            terms[name].append(linear(share.rate(still | {source: -flow, target: flow})) * partner)
    result = System(
        {name: Polynomial.sum(terms[name]) for name in shares},
        {name: share.evaluate(system.initial) for name, share in shares.items()},
        None if system.output is None else linear(system.output),
        {name: linear(form) for name, form in system.observables.items()},
        linear(system.clock),
        tuple(tuple(name for m, name in names.items() if m[0] in r) for r in system.registers),
    )
    return Step(result, Witness("embedding", shares))


def join_registers(system: System, options: Options) -> Step | None:
    """Make each combination of the registers' values a state, with moves that may coincide.

    They coincide only as often as they must. The witness is that the states' shares sum to each
    register's own.
    """
    if system.degree > 2 or not _joinable(system):
        return None
    size = math.prod(map(len, system.registers))
    options.limits.check("states", size, "joining the registers")
    options.limits.check("rules", size**2 // 4, "joining the registers")
    table: dict[tuple[str, _Monomial], list[tuple[str, Fraction]]] = defaultdict(list)
    for source, target, context, rate in _moves(system):
        table[source, context].append((target, rate))
    states: dict[_Monomial, str] = {}
    terms: dict[str, list[tuple[_Monomial, Fraction]]] = {}
    for held in product(*system.registers):
        states[held] = fresh("|".join(held), terms)
        terms[states[held]] = []
    offered = {  # the moves of each value when it meets each partner
        (value, partner): [move for c in ((), *zip(partner)) for move in table.get((value, c), ())]
        for value, partner in product(system.variables, states)
    }
    full = max(sum(rate for _, rate in moves) for moves in offered.values())
    for own, partner in product(states, repeat=2):
        pair = states[own], states[partner]
        for after, rate in _together(
            own, [offered[value, partner] for value in own], Fraction(full)
        ):
            terms[states[after]].append((pair, rate))
            terms[pair[0]].append((pair, -rate))
    return projection(
        system,
        {name: Polynomial(parts) for name, parts in terms.items()},
        {
            name: math.prod((system.initial[v] for v in held), start=Fraction(1))
            for held, name in states.items()
        },
        {
            v: Polynomial.linear({name: 1 for held, name in states.items() if v in held})
            for v in system.variables
        },
    )


def _together(
    own: _Monomial, moves: Sequence[Sequence[tuple[str, Fraction]]], full: Fraction
) -> list[tuple[_Monomial, Fraction]]:
    """Combine the registers' moves into an agent's, whose rates total at most `full`."""
    if not any(moves):
        return []
    outcomes = [(own, full)]  # staying comes first, so new moves are laid against it first
    for at, options in enumerate(moves):
        if options:
            rest = full - sum(rate for _, rate in options)
            laid = match(outcomes, [*options, *[(own[at], rest)] * bool(rest)])
            outcomes = [((*held[:at], value, *held[at + 1 :]), rate) for held, value, rate in laid]
            outcomes.sort(key=lambda outcome: outcome[0] != own)
    return [outcome for outcome in outcomes if outcome[0] != own]
