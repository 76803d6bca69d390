"""Functions of a part's value, held in bits that tokens drive. They suit any width of payoffs.

An agent that stops takes a token, with odds in proportion to its payoff. Until the token is spent,
it flips the bits of those whom the agent meets. So the bits follow a differential equation in the
spent share, and come to rest when the tokens are gone. No further walk can follow them.
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from crn2pp import Polynomial
from crn2pp_numbers._functions import entering_by_sign, rounded
from crn2pp_numbers._integrals import bernstein
from crn2pp_numbers._merit import MAX_STATES
from crn2pp_numbers._part_algebra import NONE, ZERO, Move, Part, extended, tidied, total

T, Y = Polynomial.variable("t"), Polynomial.variable("y")
"""The odds that a bit is on: a helper's, and the result's."""


class Law(NamedTuple):
    """What a token does. No Bernstein coefficient of these polynomials in `T` and `Y` is negative.

    For the argument x, pace·dt/dx = (1 - t)·helper and pace·dy/dx = (1 - y)·result - y·against.
    A token of a negative payoff lowers x, and flips bits the other way. The pace may also read `S`,
    the share of agents that have spent a token.
    """

    pace: Polynomial
    helper: Polynomial
    result: Polynomial
    against: Polynomial = NONE


def driven(
    part: Part,
    ahead: Law,
    back: Law | None = None,
    start: Fraction = ZERO,
    payoff: Polynomial = Y,
) -> Part | None:
    """`payoff` where x is the part's value, if t and y are `start` where x is 0.

    None if it is too large, or if a payoff is negative and there is no law for going `back`.
    """
    span = token_size(part)
    laws = {1: ahead, -1: back} if back and part.low < 0 else {1: ahead}
    forms = [payoff, *(form for law in laws.values() for form in law)]
    bits = {x: max(term.count(x) for form in forms for term in [(), *form.terms]) for x in "ty"}
    counts = list(product(*(range(size + 1) for size in bits.values())))
    if not span or (part.low < 0 and not back) or part.states * len(counts) > MAX_STATES:
        return None
    # The payoffs of this walk only tell the two kinds of spent token apart.
    table = [("token", "spent", 1), ("token_back", "spent_back", 1)]
    signs = {"out": 0, "spent": 1, "spent_back": -1}
    walk = extended(part, entering_by_sign("token", "token_back", span), table, signs)
    spending = [move for move in walk.moves if move.clock == part.next_clock]
    held = {state: {n: f"{n}.{state}" for n in counts} for state in walk.registers[0]}

    def seen(form: Polynomial, partners: Iterable[str]) -> Polynomial:
        values = bernstein(form, {"s": 1, **bits})
        spent = {state: abs(int(walk.payoff.get(state, 0))) for state in partners}
        return Polynomial.linear({held[s][n]: values[spent[s], *n] for s in spent for n in counts})

    holders = {state: total(names.values()) for state, names in held.items()}
    paces = {sign: seen(law.pace, held) for sign, law in laws.items()}
    moves = []
    for move in walk.moves:
        source, target, rate, clock = move
        read = paces[int(walk.payoff[target])] if move in spending else rate.substitute(holders)
        if source in held:
            moves += [Move(held[source][n], held[target][n], read, clock) for n in counts]
        else:
            moves.append(move._replace(rate=read))
    for sign, law in laws.items():
        tokens = [move.source for move in spending if walk.payoff[move.target] == sign]
        for name, step, form in zip("tyy", (sign, sign, -sign), law[1:], strict=True):
            rate = seen(form, tokens) * span
            moves += [
                Move(names[before], names[after], rate * ways, part.next_clock)
                for before, after, ways in _flips(counts, bits, name, step)
                for names in held.values()
            ]
    odds = {n: math.prod(map(_binomial, n, bits.values(), (start, start))) for n in counts}
    pays = bernstein(payoff, bits)
    return tidied(
        Part(
            (
                tuple(name for names in held.values() for name in names.values()),
                *walk.registers[1:],
            ),
            {held[s][n]: walk.start.get(s, NONE) * odds[n] for s in held for n in counts}
            | {state: share for state, share in walk.start.items() if state not in held},
            tuple(moves),
            {names[n]: pays[n] for names in held.values() for n in counts},
        )
    )


def token_size(part: Part) -> Fraction:
    """How far x moves if every agent spends a token."""
    return rounded(max(part.high, -part.low), part.width, math.ceil)


def _flips(
    counts: list[tuple[int, ...]], bits: Mapping[str, int], name: str, step: int
) -> Iterable[tuple[tuple[int, ...], tuple[int, ...], int]]:
    """The counts before and after one bit goes on or off, and how many bits could do so."""
    for before in counts:
        on = dict(zip(bits, before, strict=True))
        if ways := (bits[name] - on[name] if step > 0 else on[name]):
            yield before, tuple((on | {name: on[name] + step}).values()), ways


def _binomial(count: int, size: int, odds: Fraction) -> Fraction:
    return math.comb(size, count) * odds**count * (1 - odds) ** (size - count)
