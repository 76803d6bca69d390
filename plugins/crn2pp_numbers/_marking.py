"""From a part to a population in which the marked share is its value."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from crn2pp import Polynomial, System
from crn2pp.toolkit import Inputs, fresh
from crn2pp_numbers._part_algebra import (
    ONE,
    ZERO,
    Move,
    Part,
    constant,
    extended,
    folded,
    mixed,
    moves_of,
    scaled,
    total,
)
from crn2pp_numbers._state_meanings import meanings

_UNDECIDED = Fraction(1, 2)  # what an agent counts for until it stops: far from both 0 and 1
_FEWEST_WALKERS = Fraction(1, 4)  # a smaller share of the agents would meet too seldom


def markings(part: Part) -> Iterator[Part]:
    """Ways to make every payoff 0 or 1, for a value in [0, 1]."""
    if not part.stops and set(part.payoff.values()) == {0, 1}:
        yield part
    elif part.low >= 0 and part.high <= 1:
        if not part.stops:
            yield _followed(part)
            if part.leads and part.width >= _FEWEST_WALKERS and part.has_inputs:
                yield from _padded(part)
            return
        yield _drawn(part)
        walkers = Fraction(math.ceil(part.high / _FEWEST_WALKERS)) * _FEWEST_WALKERS
        if walkers < 1:  # agents that stay out from the start add no noise
            yield mixed(_drawn(scaled(part, 1 / walkers)), constant(ZERO), walkers)
    elif part.low >= 0:
        yield from _magnified(part)
    elif part.high <= 1:
        yield from map(_complement, _magnified(_complement(part)))
    else:
        yield from _magnified_twice(part)
        yield from map(_complement, _magnified_twice(_complement(part)))


def _complement(part: Part) -> Part:
    return scaled(part, -1, 1)


def _padded(part: Part) -> Iterator[Part]:
    """With only two payoffs, a share of the agents runs the part and the rest keep their marks."""
    if len(set(part.payoff.values())) == 2:
        lit = part.low / (1 - part.width)
        rest = mixed(constant(ONE), constant(ZERO), lit) if 0 < lit < 1 else constant(lit)
        yield mixed(scaled(part, 1 / part.width, -part.low / part.width), rest, part.width)


def _drawn(part: Part) -> Part:
    """Each agent that stops is marked with its payoff as the odds."""
    return extended(part, lambda pay: {"yes": pay, "no": 1 - pay}, [], {"yes": 1, "no": 0})


def _magnified(part: Part) -> Iterator[Part]:
    """A bit follows the payoffs. Folding the registers first saves states, and costs time."""
    yield _followed(part)
    if len(part.registers) > 1:
        yield _followed(folded(part))


def _magnified_twice(part: Part) -> Iterator[Part]:
    """A bit cannot follow payoffs below 0, so a first bit follows the distance from the highest."""
    top = part.high
    distance = _followed(scaled(part, -1 / top, 1), 1 - _UNDECIDED / top, at_once=True)
    return _magnified(scaled(distance, -top, top))


def _followed(part: Part, undecided: Fraction = _UNDECIDED, at_once: bool = False) -> Part:
    """Add a bit with o' = x - o for the mean payoff x, times 1 - o if a payoff is above 1."""
    taken = [state for register in part.registers for state in register]
    on, off = fresh("on", taken), fresh("off", taken)
    register = next(states for states in part.registers if min(part.payoff) in states)
    mean = Polynomial.linear({state: part.payoff.get(state, undecided) for state in register})
    fall = Polynomial.variable(off) if part.high > 1 else total(register) - mean
    lit = Polynomial.constant(undecided if at_once else ZERO)
    return Part(
        (*part.registers, (off, on)),
        {**part.start, on: lit, off: 1 - lit},
        part.moves + moves_of([(off, on, mean), (on, off, fall)], part.next_clock),
        {on: ONE, off: ZERO},
    )


@lru_cache(maxsize=16)
def paced(part: Part) -> Part:
    """Run each clock as fast as it can go, with no state left at a rate above 1."""
    for alone in (True, False):  # first each by itself, then slower where they share a state
        exits: dict[tuple[str, int], list[Move]] = defaultdict(list)
        for move in part.moves:
            exits[move.source, move.clock if alone else 0].append(move)
        busiest: dict[int, Fraction] = defaultdict(Fraction)
        for moves in exits.values():
            peak = _peak(Polynomial.sum(move.rate for move in moves), part.registers)
            busiest |= {move.clock: max(busiest[move.clock], peak) for move in moves}
        slowed = (move._replace(rate=move.rate / busiest[move.clock]) for move in part.moves)
        part = replace(part, moves=tuple(slowed))
    return part


@lru_cache(maxsize=256)
def _peak(rate: Polynomial, registers: tuple[tuple[str, ...], ...]) -> Fraction:
    """The rate with the partner that makes it highest. No term is negative."""
    read = [rate.variables.intersection(register) for register in registers]
    return rate.coefficient() + sum(max(map(rate.coefficient, s), default=0) for s in read)


def system_of(part: Part, inputs: Inputs | None = None) -> System:
    """The part's equations, with its mean payoff as the output."""
    flows: dict[str, list[Polynomial]] = {s: [] for register in part.registers for s in register}
    for source, target, rate, _ in paced(part).moves:
        flow = Polynomial.variable(source) * rate
        flows[source].append(-flow)
        flows[target].append(flow)
    values = inputs.values if inputs else {}
    starts = {state: share for state, share in part.start.items() if share.degree}
    return System(
        {state: Polynomial.sum(terms) for state, terms in flows.items()},
        {state: share.evaluate(values) for state, share in part.start.items()},
        Polynomial.linear(part.payoff),
        registers=part.registers if len(part.registers) > 1 else (),
        notes=meanings(part, list(values)),
        inputs=inputs and replace(inputs, starts=starts),
    )
