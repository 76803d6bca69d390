"""Derandomisation: agents carry the randomness as coins."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import TypeAlias

import crn2pp
from crn2pp import Limits, Polynomial, Protocol, Rule
from crn2pp.toolkit import Options, Step, Witness

_Pair: TypeAlias = tuple[str, str]
_Coined: TypeAlias = tuple[str, int]  # a state, and the side of its coin
_Outcome: TypeAlias = Callable[[_Pair, int, int], tuple[_Coined, _Coined]]

_FEW_SIDES = 32  # a fair coin keeps the coupling of the two moves, so it is used while it is small
_RAREST_MOVE = Fraction(1, 100_000)  # a rarer move would hang on sides that no agent may hold


def derandomize(protocol: Protocol, *, limits: Limits = Limits()) -> Protocol:
    """Return a protocol with the same mean field in which every rule has probability 1.

    It has at most `protocol.denominator` times as many states. No probability is rounded; if the
    result would pass `limits`, `LimitError` says how large it would be.

    >>> half = Protocol(("A", "B"), {"A": 1}, [("A", "A", "B", "A", "1/2")], marked=("B",))
    >>> derandomize(half).states
    ('A#0', 'A#1', 'B#0', 'B#1')
    """
    return crn2pp.compile(protocol, deterministic=True, limits=limits)


def add_coins(protocol: Protocol, options: Options) -> Step:
    """Give each agent a coin that stays independent of its state, and let coins pick outcomes.

    The coin is fair, with a side for each unit of the probabilities' common denominator, unless a
    loaded one takes fewer than half as many sides.
    """
    sides = protocol.denominator
    if sides > _FEW_SIDES and (loaded := _loaded_coin(protocol, sides // 2)):
        _check_size(protocol, len(loaded[0]), options.limits)
        return _with_coins(protocol, *loaded)
    _check_size(protocol, sides, options.limits)
    return _with_coins(protocol, [Fraction(1, sides)] * sides, _fair_outcome(protocol))


def _check_size(protocol: Protocol, sides: int, limits: Limits) -> None:
    pairs = {rule[:2] for rule in protocol.rules}
    limits.check("states", len(protocol.states) * sides, "the deterministic protocol")
    limits.check("rules", len(pairs) * sides**2, "the deterministic protocol")


def _fair_outcome(protocol: Protocol) -> _Outcome:
    """(r + r') mod m picks a pair's outcome, and the agents swap coins.

    Either coin alone is independent of that sum, so coins stay uniform within each state. A coin
    that stepped r → r + 1 would depend on the outcome, and shift the limit.
    """
    sides = protocol.denominator
    tables: dict[_Pair, list[_Pair]] = defaultdict(list)
    for a, b, c, d, probability in protocol.rules:
        tables[a, b] += [(c, d)] * int(probability * sides)

    def outcome(pair: _Pair, r: int, s: int) -> tuple[_Coined, _Coined]:
        index = (r + s) % sides
        c, d = tables[pair][index] if index < len(tables[pair]) else pair
        return (c, s), (d, r)

    return outcome


def _loaded_coin(protocol: Protocol, most: int) -> tuple[list[Fraction], _Outcome] | None:
    """Each agent keeps its coin, and its partner's coin picks its move. None past `most` sides.

    An agent's own coin never bears on its state, so the sides may have any shares. Each side takes
    the largest share that fits the likeliest move still open, for every agent of every pair.
    """
    odds = _odds_of_each_agent(protocol)
    moves = (p for (pair, at), row in odds.items() for state, p in row.items() if state != pair[at])
    if min(moves, default=0) < _RAREST_MOVE:
        return None
    shares: list[Fraction] = []
    picked: dict[tuple[_Pair, int], list[str]] = defaultdict(list)
    while sum(shares) < 1:
        if len(shares) == most:
            return None
        shares.append(min(max(row.values()) for row in odds.values()))
        for agent, row in odds.items():
            picked[agent].append(max(row, key=row.__getitem__))
            row[picked[agent][-1]] -= shares[-1]
    return shares, lambda pair, r, s: ((picked[pair, 0][s], r), (picked[pair, 1][r], s))


def _odds_of_each_agent(protocol: Protocol) -> Mapping[tuple[_Pair, int], dict[str, Fraction]]:
    """For the first and the second agent of each pair, the probability of each next state."""
    odds: dict[tuple[_Pair, int], dict[str, Fraction]] = {}
    for a, b, c, d, probability in protocol.rules:
        for at, (before, after) in enumerate([(a, c), (b, d)]):
            row = odds.setdefault(((a, b), at), {before: Fraction(1)})
            row[before] -= probability
            row[after] = row.get(after, 0) + probability
    return odds


def _with_coins(protocol: Protocol, shares: Sequence[Fraction], outcome: _Outcome) -> Step:
    """The protocol in which share(state, side) is share(state) times the side's own share."""
    sides = range(len(shares))
    names = {(state, r): f"{state}#{r}" for state, r in product(protocol.states, sides)}
    rules, certain = [], Fraction(1)
    for (a, b), r, s in product(dict.fromkeys(rule[:2] for rule in protocol.rules), sides, sides):
        first, second = outcome((a, b), r, s)
        before, after = (names[a, r], names[b, s]), (names[first], names[second])
        if after not in (before, before[::-1]):
            rules.append(Rule(*before, *after, certain))
    totals = {s: Polynomial.linear({names[s, r]: 1 for r in sides}) for s in protocol.states}
    result = Protocol(
        tuple(names.values()),
        {name: protocol.initial[state] * shares[r] for (state, r), name in names.items()},
        tuple(rules),
        tuple(names[coined] for coined in product(protocol.marked, sides)),
        {name: form.substitute(totals) for name, form in protocol.observables.items()},
        protocol.clock.substitute(totals),
    )
    parts = {name: Polynomial.variable(state) * shares[r] for (state, r), name in names.items()}
    kind = "coins" if len(set(shares)) == 1 else "loaded coins"
    return Step(result, Witness("embedding", parts), (f"{kind} of {len(shares)} sides",))
