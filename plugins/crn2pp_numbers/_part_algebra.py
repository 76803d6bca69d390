"""Parts: small populations whose agents each end with a payoff, and the ways to combine them.

An agent walks through a few states, at rates that depend on whom it meets, and stops. The part's
value is the mean payoff of the states where agents stop. Once all have stopped, so has the noise.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import chain, product
from typing import NamedTuple, TypeAlias

from crn2pp import Polynomial

Shares: TypeAlias = Mapping[str, Fraction]
Table: TypeAlias = Iterable[tuple[str, str, Polynomial | Fraction | int]]  # source, target, rate

ZERO, ONE = Fraction(0), Fraction(1)
ALL, NONE = Polynomial.constant(1), Polynomial()  # as shares of the agents


class Move(NamedTuple):
    """An agent leaves `source` for `target`, at a rate that is affine in the partner's states.

    All the moves of one `clock` may be sped up by one factor, and the value stays the same.
    """

    source: str
    target: str
    rate: Polynomial
    clock: int


@dataclass(frozen=True, eq=False)
class Part:
    """A population that computes one number, or one function of inputs.

    Attributes:
        registers: The states of the walk, and then those of any bits that run beside it.
        start: The share of each state that does not start empty, as a polynomial in the inputs.
        moves: Every move, in any register.
        payoff: What each state at the end of the walk is worth; or else each state of one bit.
    """

    registers: tuple[tuple[str, ...], ...]
    start: Mapping[str, Polynomial]
    moves: tuple[Move, ...]
    payoff: Shares

    @cached_property
    def low(self) -> Fraction:
        """The least payoff, which bounds the value."""
        return min(self.payoff.values())

    @cached_property
    def high(self) -> Fraction:
        """The greatest payoff."""
        return max(self.payoff.values())

    @cached_property
    def width(self) -> Fraction:
        """The range of the payoffs. The noise grows with it."""
        return self.high - self.low

    @cached_property
    def leads(self) -> bool:
        """Whether the payoffs are in the first register, as sums and products need them."""
        return self.payoff.keys() <= set(self.registers[0])

    @cached_property
    def stops(self) -> bool:
        """Whether the payoffs are at the end of the walk, so that another walk can follow."""
        ends = set(self.registers[0]).difference(move.source for move in self.moves)
        return self.payoff.keys() <= ends

    @cached_property
    def states(self) -> int:
        """How many states the protocol has, at most."""
        return math.prod(map(len, self.registers))

    @cached_property
    def has_inputs(self) -> bool:
        """Whether it computes a function."""
        return any(share.degree for share in self.start.values())

    @cached_property
    def is_fair(self) -> bool:
        """Whether an agent's start is affine in each input, so no power is made beforehand."""
        starts = [[self.start.get(s, NONE) for s in register] for register in self.registers]
        names = [x for shares in starts for x in set().union(*(s.variables for s in shares))]
        terms = (term for share in self.start.values() for term in share.terms)
        return all(len(group) == len(set(group)) for group in (names, *terms))

    @cached_property
    def next_clock(self) -> int:
        """A clock that no move has."""
        return 1 + max((move.clock for move in self.moves), default=-1)


def constant(value: Fraction) -> Part:
    """The part in which nothing happens."""
    return Part((("idle",),), {"idle": ALL}, (), {"idle": value})


def scaled(part: Part, factor: Fraction | int, shift: Fraction | int = 0) -> Part:
    """factor·value + shift, which changes only the payoffs. A complement is scaled(part, -1, 1)."""
    return replace(part, payoff={state: factor * pay + shift for state, pay in part.payoff.items()})


def moves_of(table: Table, clock: int) -> tuple[Move, ...]:
    """The rows of a table as the moves of one clock."""
    return tuple(Move(source, target, Polynomial() + rate, clock) for source, target, rate in table)


def walk(first: str, table: Table, payoff: Mapping[str, Fraction | int]) -> Part:
    """The part in which every agent starts at `first` and follows the table."""
    return extended(constant(ONE), lambda _: {first: ONE}, table, payoff)


def extended(
    part: Part,
    entry: Callable[[Fraction], Shares],
    table: Table,
    payoff: Mapping[str, Fraction | int],
) -> Part:
    """Let agents that stop go on into a second walk, at states drawn by `entry` from their payoff.

    They remember where the first walk ended for as long as its rates depend on that.
    """
    added = moves_of(table, part.next_clock)
    labels = list(dict.fromkeys([*(name for move in added for name in move[:2]), *payoff]))
    held = {(end, label): f"{end}.{label}" for end, label in product(part.payoff, labels)}
    by_end = {end: total(held[end, label] for label in labels) for end in part.payoff}
    by_label = {label: total(held[end, label] for end in part.payoff) for label in labels}

    def arrivals(state: str) -> Iterable[tuple[str, Fraction]]:
        if state not in part.payoff:
            return [(state, ONE)]
        return [(held[state, label], odds) for label, odds in entry(part.payoff[state]).items()]

    moves = []
    for source, target, rate, clock in part.moves:
        read = rate.substitute(by_end)
        moves += [Move(source, state, read * odds, clock) for state, odds in arrivals(target)]
    for source, target, rate, clock in added:
        read = rate.substitute(by_label)
        moves += [Move(held[end, source], held[end, target], read, clock) for end in part.payoff]
    walking = [state for state in part.registers[0] if state not in part.payoff]
    return tidied(
        Part(
            ((*walking, *held.values()), *part.registers[1:]),
            {new: share * odds for old, share in part.start.items() for new, odds in arrivals(old)},
            tuple(moves),
            {held[end, label]: Fraction(payoff[label]) for end in part.payoff for label in payoff},
        )
    )


def mixed(first: Part, second: Part, share: Fraction) -> Part:
    """share·first + (1 - share)·second: each takes its share of the agents, so the states add."""
    a, b = (
        _diluted(_apart(first, "a", 0), share),
        _diluted(_apart(second, "b", first.next_clock), 1 - share),
    )
    registers = (a.registers[0] + b.registers[0], *a.registers[1:], *b.registers[1:])
    return tidied(
        Part(registers, {**a.start, **b.start}, a.moves + b.moves, {**a.payoff, **b.payoff})
    )


def multiplied(first: Part, second: Part) -> Part:
    """first·second: each agent takes both walks, a step at a time, so that they are independent."""
    a, b = _apart(first, "a", 0), _apart(second, "b", first.next_clock)
    left, right = a.registers[0], b.registers[0]
    held = {(x, y): f"{x}.{y}" for x, y in product(left, right)}
    holders = {x: [held[x, y] for y in right] for x in left}
    holders |= {y: [held[x, y] for x in left] for y in right}
    shares = {state: total(names) for state, names in holders.items()}
    moves = []
    for source, target, rate, clock in a.moves + b.moves:
        read = rate.substitute(shares)
        steps = zip(holders.get(source, [source]), holders.get(target, [target]), strict=True)
        moves += [Move(before, after, read, clock) for before, after in steps]
    start = {**a.start, **b.start}
    return tidied(
        Part(
            (tuple(held.values()), *a.registers[1:], *b.registers[1:]),
            {name: start.get(x, NONE) * start.get(y, NONE) for (x, y), name in held.items()}
            | {state: share for state, share in start.items() if state not in holders},
            tuple(moves),
            {held[x, y]: a.payoff[x] * b.payoff[y] for x, y in product(a.payoff, b.payoff)},
        )
    )


def folded(part: Part) -> Part:
    """Give each register to its own share of the agents, so the states add. It is that much slower.

    The payoffs spread above the lowest, and no walk can follow them.
    """
    count, states = len(part.registers), tuple(chain(*part.registers))
    pooled = _diluted(replace(part, registers=(states,)), ONE / count)
    gains = {state: (part.payoff.get(state, part.low) - part.low) * count for state in states}
    return replace(pooled, payoff={state: part.low + gain for state, gain in gains.items()})


def total(states: Iterable[str]) -> Polynomial:
    """The share of agents in any of these states."""
    return Polynomial.linear(dict.fromkeys(states, 1))


def tidied(part: Part) -> Part:
    """Drop the states that stay empty, and merge those that nothing tells apart."""
    part = _with_shared_inputs(_occupied(part))
    while True:
        merged = _merged(part, _alike(part))
        if len(merged.registers[0]) == len(part.registers[0]):
            return merged
        part = merged


def _apart(part: Part, prefix: str, first_clock: int) -> Part:
    """A copy whose names and clocks clash with no other's."""
    names = {state: f"{prefix}.{state}" for register in part.registers for state in register}
    copy = _renamed(part, names)
    return replace(copy, moves=tuple(m._replace(clock=m.clock + first_clock) for m in copy.moves))


def _diluted(part: Part, share: Fraction) -> Part:
    """The walk, taken by a share of the agents. Meetings among them count for that much more."""
    weighed = {state: Polynomial.variable(state) / share for state in part.registers[0]}
    return replace(
        part,
        start={s: value * share if s in weighed else value for s, value in part.start.items()},
        moves=tuple(move._replace(rate=move.rate.substitute(weighed)) for move in part.moves),
    )


def _renamed(part: Part, names: Mapping[str, str]) -> Part:
    """Keep the states in `names`, under their new names, and the moves between them."""
    rates = {
        rate: Polynomial(
            (tuple(names[state] for state in term), weight)
            for term, weight in rate.terms.items()
            if not term or term[0] in names
        )
        for rate in {move.rate for move in part.moves}
    }
    return Part(
        tuple(tuple(names[s] for s in register if s in names) for register in part.registers),
        {names[state]: share for state, share in part.start.items() if share},
        tuple(
            Move(names[source], names[target], rates[rate], clock)
            for source, target, rate, clock in part.moves
            if source in names and target in names and rates[rate]
        ),
        {names[state]: pay for state, pay in part.payoff.items() if state in names},
    )


def _occupied(part: Part) -> Part:
    """The part without the states that no agent reaches."""
    reached = {state for state, share in part.start.items() if share}
    while found := {
        move.target
        for move in part.moves
        if move.source in reached and move.target not in reached and _can_happen(move.rate, reached)
    }:
        reached |= found
    return _renamed(part, {state: state for state in reached})


def _with_shared_inputs(part: Part) -> Part:
    """Keep one of any registers that start alike and never move, as those of an input do."""
    busy = {move.source for move in part.moves} | part.payoff.keys()
    firsts: dict[Hashable, tuple[str, ...]] = {}
    twins: dict[str, Polynomial] = {}
    for register in filter(busy.isdisjoint, part.registers[1:]):
        first = firsts.setdefault(tuple(map(part.start.get, register)), register)
        if first != register:
            twins.update(zip(register, map(Polynomial.variable, first), strict=True))
    return Part(
        tuple(register for register in part.registers if register[0] not in twins),
        {state: share for state, share in part.start.items() if state not in twins},
        tuple(move._replace(rate=move.rate.substitute(twins)) for move in part.moves),
        part.payoff,
    )


def _can_happen(rate: Polynomial, partners: set[str]) -> bool:
    base = rate.coefficient()
    return any(
        base + rate.coefficient(p) for p in (partners if base else rate.variables & partners)
    )


def _alike(part: Part) -> dict[str, str]:
    """For each state, the first one with the same payoff, effect on others and future."""
    rates = [rate.terms for rate in {move.rate for move in part.moves}]
    keys: dict[str, Hashable] = {
        state: (index, part.payoff.get(state), *(rate.get((state,)) for rate in rates))
        for index, register in enumerate(part.registers)
        for state in register
    }
    count = 0
    while True:
        leaders: dict[Hashable, str] = {}
        leader = {state: leaders.setdefault(key, state) for state, key in keys.items()}
        if len(leaders) == count:
            return leader
        count, exits = len(leaders), _exits(part, leader)
        keys = {state: (leader[state], frozenset(exits[state].items())) for state in leader}


def _exits(part: Part, leader: Mapping[str, str]) -> dict[str, dict[tuple[str, int], Polynomial]]:
    """The rate from each state into each other class of states, by clock."""
    exits: dict[str, dict[tuple[str, int], Polynomial]] = defaultdict(dict)
    for source, target, rate, clock in part.moves:
        if leader[source] != leader[target]:
            key = leader[target], clock
            exits[source][key] = exits[source].get(key, Polynomial()) + rate
    return exits


def _merged(part: Part, leader: Mapping[str, str]) -> Part:
    """One state for each class, named by the last word of its leader and a number."""
    exits, counts, names = _exits(part, leader), Counter[str](), {}
    start: dict[str, Polynomial] = defaultdict(Polynomial)
    for state, share in part.start.items():
        start[leader[state]] += share
    for state in dict.fromkeys(leader.values()):
        word = re.findall(r"[^\W\d]+", state)[-1]
        counts[word] += 1
        names[state] = f"{word}{counts[word]}"
    moves = (
        Move(source, target, _raised(rate, part.registers[0]), clock)
        for source in names
        for (target, clock), rate in exits[source].items()
    )
    return _renamed(replace(part, start=start, moves=tuple(moves)), names)


@lru_cache(maxsize=256)  # most moves of a product share their rate with others
def _raised(rate: Polynomial, states: tuple[str, ...]) -> Polynomial:
    """The same rate, as its least value plus what each partner adds, so no term is negative."""
    weights = rate.terms
    least = min(weights.get((state,), 0) for state in states)
    return rate + (1 - total(states)) * least if least else rate
