"""Stage 2: try each layout that could work, tune its scales, and offer the best."""

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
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
from crn2pp_default._layout import Layout, Reading, Scales
from crn2pp_default._price import Price, noise_weights
from crn2pp_default._tune import simplest, tune

_TUNED_DIRECTLY = 12  # above this many variables, a direct embedding takes its certificate's scales
_MEASURED_STATES = 100  # above this, only the layout with the best estimate is built
_CLOSE = math.log(1.5)  # estimates this near the best are worth measuring
_FINALISTS = 2


class _Offer(NamedTuple):
    states: int
    log_cost: float
    step: Step


def tuned_population(system: System, options: Options) -> list[Step]:
    """Hold a quadratic CRN as shares of a population, with one scale for each variable.

    No layout takes more states than pairs with a readout bit, which always work.
    """
    fallback = Layout(system, True, "none" if system.output is None else "bit")
    offers = _offers(system, options, fallback.states)
    if options.optimize == "states" and system.output is not None:
        with suppress(InputError):  # a tracker adds one variable, where the bit doubles the states
            tracked = track_below_one(system)
            fewer = min((offer.states for offer in offers), default=fallback.states) - 1
            for offer in _offers(tracked.system, options, fewer):
                joined = compose(system, lambda _: tracked, lambda _, step=offer.step: step)  # type: ignore[misc]
                offers.append(offer._replace(step=joined))
    if not offers:
        least = Layout(system, True, "none").states
        options.limits.check("states", least, "pairing the variables")
        options.limits.check("states", fallback.states, "pairing the variables")
        raise InputError("no scales fit the variables into a population")
    return _finalists(offers, options)


def early_population(system: System, options: Options) -> list[Step | None]:
    """Offer to skip Stage 1: agents with more registers can serve longer contexts.

    This is tried only where it takes no more states than one new variable would.
    """
    if system.degree <= 2 or system.degree > 8 or broken_promise("population", system) is None:
        return [None]
    size = len(system.variables) + 2
    offers = _offers(system, options, size * (size + 1) // (2 if system.output is None else 1))
    return [None, *_finalists(offers, options)]


def _finalists(offers: list[_Offer], options: Options) -> list[Step]:
    if not offers:
        return []
    if options.optimize == "states":
        return [min(offers, key=lambda offer: offer[:2]).step]
    if options.deterministic:  # the driver compares the coins' sizes
        return [offer.step for offer in sorted(offers, key=lambda offer: offer[:2])[:4]]
    best, *others = sorted(offers, key=lambda offer: offer.log_cost)
    close = [
        o for o in others if o.log_cost < best.log_cost + _CLOSE and o.states <= _MEASURED_STATES
    ]
    return [offer.step for offer in [best, *close][:_FINALISTS]]


def _offers(system: System, options: Options, most_states: int) -> list[_Offer]:
    found = survey(system, options.horizon)
    layouts = [
        layout
        for layout in _layouts(system, found)
        if layout.states <= min(most_states, options.limits.states + 1)
    ]
    if not layouts:
        return []
    small = len(system.variables) <= _TUNED_DIRECTLY
    weights = mass_weights(system, np.where(found.peaks > 0, found.peaks, 1.0))
    noise = None
    offers: list[_Offer] = []
    for layout in sorted(layouts, key=lambda layout: layout.states):
        if offers and layout.states > offers[0].states:
            # A direct embedding simulates so much faster that only a small limit looks further.
            direct = not offers[0].step.witness.time.degree
            if options.optimize == "states" or (direct and not (small and system.output)):
                break
        guesses = list(_certified(layout, weights)) if weights else []
        if layout.dilated or small:
            noise = noise_weights(system, found) if noise is None else noise
            result = tune(Price(layout, found, noise), guesses, options.deterministic)
        else:
            result = next(((0.0, step) for step in map(layout.step, guesses) if step), None)
        if result:
            offers.append(_Offer(layout.states, *result))
    return offers


def _layouts(system: System, found: Survey) -> Iterator[Layout]:
    readings: list[Reading] = ["none"]
    output = system.output
    if output is not None:
        readings = ["bit"]
        rows = [float(output.coefficient(name)) for name in system.variables]
        peak = float((rows @ found.extent).max())
        if output.degree and not output.coefficient() and peak <= 1 + 1e-6:
            readings.append("marked")
            if len(output.terms) == 1 and len(system.variables) > 1:
                yield Layout(system, False, "marked", separate=True)
            if len(output.terms) == 1 and not system.equations[min(output.variables)].split()[1]:
                readings.append("carry")
    for reading in readings:
        yield Layout(system, False, reading)
        if reading != "marked" or peak < 0.99:
            yield Layout(system, True, reading)


def _certified(layout: Layout, weights: Scales) -> Iterator[Scales]:
    """Multiples of a linear certificate's weights, largest first, for a direct embedding."""
    if layout.dilated or layout.separate or layout.bit:
        return
    if layout.fixed:
        multiples = [scale / weights[name] for name, scale in layout.fixed.items()][:1]
    else:
        system = layout.system
        total = Polynomial.linear(weights)
        change = total.rate(system.equations)
        # Each variable's own loss must outweigh any inflow when it fills the register.
        ceilings = [
            weights[monomial[0]]
            * simplest(float(change.coefficient() / -loss) ** (1 / len(monomial)), 0.01)
            for monomial, loss in change.terms.items()
            if change.coefficient() and len(set(monomial)) == 1
        ]
        filled = max([total.evaluate(system.initial), *ceilings]) or Fraction(1)
        multiples = [1 / (filled * 4**k) for k in range(3 if ceilings else 1)]
    for multiple in multiples:
        scales = {name: weight * multiple for name, weight in weights.items()}
        if layout.fixed.items() <= scales.items():
            yield scales
