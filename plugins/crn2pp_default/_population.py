"""Stage 2: try each layout that could work, tune its scales, and offer the best."""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from crn2pp import InputError, Polynomial, System
from crn2pp.toolkit import (
    Options,
    Step,
    Survey,
    broken_promise,
    compose,
    mass_weights,
    survey,
    track_below_one,
)
from crn2pp_default._layout import Group, Layout, Reading, Scales
from crn2pp_default._price import Noise, Price, least_log_cost_of_a_bit
from crn2pp_default._tune import simplest, tune

_PARTITIONED = 4  # up to this many variables, every way to share out registers is tried
_TUNED_DIRECTLY = 12  # above this many, a direct embedding takes its certificate's scales
_MEASURED_STATES = 120  # the finalists together have about this many states at most
_CLOSE = math.log(3)  # estimates this near the best are worth measuring


class _Offer(NamedTuple):
    states: int
    log_cost: float
    step: Step


def tuned_population(system: System, options: Options) -> list[Step]:
    """Hold a quadratic CRN as shares of a population, with one scale for each variable.

    Pairs with a readout bit always work, and no layout may take many more states than they do.
    """
    whole = (Group(system.variables, True),)
    pairs = Layout(system, whole, "none").states
    most = pairs if system.output is None else 2 * (pairs + len(system.variables))
    offers = _offers(system, options, most)
    if options.optimize == "states" and system.output is not None:
        with suppress(InputError):  # a tracker adds one variable, where the bit doubles the states
            tracked = track_below_one(system)
            fewer = min((offer.states for offer in offers), default=most) - 1
            for offer in _offers(tracked.system, options, fewer):
                steps = [partial(_given, step) for step in (tracked, offer.step)]
                offers.append(offer._replace(step=compose(system, *steps)))
    if not offers:
        options.limits.check(
            "states", pairs * (1 + (system.output is not None)), "pairing the variables"
        )
        raise InputError("no scales fit the variables into a population")
    return _finalists(offers, options)


def early_population(system: System, options: Options) -> list[Step | None]:
    """Offer to skip Stage 1: agents with more registers can serve longer contexts.

    This is tried only where it takes no more states than one new variable would.
    """
    if not 2 < system.degree <= 8 or broken_promise("population", system) is None:
        return [None]
    size = len(system.variables) + 2
    offers = _offers(system, options, size * (size + 1) // (2 if system.output is None else 1))
    finalists = _finalists(offers, options)
    only_cost = options.optimize == "cost" and not (options.use or options.deterministic)
    if only_cost and any(map(_ideal, finalists)):  # Stage 1 has little to gain, so save its search
        return [*finalists]
    return [None, *finalists]


def _ideal(step: Step) -> bool:
    """Whether a population needs neither a dilation nor a readout bit."""
    output = step.system.output
    marked = output is not None and set(output.terms.values()) == {1}
    return marked and step.witness.time.degree == 0


def _given(step: Step, _system: System) -> Step:
    return step


def _finalists(offers: list[_Offer], options: Options) -> list[Step]:
    """The few offers that the driver should build and measure."""
    if options.deterministic:  # what counts is the states times the sides of the coin
        return [offer.step for offer in sorted(offers, key=lambda offer: offer[:2])[:4]]
    if options.optimize == "states":
        offers = [offer for offer in offers if offer.states == min(o.states for o in offers)]
    ranked = sorted(offers, key=lambda offer: offer.log_cost)
    return [
        offer.step
        for rank, offer in enumerate(ranked[:4])
        if not rank
        or (
            offer.log_cost < ranked[0].log_cost + _CLOSE
            and sum(o.states for o in ranked[: rank + 1]) <= _MEASURED_STATES
        )
    ]


def _offers(system: System, options: Options, most_states: int) -> list[_Offer]:
    found = survey(system, options.horizon)
    most_states = min(most_states, options.limits.states + 1)  # a direct layout may shed one
    small = len(system.variables) <= _TUNED_DIRECTLY
    weights = cache(lambda: mass_weights(system, np.where(found.peaks > 0, found.peaks, 1.0)))
    noise = cache(lambda: Noise(system, found))
    offers: list[_Offer] = []
    for layout in sorted(_layouts(system, found), key=lambda layout: layout.states):
        if layout.states > most_states:
            break
        best = min((offer.log_cost for offer in offers), default=math.inf)
        if (
            layout.reading in ("bit", "carry")
            and best < least_log_cost_of_a_bit(found)
            and not options.deterministic
        ):
            continue
        certified = layout.direct and len(layout.groups) == 1 and not layout.bit
        guesses = list(_certified(layout, weights())) if certified else []
        if small or not layout.direct:
            result = tune(Price(layout, found, noise()), guesses, options.deterministic)
        else:
            result = next(((0.0, step) for step in map(layout.step, guesses) if step), None)
        if result:
            offers.append(_Offer(layout.states, *result))
            # A direct embedding simulates so much faster that only a small limit looks further.
            if options.optimize == "states" or (layout.direct and not (small and system.output)):
                most_states = layout.states
            elif layout.direct and (guesses or layout.reading == "marked"):
                most_states = min(most_states, 2 * layout.states)
    return offers


def _layouts(system: System, found: Survey) -> Iterator[Layout]:
    output = system.output or Polynomial()
    peak = float(([float(output.coefficient(x)) for x in system.variables] @ found.extent).max())
    readings: list[Reading] = ["none" if system.output is None else "bit"]
    if output.degree and not output.coefficient() and peak <= 1 + 1e-6:
        readings.append("marked")
        if len(output.terms) == 1 and not system.equations[min(output.variables)].split()[1]:
            readings.append("carry")
    for partition in _partitions(system):
        partition.sort(key=output.variables.isdisjoint)
        # Each dilation slows everything and lengthens every context, so one is the most tried.
        for dilated, reading in product(range(-1, len(partition)), readings):
            crowded = reading == "marked" and dilated == 0 and peak > 0.999
            if output.variables <= set(partition[0]) and not crowded:
                groups = (Group(names, k == dilated) for k, names in enumerate(partition))
                yield Layout(system, tuple(groups), reading)


def _partitions(system: System) -> list[list[tuple[str, ...]]]:
    if len(system.variables) > _PARTITIONED or system.output is None:
        return [[system.variables]]
    partitions: list[list[tuple[str, ...]]] = [[]]
    for name in system.variables:
        partitions = [
            [*groups[:at], (*groups[at], name) if groups[at:] else (name,), *groups[at + 1 :]]
            for groups in partitions
            for at in range(len(groups) + 1)
        ]
    return partitions


def _certified(layout: Layout, weights: Scales | None) -> Iterator[Scales]:
    """Multiples of a linear certificate's weights, largest first, for a direct embedding."""
    if weights is None:
        return
    multiples = [scale / weights[name] for name, scale in layout.fixed.items()][:1]
    if not multiples:
        total = Polynomial.linear(weights)
        change = total.rate(layout.system.equations)
        # Each variable's own loss must outweigh any inflow when it fills the register.
        ceilings = [
            weights[term[0]]
            * simplest(float(change.coefficient() / -loss) ** (1 / len(term)), 0.01)
            for term, loss in change.terms.items()
            if change.coefficient() and len(set(term)) == 1
        ]
        filled = max([total.evaluate(layout.system.initial), *ceilings]) or Fraction(1)
        multiples = [1 / (filled * 4**k) for k in range(3 if ceilings else 1)]
    for multiple in multiples:
        scales = {name: weight * multiple for name, weight in weights.items()}
        if layout.fixed.items() <= scales.items():
            yield scales
