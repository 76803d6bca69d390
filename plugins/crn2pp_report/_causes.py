"""Where the noise and the slowdown come from."""

from statistics import median
from typing import Any, NamedTuple

import numpy as np

from crn2pp_report._traffic import Array, Traffic, moves

_BARS = 6
_SMALLEST_BAR = 0.005


class Pace(NamedTuple):
    """The meeting that most surely changes an agent, and so cannot be made any faster.

    Attributes:
        state: The agent's state.
        partner: The state that it meets.
        chance: How many agents leave `state` in such a meeting, of the most that could.
        rule: The row of the table by which most of them do.
        ties: How many other meetings have the same chance.
        median: The median chance among meetings that change anything.
    """

    state: str
    partner: str
    chance: float
    rule: Any
    ties: int
    median: float


def noise_bars(
    run: Traffic, parts: Array
) -> tuple[list[tuple[str, float]], list[tuple[str, float]]]:
    """The noisiest states or values, and the noisiest moves, from each rule's part of the noise.

    A move's part counts half for where it starts and half for where it ends.
    """
    by_move = moves(run, parts)
    by_name = (by_move.sum(axis=0) + by_move.sum(axis=1)) / 2
    size = len(run.names)
    return (
        [(run.names[k], part) for k, part in _largest(by_name)],
        [
            (f"{run.names[k // size]} → {run.names[k % size]}", part)
            for k, part in _largest(by_move.ravel())
        ],
    )


def _largest(parts: Array) -> list[tuple[int, float]]:
    notable = np.flatnonzero(parts >= _SMALLEST_BAR)
    return sorted(((k, float(parts[k])) for k in notable.tolist()), key=lambda b: -b[1])[:_BARS]


def pace(run: Traffic) -> Pace | None:
    """Find the largest net loss in the balance equations. Of equals, take the most frequent."""
    names = run.table.names
    chances = {
        (names[state], names[b if a == state else a]): -float(rate) / 2
        for state, equation in run.table.protocol.balance.equations.items()
        for (a, b), rate in equation.terms.items()
        if rate < 0
    }
    if not chances:
        return None
    surest, place = max(chances.values()), {name: k for k, name in enumerate(names.values())}
    fullest = [pair for pair, chance in chances.items() if chance == surest]
    state, partner = max(fullest, key=lambda pair: run.met[place[pair[0]], place[pair[1]]])
    rule = max(
        (row for row in run.table.rules if {*row.before} == {state, partner}),
        key=lambda row: row.probability * (row.before.count(state) - row.after.count(state)),
    )
    return Pace(state, partner, surest, rule, len(fullest) - 1, median(chances.values()))
