"""Stage 2: propose layouts, estimate each at its best scales, and offer the finalists."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from crn2pp import InputError, System
from crn2pp.toolkit import (
    Options,
    Step,
    Survey,
    broken_promise,
    compose,
    mass_weights,
    shrink,
    survey,
    track_below_one,
)
from crn2pp_default._layout import Group, Layout
from crn2pp_default._price import Price, least_log_cost_of_a_bit
from crn2pp_default._proposals import certified, layouts
from crn2pp_default._restoring import keep_totals
from crn2pp_default._tune import tune
from crn2pp_default._variance import Variance, sizes_of

_TUNED_DIRECTLY = 12  # above this many variables, a direct embedding takes its certificate's scales
_ESTIMATED = 100  # and above this many it has no rival, since their pairs are too many states
_EARLY_DEGREE = 8  # longer contexts than this never beat Stage 1
_FINALISTS = 4
_MEASURED_STATES = 120  # the finalists after the first have about this many states together
_CLOSE = math.log(3)  # estimates for a limit this near the best are worth measuring


class _Offer(NamedTuple):
    layout: Layout
    log_cost: float
    step: Step
    certified: bool  # a linear certificate bounds the variables


def tuned_population(system: System, options: Options) -> list[Step]:
    """Hold a quadratic CRN as shares of a population, with one scale for each variable.

    Pairs with a readout bit always work, and no layout may take many more states than they do.
    """
    pairs = Layout(system, (Group(system.variables, True),), "none").states
    most = pairs if system.output is None else 2 * (pairs + len(system.variables))
    offers = _offers(system, options, most)
    if options.optimize == "states" and system.output is not None:
        with suppress(InputError):  # a tracker adds one variable, where the bit doubles the states
            fewer = min((offer.layout.states for offer in offers), default=most) - 1
            offers += _offers_after(track_below_one(system), system, options, fewer)
    if options.horizon and _cost_alone(options) and not all(o.layout.direct for o in offers):
        with suppress(InputError):  # restoring terms may make it too stiff to survey
            kept = keep_totals(system, options.horizon)
            offers += _offers_after(kept, system, options, most) if kept else []
    if not offers:
        states = pairs if system.output is None else 2 * pairs
        options.limits.check("states", states, "pairing the variables")
        raise InputError("no scales fit the variables into a population")
    return _finalists(offers, options)


def early_population(system: System, options: Options) -> list[Step | None]:
    """Offer another way to Stage 2 than through Stage 1, or than none at all.

    Agents with more registers can serve longer contexts. That is tried where it takes no more
    states than one new variable would. And a trace that sums to 1 by chance need not stay so.
    """
    if broken_promise("population", system) is None:
        free = options.horizon and _cost_alone(options) and not system.registers
        small = len(system.variables) <= _ESTIMATED
        halved = shrink(system, dict.fromkeys(system.variables, "1/2")) if free and small else None
        return [None, halved] if halved else [None]
    if not 2 < system.degree <= _EARLY_DEGREE:
        return [None]
    size = len(system.variables) + 2
    offers = _offers(system, options, size * (size + 1) // (2 if system.output is None else 1))
    ideal = any(offer.layout.direct and offer.layout.reading == "marked" for offer in offers)
    finalists = _finalists(offers, options)
    # Stage 1 has little to gain then, so save its search, unless a chosen stage may lie that way.
    if ideal and _cost_alone(options) and not options.use:
        return [*finalists]
    return [None, *finalists]


def _cost_alone(options: Options) -> bool:
    return options.optimize == "cost" and not options.deterministic


def _offers(system: System, options: Options, most_states: int) -> list[_Offer]:
    """The loop: from the smallest layout up, tune each one that could still win."""
    found = survey(system, options.horizon)
    most_states = min(most_states, options.limits.states + 1)  # a direct layout may shed one
    weights = cache(lambda: mass_weights(system, sizes_of(found)))
    variance = cache(lambda: Variance(system, found))
    offers: list[_Offer] = []
    for layout in sorted(layouts(system, found), key=lambda layout: layout.states):
        if layout.states > most_states or _outclassed(layout, offers, found, options):
            continue
        plain = layout.direct and len(layout.groups) == 1 and not layout.bit
        guesses = list(certified(layout, weights())) if plain else []
        search = len(system.variables) <= _TUNED_DIRECTLY or not layout.direct
        if not search and (system.output or len(system.variables) > _ESTIMATED):
            result = next(((0.0, step) for step in map(layout.step, guesses) if step), None)
        elif search or guesses:
            result = tune(Price(layout, found, variance()), guesses, options.deterministic, search)
        else:
            result = None
        offers += [_Offer(layout, *result, bool(guesses))] if result else []
    return offers


def _offers_after(first: Step, system: System, options: Options, most_states: int) -> list[_Offer]:
    """The offers for what a first step makes of a system."""

    def given(step: Step, _system: System) -> Step:
        return step

    return [
        offer._replace(step=compose(system, partial(given, first), partial(given, offer.step)))
        for offer in _offers(first.system, options, most_states)
    ]


def _outclassed(layout: Layout, offers: Sequence[_Offer], found: Survey, options: Options) -> bool:
    """Whether a layout can be passed over, given the offers from smaller ones."""
    if not offers:
        return False
    if options.optimize == "states" and layout.states > offers[0].layout.states:
        return True
    has_bit = layout.reading in ("bit", "carry") and not options.deterministic
    if has_bit and min(offer.log_cost for offer in offers) < least_log_cost_of_a_bit(found):
        return True
    direct = [offer for offer in offers if offer.layout.direct]
    if not direct or (found.limit is None and not options.deterministic):
        return False
    # For a limit, few states simulate so much faster that a direct embedding is hard to beat.
    if found.limit is None or len(layout.system.variables) > _TUNED_DIRECTLY:
        return layout.states > direct[0].layout.states
    strong = [o.layout for o in direct if o.certified or o.layout.reading == "marked"]
    return bool(strong) and layout.states > 2 * strong[0].states


def _finalists(offers: list[_Offer], options: Options) -> list[Step]:
    """The few offers that the driver should build and measure."""
    if options.deterministic:  # what counts is the states times the sides of the coin
        by_size = sorted(offers, key=lambda offer: (offer.layout.states, offer.log_cost))
        return [offer.step for offer in by_size[:_FINALISTS]]
    if options.optimize == "states":
        fewest = min((offer.layout.states for offer in offers), default=0)
        offers = [offer for offer in offers if offer.layout.states == fewest]
    ranked = sorted(offers, key=lambda offer: offer.log_cost)[:_FINALISTS]
    finalists, states = [], 0
    for offer in ranked:
        states += offer.layout.states
        close = offer.log_cost < ranked[0].log_cost + _CLOSE and states <= _MEASURED_STATES
        # The estimate cannot see that a direct trace keeps its totals in every interaction.
        underrated = (
            options.horizon and offer.layout.direct and offer.layout.states <= _MEASURED_STATES
        )
        finalists += [offer.step] if offer is ranked[0] or close or underrated else []
    return finalists
