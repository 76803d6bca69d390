"""Choose the agents to a unit of each variable, for the fewest events at a given error.

With scales s, the events are Σ e·s and each variance is Σ v/s, which is a convex problem. Tying
the scales of a reaction lets one event make all its changes, so that its noise keeps their totals.
Which reactions to tie is found by search.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy

from crn2pp import System
from crn2pp_fuel._channels import Channel
from crn2pp_fuel._ledger import Floats, Ledger, ledger_of

ERROR = 0.05
"""The scales are for this error. A run for another has more or fewer agents of every state."""

_FEWEST = 5  # agents at the peak of a variable
_SHIFT = 0.1  # of the error: how far one variable may move the mean of a reading
_AGENT = 0.01  # an agent counts as so many events, or a vast pool would take all that there can be
_SPARE = 0.25  # this share more events goes evenly to all variables, in case an estimate is low
_MOST_SPARE = 30  # times the agents that a variable needs
_SEARCHED_TIES = 48
_ROUNDS = 40


class _Tie(NamedTuple):
    """The scale of the other variable is this ratio times that of the one."""

    one: int
    other: int
    ratio: Fraction


class _Plan(NamedTuple):
    """Each variable has its ratio times the scale of its leader. Costs are the leaders' events."""

    leaders: list[int]
    ratios: list[Fraction]
    scales: Floats
    costs: Floats

    @property
    def events(self) -> float:
        return float(self.costs.sum())


def best_scales(
    system: System, channels: Sequence[Channel], horizon: Fraction
) -> dict[str, Fraction]:
    """The agents to a unit of each variable."""
    ledger = ledger_of(system, channels, horizon)
    counting = ledger.counting / ERROR**2
    floors = np.max([_FEWEST / ledger.peaks, counting, ledger.shifts / (_SHIFT * ERROR)], axis=0)
    best, chosen = _plan((), ledger, floors), list[_Tie]()
    ties = _ties(channels, ledger, best.scales)
    dearest = ties[:_SEARCHED_TIES]

    def trials() -> Iterator[list[_Tie]]:
        """A chain of fast reactions gains only once all of it is tied, so prefixes come first."""
        yield from (ties[:count] for count in (*range(1, len(dearest)), len(ties)))
        for variable in dict.fromkeys(k for tie in dearest for k in tie[:2]):
            yield [tie for tie in chosen if variable not in tie[:2]]
        for tie in dearest:
            yield [other for other in chosen if other != tie] if tie in chosen else [tie, *chosen]

    for trial in trials():
        if trial != chosen and (plan := _plan(trial, ledger, floors)).events < best.events:
            best, chosen = plan, trial
    spare = _SPARE * best.events / len(set(best.leaders))
    scales = best.scales * (1 + spare / (best.costs + spare / _MOST_SPARE))
    return {
        name: Fraction(f"{scales[leader]:.1e}") * ratio
        for name, leader, ratio in zip(system.variables, best.leaders, best.ratios, strict=True)
    }


def _ties(channels: Sequence[Channel], ledger: Ledger, scales: Floats) -> list[_Tie]:
    """Each two variables that a channel changes, by the events that they could share."""
    weights = [change.weight for channel in channels for change in channel.changes]
    owners, costs = ledger.owners.tolist(), ledger.events * scales[ledger.owners]
    totals: dict[_Tie, float] = defaultdict(float)
    for pair in ledger.pairs.T.tolist():
        one, other = sorted(pair, key=owners.__getitem__)
        if one != other and costs[one]:
            tie = _Tie(owners[one], owners[other], weights[one] / weights[other])
            totals[tie] += min(costs[one], costs[other])
    return sorted(totals, key=totals.__getitem__, reverse=True)


def _plan(ties: Iterable[_Tie], ledger: Ledger, floors: Floats) -> _Plan:
    """The best scales that keep these ties."""
    size = len(floors)
    leaders, ratios = _groups(ties, size)
    factors = np.array(ratios, float)
    groups, factor = np.array(leaders)[ledger.owners], factors[ledger.owners]
    (first, second), paces = ledger.pairs, ledger.weights * factor
    shared = (groups[first] == groups[second]) & np.isclose(paces[first], paces[second], 1e-12, 0)
    events = ledger.events * factor
    events[second[shared & (first != second)]] = 0
    cells = (groups[first], np.arange(len(first)))
    by_group = scipy.sparse.csr_array((shared / factor[first], cells), shape=(size, len(first)))
    least = np.zeros(size)
    np.maximum.at(least, leaders, floors / factors)
    prices = np.bincount(leaders, _AGENT * ledger.peaks * factors, size).astype(float)
    prices += np.bincount(groups, events, size)
    scales = _cheapest(prices, (by_group @ ledger.noise).clip(0) / ERROR**2, least)
    return _Plan(leaders, ratios, scales, prices * scales)


def _groups(ties: Iterable[_Tie], size: int) -> tuple[list[int], list[Fraction]]:
    """Each variable's leader and ratio. A tie that contradicts earlier ones is passed over."""
    leaders, ratios = list(range(size)), [Fraction(1)] * size
    members = {k: [k] for k in range(size)}
    for one, other, ratio in ties:
        if leaders[other] != leaders[one]:
            factor = ratios[one] * ratio / ratios[other]
            for k in members.pop(leaders[other]):
                leaders[k], ratios[k] = leaders[one], ratios[k] * factor
                members[leaders[one]].append(k)
    return leaders, ratios


def _cheapest(prices: Floats, noise: Floats, floors: Floats) -> Floats:
    """Minimise Σ price·s, with s above the floors and Σ noise/s at most 1 in each column.

    For multipliers μ of the columns the best s is √(noise·μ/price). Each μ is then moved by the
    factor by which its column is off.
    """
    prices, floors = prices.clip(1e-200), floors.clip(1e-200)
    multipliers = (np.sqrt(prices) @ np.sqrt(noise)) ** 2 / noise.shape[1]
    for _ in range(_ROUNDS):
        scales: Floats = np.maximum(floors, np.sqrt(noise @ multipliers / prices))
        variances = (1 / scales) @ noise
        multipliers *= variances.clip(1e-3, 1e3) ** 2
    return scales * max(1.0, float(variances.max()))
