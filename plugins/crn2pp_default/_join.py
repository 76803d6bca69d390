"""Let an agent's registers move in the same interaction, where no context reads two together.

The self-product moves one register at a time, so that registers stay independent, and they share
the agent's one move. If every context lies within a single register, only each register's own
shares matter, and each can run at full speed.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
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
    without,
)
from crn2pp_default._moves import assign

_Monomial: TypeAlias = tuple[str, ...]
_Registers: TypeAlias = Sequence[Sequence[str]]
_Move: TypeAlias = tuple[str, str, _Monomial, Fraction]  # source, target, context and rate
_Offers: TypeAlias = Sequence[tuple[str, Fraction]]  # the targets of one value, with their rates

_PAIRS_PER_RULE = 4  # hardly fewer pairs than one in so many have a rule, so it refuses early


def separable(equations: Mapping[str, Polynomial], registers: _Registers) -> bool:
    """Whether each loss is its own variable times a context within one register."""
    home = {name: index for index, register in enumerate(registers) for name in register}

    def is_local(name: str, loss: _Monomial) -> bool:
        return name in loss and len({home[x] for x in without(loss, [name]) if x in home}) <= 1

    return len(registers) > 1 and all(
        is_local(name, loss) for name, rate in equations.items() for loss in rate.split()[1].terms
    )


def _joinable(system: System) -> bool:
    readings = (*system.observables.values(), system.clock, system.output or Polynomial())
    read = [set(monomial) for form in readings for monomial in form.terms]
    return separable(system.equations, system.registers) and all(
        any(map(names.issubset, system.registers)) for names in read
    )


def _moves(system: System) -> Iterator[_Move]:
    for register in system.registers:
        own = {name: system.equations[name] for name in register}
        for monomial, changes in changes_by_monomial(own).items():
            for source, target, rate in assign(system, monomial, changes):
                yield source, target, without(monomial, [source]), rate


def pair_registers(system: System, _options: Options) -> Step | None:
    """Replace each register by its own self-product, so that every context is a single variable."""
    if not _joinable(system):
        return None
    moves = list(_moves(system))
    home = {name: register for register in system.registers for name in register}
    copies = dict.fromkeys(system.registers, 1)
    for _, _, context, _ in moves:
        if context:
            copies[home[context[0]]] = max(copies[home[context[0]]], len(context))
    marked = (system.output or Polynomial()).variables
    if max(copies.values()) == 1 or any(copies[home[name]] > 1 for name in marked):
        return None  # marking a register of several copies takes the ordered self-product
    paired = _Holdings(copies)
    still = dict.fromkeys(system.variables, Polynomial())
    terms = defaultdict(list)
    for source, target, context, rate in moves:
        flow, partner = Polynomial.variable(source), paired.linear(Polynomial({context: rate}))
        for name, share in paired.shares.items():
            change = share.rate(still | {source: -flow, target: flow})
            terms[name].append(paired.linear(change) * partner)
    result = System(
        {name: Polynomial.sum(terms[name]) for name in paired.shares},
        {name: share.evaluate(system.initial) for name, share in paired.shares.items()},
        None if system.output is None else paired.linear(system.output),
        {name: paired.linear(form) for name, form in system.observables.items()},
        paired.linear(system.clock),
        paired.registers,
        holdings={k: system.held_by(*min(form.terms)) for k, form in paired.shares.items()},
    )
    return Step(result, Witness("embedding", paired.shares))


class _Holdings:
    """A variable for each unordered holding of so many copies of a register, and its share."""

    def __init__(self, copies: Mapping[tuple[str, ...], int]) -> None:
        self._copies = copies
        self._home = {name: register for register in copies for name in register}
        self._names: dict[_Monomial, str] = {}
        self.shares: dict[str, Polynomial] = {}
        self.registers = tuple(self._add(register, count) for register, count in copies.items())

    def _add(self, register: tuple[str, ...], count: int) -> tuple[str, ...]:
        orders = Polynomial.linear(dict.fromkeys(register, 1)) ** count
        names = []
        for held in combinations_with_replacement(register, count):
            names.append(fresh("|".join(held), self.shares))
            self._names[tuple(sorted(held))] = names[-1]
            self.shares[names[-1]] = Polynomial({held: orders.coefficient(*held)})
        return tuple(names)

    def linear(self, form: Polynomial) -> Polynomial:
        """Rewrite a form whose every term lies within one register, as linear in the holdings."""
        terms: list[tuple[_Monomial, Fraction]] = [((), form.coefficient())]
        for monomial in filter(None, form.terms):
            register, term = self._home[monomial[0]], Polynomial({monomial: form.terms[monomial]})
            for held, weight in homogenize(term, register, self._copies[register]).terms.items():
                name = self._names[held]
                terms.append(((name,), weight / self.shares[name].terms[held]))
        return Polynomial(terms)


def join_registers(system: System, options: Options) -> Step | None:
    """Make each combination of the registers' values a state, with moves that may coincide.

    They coincide only as often as they must. The witness is that the states' shares sum to each
    register's own.
    """
    if system.degree > 2 or not _joinable(system):
        return None
    size = math.prod(map(len, system.registers))
    options.limits.check("states", size, "joining the registers")
    options.limits.check("rules", size**2 // _PAIRS_PER_RULE, "joining the registers")
    states: dict[_Monomial, str] = {}
    terms: dict[str, list[tuple[_Monomial, Fraction]]] = {}
    for held in product(*system.registers):
        states[held] = fresh("|".join(held), terms)
        terms[states[held]] = []
    offered = _offers(system, states)
    full = Fraction(max(sum(rate for _, rate in moves) for moves in offered.values()))
    for own, partner in product(states, repeat=2):
        pair = states[own], states[partner]
        for after, rate in _together(own, [offered[value, partner] for value in own], full):
            terms[states[after]].append((pair, rate))
            terms[pair[0]].append((pair, -rate))
    initial, holders = {}, defaultdict(list)
    for held, name in states.items():
        initial[name] = math.prod((system.initial[value] for value in held), start=Fraction(1))
        for value in held:
            holders[value].append(name)
    step = projection(
        system,
        {name: Polynomial(parts) for name, parts in terms.items()},
        initial,
        {value: Polynomial.linear(dict.fromkeys(holders[value], 1)) for value in system.variables},
    )
    holdings = {name: system.held_by(*held) for held, name in states.items()}
    return replace(step, result=replace(step.system, holdings=holdings))


def _offers(system: System, partners: Iterable[_Monomial]) -> dict[tuple[str, _Monomial], _Offers]:
    """The moves of each value on meeting each partner, whether or not the partner prompts them."""
    table = defaultdict(list)
    for source, target, context, rate in _moves(system):
        table[source, context].append((target, rate))
    offered: dict[tuple[str, _Monomial], _Offers] = {}
    for value, partner in product(system.variables, partners):
        contexts = [(), *((held,) for held in partner)]
        offered[value, partner] = [move for context in contexts for move in table[value, context]]
    return offered


def _together(
    own: _Monomial, moves: Sequence[_Offers], full: Fraction
) -> list[tuple[_Monomial, Fraction]]:
    """Combine the registers' moves into an agent's, whose rates total at most `full`."""
    if not any(moves):
        return []
    outcomes = [(own, full)]  # staying comes first, so new moves are laid against it first
    for at, options in enumerate(moves):
        if options:
            rest = full - sum(rate for _, rate in options)
            laid = match(outcomes, [*options, (own[at], rest)] if rest else options)
            outcomes = [((*held[:at], value, *held[at + 1 :]), rate) for held, value, rate in laid]
            outcomes.sort(key=lambda outcome: outcome[0] != own)
    return [outcome for outcome in outcomes if outcome[0] != own]
