"""Run a quadratic CRN as it is, among so much fuel that the fuel's share hardly changes.

A reaction with fewer than two reactants or products makes up the number with fuel. One with more
than two products leaves them in a carrier, which soon meets fuel and lets them go.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

from crn2pp import InputError, Polynomial, Protocol, Rule, System
from crn2pp.toolkit import Options, Step, Witness, fresh, gap_between, survey, without
from crn2pp_fuel._channels import Channel, Monomial, channels_of
from crn2pp_fuel._scales import best_scales

# Parts of the tolerance: the shares outside the fuel to try, and the gap that they may leave.
_SHARES = (Fraction(1, 10**3), Fraction(1, 10**5))
_ROOM = Fraction(1, 30)
_STIFFEST = 100  # carriers may be this much faster than they must, as an empty one costs no time

# Reactants and products, with the events to a unit of source time and of each reactant's agents.
_Events = Mapping[tuple[Monomial, Monomial], Fraction]


def fuel_in_excess(system: System, options: Options) -> Step:
    """A protocol with a state for each variable, one for the fuel, and a few carriers."""
    horizon, tolerance = options.horizon, options.tolerance
    if horizon is None or tolerance is None:
        raise InputError("it is approximate, so it needs a trace with --tolerance")
    channels = channels_of(system)
    scales = best_scales(system, channels, horizon)
    peaks = survey(system, horizon).peaks.tolist()
    crowds = {name: peak * float(scales[name]) for name, peak in zip(scales, peaks, strict=True)}
    events = _events(channels, scales)
    for share in _SHARES:
        step = _diluted(system, events, scales, crowds, float(share * tolerance))
        options.limits.check("states", len(step.system.variables), "its result")
        if gap_between(system, step.system, horizon) <= _ROOM * tolerance:
            break
    return step


def _events(channels: Sequence[Channel], scales: Mapping[str, Fraction]) -> _Events:
    events: dict[tuple[Monomial, Monomial], Fraction] = defaultdict(Fraction)
    for reactants, changes in channels:
        outcomes: dict[Fraction, Counter[str]] = {}
        for name, agents, weight in changes:
            outcomes.setdefault(weight * scales[name], Counter(reactants))[name] += agents
        for pace, products in outcomes.items():
            rate = pace / math.prod(scales[name] for name in reactants)
            events[reactants, tuple(sorted(products.elements()))] += rate
    return events


def _diluted(
    system: System,
    events: _Events,
    scales: Mapping[str, Fraction],
    crowds: Mapping[str, float],
    share: float,
) -> Step:
    """The step in which at most this share of the agents is not fuel, or of a variable waits."""
    agents = _power_of_ten(max(sum(crowds.values()), 1) / share)
    fuel, carriers = fresh("fuel", system.equations), dict[Monomial, str]()
    rates: dict[tuple[str, ...], Fraction] = {}
    release = _power_of_ten(_release_rate(events, crowds, share))

    def holder(contents: Monomial) -> str:
        if len(contents) < 2:
            return contents[0] if contents else fuel
        if contents not in carriers:
            carriers[contents] = name = fresh(f"carrier{len(carriers) + 1}", system.equations)
            rates[name, fuel, *halves(contents)] = release
        return carriers[contents]

    def halves(contents: Monomial) -> tuple[str, str]:
        middle = (len(contents) + 1) // 2
        return holder(contents[:middle]), holder(contents[middle:])

    for (reactants, products), rate in events.items():
        a, b = (*reactants, fuel, fuel)[:2]
        if b in products:  # a catalyst keeps its state
            after = holder(without(products, [b])), b
        else:
            after = halves(tuple(sorted(products, key=a.__ne__)))
        rates[a, b, *after] = rate * agents ** (len(reactants) - 1)
    totals: dict[tuple[str, ...], Fraction] = defaultdict(Fraction)
    for rule, rate in rates.items():
        totals[rule[:2]] += rate
    pace = 1 / _power_of_ten(float(max(totals.values(), default=1)))

    holders = {name: Counter([name]) for name in scales}
    for contents, carrier in carriers.items():
        for name in contents:
            holders[name][carrier] += 1
    old = {name: Polynomial.linear(holders[name]) * agents / s for name, s in scales.items()}

    def read(form: Polynomial) -> Polynomial:
        constant = form.coefficient()
        return (form - constant).substitute(old) + Polynomial.linear({fuel: constant})

    initial = {name: system.initial[name] * scale / agents for name, scale in scales.items()}
    protocol = Protocol(
        (*scales, fuel, *carriers.values()),
        initial | {fuel: 1 - sum(initial.values(), Fraction(0))},
        tuple(Rule(a, b, c, d, rate * pace) for (a, b, c, d), rate in rates.items()),
        observables={name: read(form) for name, form in system.observables.items()},
        clock=read(system.clock) * pace,
        agents=int(agents),
    )
    ideal = {fuel: Fraction(1)} | dict.fromkeys(carriers.values(), Fraction(0))
    notes = (
        f"{fuel} is the state of all but {sum(crowds.values()) / agents:.1g} of the agents",
        *(f"{name} carries {' + '.join(contents)}" for contents, name in carriers.items()),
    )
    return Step(protocol, Witness("projection", old, Polynomial.constant(pace), ideal=ideal), notes)


def _release_rate(events: _Events, crowds: Mapping[str, float], share: float) -> float:
    """So fast that at most a share of any variable waits, and if it can be, under one agent."""
    loads: dict[str, float] = defaultdict(float)  # the most events that one agent takes part in
    for (reactants, _), rate in events.items():
        for name in reactants:
            partners = without(reactants, [name])
            loads[name] += float(rate) * math.prod(crowds[partner] for partner in partners)
    flow = max((load * crowds[name] for name, load in loads.items()), default=0)
    least = (max(loads.values(), default=0) or 1) / share
    return min(max(flow, least), _STIFFEST * least)


def _power_of_ten(size: float) -> Fraction:
    """The first one above this size."""
    return Fraction(10) ** math.ceil(math.log10(size) + 1e-9)
