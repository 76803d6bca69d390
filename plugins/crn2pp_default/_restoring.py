"""Restoring terms: zero on the true trajectory, they pull back what noise has moved off it.

Without one, the error in an invariant is a random walk that grows with every turnover. Too strong a
one slows the whole protocol, so its strength is measured.
"""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from crn2pp import Polynomial, System
from crn2pp.toolkit import Forms, Step, Survey, conservation_laws, projection, survey
from crn2pp_default._price import rough_cost

_WEAKEST = 4  # per horizon; anything weaker has no time to act
_RUNG = 5  # the ratio between the strengths that are tried
_RUNGS = 12
_WORTHWHILE = 0.8  # a stronger pull also makes more interactions active, so it must save this much
_PAST_THE_BEST = 3  # once the cost is this many times its lowest, only the slowdown is growing


class Restored(NamedTuple):
    """A system, its rough cost, and the rate of its restoring terms, which may be 0."""

    system: System
    cost: float
    strength: Fraction


def restored(system: System, pulls: Mapping[str, Polynomial], found: Survey) -> Restored:
    """Add each pull to its variable's equation, all at the strength that makes a trace cheapest."""
    best = Restored(system, rough_cost(system, found), Fraction(0))
    for rung in range(_RUNGS if pulls else 0):
        strength = short(_WEAKEST * _RUNG**rung / found.times[-1])
        added = {name: system.equations[name] + pull * strength for name, pull in pulls.items()}
        trial = replace(system, equations={**system.equations, **added})
        cost = rough_cost(trial, found)
        if cost < _WORTHWHILE * best.cost:
            best = Restored(trial, cost, strength)
        elif cost > _PAST_THE_BEST * best.cost:
            break
    return best


def note_on(what: str, strength: Fraction) -> tuple[str, ...]:
    """What to tell the user, if anything."""
    return (f"restoring terms of rate {float(strength):g} keep {what}",) if strength else ()


def short(value: float) -> Fraction:
    """A positive number to one significant digit."""
    return Fraction(f"{value:.0e}")


def mean_size(form: Polynomial, system: System, found: Survey) -> float:
    """The mean over time of a polynomial's size, or 1 if that is 0."""
    sizes = np.abs(Forms([form], system.variables)(found.values)[0])
    return float(np.trapezoid(sizes, found.times) / found.times[-1]) or 1.0


def keep_totals(system: System, horizon: Fraction) -> Step | None:
    """Restore each conservation law g = 0 through its largest variable x, by the term -κ·x·g.

    In a dilated register the parts of one reaction happen in separate interactions. Fast binding
    would then wear a total away far sooner than the slow dynamics unfold.
    """
    found = survey(system, horizon)
    means = np.array(np.trapezoid(found.values, found.times)) / found.times[-1]
    size = dict(zip(system.variables, means.tolist(), strict=True))
    laws = {
        x: law
        for x, law in conservation_laws(system, means).items()
        if len(law.variables) > 1 and size[x] > 0
    }
    pulls = {x: -Polynomial.variable(x) * law / short(size[x]) for x, law in laws.items()}
    best = restored(system, pulls, found) if pulls else None
    if best is None or not best.strength:
        return None
    step = projection(system, best.system.equations, {}, notes=note_on("totals", best.strength))
    return replace(step, result=replace(step.system, invariants=laws))
