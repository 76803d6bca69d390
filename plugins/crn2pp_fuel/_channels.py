"""Read a quadratic CRN as channels: changes that one event can make together."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

from crn2pp import System
from crn2pp.toolkit import changes_by_monomial

Monomial = tuple[str, ...]
_Changes = Mapping[str, Fraction]

_MOST_AGENTS = 4  # a larger ratio of changes comes from volumes, and not from stoichiometry


class Change(NamedTuple):
    """A variable moves by `agents` times `weight` times the product of the reactants."""

    name: str
    agents: int
    weight: Fraction


class Channel(NamedTuple):
    """One way of one reaction.

    With s agents to a unit of its variable, a change takes weight·s events to a unit of flux.
    Changes for which that is equal share their events.
    """

    reactants: Monomial
    changes: tuple[Change, ...]


def channels_of(system: System) -> list[Channel]:
    """The system's reactions, and for what they leave unexplained, the terms of equal size."""
    stated: dict[Monomial, list[_Changes]] = defaultdict(list)
    for reaction in system.reactions:
        for monomial, rate in reaction.flux.terms.items():
            stated[monomial].append({k: c * rate for k, c in reaction.changes.items() if c})
    return [
        Channel(monomial, _in_agents(monomial, part))
        for monomial, changes in changes_by_monomial(system.equations).items()
        for part in _parts(monomial, changes, stated[monomial])
        if part
    ]


def _parts(monomial: Monomial, changes: _Changes, stated: list[_Changes]) -> Iterator[_Changes]:
    rest = defaultdict(Fraction, changes)
    for part in stated:
        # Reactions that partly cancel would spend events on nothing, or lose what they lack.
        if all(0 < change / (rest[name] or -change) <= 1 for name, change in part.items()):
            yield part
            for name, change in part.items():
                rest[name] -= change
    by_size: dict[Fraction, dict[str, Fraction]] = defaultdict(dict)
    for name, change in rest.items():
        if change:
            by_size[abs(change) / (monomial.count(name) if change < 0 else 1)][name] = change
    yield from by_size.values()


def _in_agents(monomial: Monomial, changes: _Changes) -> tuple[Change, ...]:
    unit, held = min(map(abs, changes.values())), Counter(monomial)
    found = []
    for name, change in changes.items():
        ratio = change / unit
        whole = ratio.denominator == 1 and -held[name] <= ratio <= _MOST_AGENTS
        agents = int(ratio) if whole else int(change / abs(change))
        found.append(Change(name, agents, change / agents))
    return tuple(found)
