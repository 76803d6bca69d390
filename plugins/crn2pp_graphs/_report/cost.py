"""Where agents spend their time, and where the noise and the slowdown come from."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from crn2pp import Protocol, Rule
from crn2pp_graphs._report.traffic import Array, Traffic, busiest, moves

_BANDS = 9  # as many colours as can be told apart
_BARS = 6
_SMALLEST_BAR = 0.005
_TICKS = 5


class Chart(NamedTuple):
    """Stacked shares in a square of side 100: each band's name, outline and last share."""

    bands: list[tuple[str, str, float]]
    ticks: list[tuple[float, float]]


class Pace(NamedTuple):
    """The meeting that most surely changes an agent, and so cannot be made any faster.

    Attributes:
        state: The agent's state.
        partner: The state that it meets.
        chance: How many agents leave `state` in such a meeting, of the most that could.
        rule: The likeliest rule by which they do.
        ties: How many other meetings have the same chance.
        median: The median chance among meetings that change anything.
    """

    state: str
    partner: str
    chance: float
    rule: Rule
    ties: int
    median: float


def share_chart(run: Traffic, register: Sequence[str]) -> Chart:
    """A register's most common values over parallel time, and the rest as one band."""
    rows = {name: k for k, name in enumerate(run.names)}
    every = run.shares[[rows[name] for name in register]]
    every, crowded = every / every.sum(axis=0), len(register) > _BANDS + 1
    kept = busiest(every.max(axis=1), _BANDS if crowded else len(register))
    names = [register[k] for k in kept] + [f"{len(register) - len(kept):,} others"] * crowded
    shares = np.vstack([every[kept], 1 - every[kept].sum(axis=0)]).clip(0)
    end = float(run.times[-1])
    xs, rims = 100 * run.times / end, 100 * (shares.cumsum(axis=0) - shares)
    bands = [
        (name, " ".join(map("{:.2f},{:.1f}".format, xs, rim)), float(share[-1]))
        for name, rim, share in zip(names, rims, shares, strict=False)
    ]
    unit = Fraction(10) ** math.floor(math.log10(end / _TICKS))
    step = next(k * unit for k in (1, 2, 5, 10) if k * unit * _TICKS >= end)
    ticks = [float(k * step) for k in range(int(end / step) + 1)]
    return Chart(bands, [(time, 100 * time / end) for time in ticks])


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


def pace(protocol: Protocol, run: Traffic) -> Pace | None:
    """Find the largest net loss in the balance equations. Of equals, take the most frequent."""
    size, (a, b, _, _) = len(protocol.states), run.rules.T
    # Each rule counts once for either agent, so a state that meets itself counts twice.
    own, other = np.append(a, b), np.append(b, a)
    table = np.tile(run.rules, (2, 1)) == own[:, None]
    losses = np.tile(run.odds, 2) * (table @ [1, 1, -1, -1]) / np.where(own == other, 4, 2)
    pairs, which = np.unique(own * size + other, return_inverse=True)
    chances = np.bincount(which, losses)
    if chances.max(initial=0) <= 0:
        return None
    fullest = np.isclose(chances, chances.max(), atol=0)
    chosen = int(np.where(fullest, np.bincount(which, np.tile(run.firing, 2)), -1).argmax())
    rule = protocol.rules[int(np.where(which == chosen, losses, 0).argmax()) % len(a)]
    state, partner = (protocol.states[k] for k in divmod(int(pairs[chosen]), size))
    median = float(np.median(chances[chances > 0]))
    return Pace(state, partner, float(chances[chosen]), rule, int(fullest.sum()) - 1, median)
