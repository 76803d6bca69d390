"""Conditions that keep their truth up to a horizon. Integration decides that, as an estimate."""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from crn2pp import InputError, Polynomial, System
from crn2pp.toolkit import SystemBuilder, observe, survey


def first_sign(lead: Polynomial, builder: SystemBuilder, initial: Mapping[str, Fraction]) -> int:
    """The sign with which a quantity starts. From 0, guess that all variables rise."""
    built = builder.build(initial, observables={"": lead})
    lead, start = built.observables[""], built.initial
    value = lead.evaluate(start) or lead.evaluate({name: size + 1 for name, size in start.items()})
    return -1 if value < 0 else 1


def require_lasting(system: System, places: Mapping[str, str], until: Fraction) -> None:
    """Raise `InputError`, at its place, for the first of these observables not to stay above 0."""
    times = survey(system, until).times[1:]
    lost = ~(observe(system, until, (system.observables[name] for name in places), times) > 0)
    if lost.any():
        moment, lead = np.argwhere(lost.T)[0]
        raise InputError(
            f"{list(places.values())[lead]}: its condition may change by time {times[moment]:.3g}, "
            "and events and piecewise laws cannot be compiled; trace a shorter --horizon"
        )
