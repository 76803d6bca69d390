"""Choose the agents to a unit of each variable, for the fewest events at a given error.

With scales s, the events are Σ e·s and each variance is Σ v/s, which is a convex problem. Tying
the scales of a reaction lets one event make all its changes, so that its noise keeps their totals.
Which reactions to tie is found by search.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy

from crn2pp import System
from crn2pp.toolkit import Forms, survey
from crn2pp_fuel._channels import Channel
from crn2pp_fuel._ledger import Floats, Ledger, ledger_of

ERROR = 0.05
"""The scales are for this error. A run for another has more or fewer agents of every state."""

_FEWEST = 3  # agents at the peak of a variable, whose mean is right however few it has
_FEWEST_IF_BENT = 60  # and of one that speeds the loss of another, so that its noise bends a mean
_NEGLIGIBLE = 0.1  # of the error
_SPARE = 0.25  # this share more events goes evenly to all variables, in case an estimate is low
_MOST_SPARE = 30  # times the agents that a variable needs
_SEARCHED_TIES = 48
_ROUNDS = 40

_Tie = tuple[tuple[int, Fraction], ...]  # variables, each with its scale over the first one's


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
    floors = _floors(system, channels, ledger, horizon)
    best = _plan((), ledger, floors)
    ties = _dearest_ties(system, channels, ledger.events * best.scales[ledger.owners])
    # A chain of fast reactions gains only once all of it is tied, so try each prefix first.
    chosen: list[_Tie] = []
    for count in range(1, len(ties) + 1):
        if (plan := _plan(ties[:count], ledger, floors)).events < best.events:
            best, chosen = plan, ties[:count]
    for tie in ties:
        others = [t for t in ties if (t in chosen) != (t is tie)]
        if (plan := _plan(others, ledger, floors)).events < best.events:
            best, chosen = plan, others
    spare = _SPARE * (best.events or 1) / len(set(best.leaders))
    scales = best.scales * (1 + spare / (best.costs + spare / _MOST_SPARE))
    return {
        name: Fraction(f"{scales[leader]:.1e}") * ratio
        for name, leader, ratio in zip(system.variables, best.leaders, best.ratios, strict=True)
    }


def _floors(
    system: System, channels: Sequence[Channel], ledger: Ledger, horizon: Fraction
) -> Floats:
    """The least scales: for counting a reading, for rounding the start, and against bias."""
    names, found = system.variables, survey(system, horizon)
    bent = {
        name
        for reactants, changes in channels
        if len(reactants) == 2
        for name, partner in (reactants, reactants[::-1])
        if any(change.name == partner and change.agents < 0 for change in changes)
    }
    fewest = np.array([_FEWEST_IF_BENT if name in bent else _FEWEST for name in names])
    forms = Forms(system.observables.values(), names)
    peaks = np.abs(forms(found.values)).max(axis=1, keepdims=True)
    shown = np.abs(forms.jacobian(found.final)) / np.where(peaks > 0, peaks, np.inf)
    counting = (shown**2).max(axis=0) * found.peaks / ERROR**2
    matters = ledger.levers * found.values[:, 0] > _NEGLIGIBLE * ERROR
    rounding = np.where(matters, ledger.levers / (2 * _NEGLIGIBLE * ERROR), 0)
    sizes = np.where(found.peaks > 0, found.peaks, found.peaks.max() or 1)
    return np.asarray(np.max([fewest / sizes, counting, rounding], axis=0))


def _dearest_ties(system: System, channels: Sequence[Channel], costs: Floats) -> list[_Tie]:
    index = {name: k for k, name in enumerate(system.variables)}
    totals: dict[_Tie, float] = defaultdict(float)
    each = iter(costs.tolist())
    for channel in channels:
        members = sorted((index[change.name], change.weight) for change in channel.changes)
        tie = tuple((k, members[0][1] / weight) for k, weight in members)
        totals[tie] += sum(next(each) for _ in members)
    ties = [tie for tie in totals if len(tie) > 1 and totals[tie]]
    return sorted(ties, key=totals.__getitem__, reverse=True)[:_SEARCHED_TIES]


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
    prices = np.bincount(groups, events, size)
    scales = _cheapest(prices, (by_group @ ledger.noise).clip(0) / ERROR**2, least)
    return _Plan(leaders, ratios, scales, prices * scales)


def _groups(ties: Iterable[_Tie], size: int) -> tuple[list[int], list[Fraction]]:
    """Each variable's leader and ratio. A tie that contradicts earlier ones is passed over."""
    leaders, ratios = list(range(size)), [Fraction(1)] * size
    members = {k: [k] for k in range(size)}
    for (anchor, _), *others in ties:
        for other, ratio in others:
            if leaders[other] != leaders[anchor]:
                factor = ratios[anchor] * ratio / ratios[other]
                for k in members.pop(leaders[other]):
                    leaders[k], ratios[k] = leaders[anchor], ratios[k] * factor
                    members[leaders[anchor]].append(k)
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
