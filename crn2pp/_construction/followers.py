"""Two ways to add a variable that converges to the output's limit but behaves better."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import scipy

from crn2pp._construction.step import Step, projection
from crn2pp._model.errors import InputError
from crn2pp._model.names import fresh
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.system import System
from crn2pp._numerics.integration.survey import survey
from crn2pp._numerics.limit import output_form

_DEEPEST_DIP = 2  # a follower may shrink by about this many factors of e on its way


def track_below_one(system: System) -> Step:
    """Give a non-negative output x a stand-in that stays below 1: y' = (x - y)(U - y), y(0) = 0.

    U is a short fraction between the limit and 1. The repair is the Ripple project's. Raises
    `InputError` if the limit is too near 1 to leave such room.
    """
    limit = survey(system, None).limit or 0.0
    if limit > 0.998:
        raise InputError("the limit is too near 1 for the output to be tracked from below")
    ceiling = 1 - Fraction(1, 2 ** math.ceil(math.log2(2 / (1 - limit))))
    note = f"the output is tracked by a variable that stays below {ceiling}"
    return _follow(system, lambda y: ceiling - y, Fraction(0), note)


def track_above_zero(system: System) -> Step:
    """Give a signed output x a stand-in in CRN form: y' = κy(x - y), y(0) > 0.

    It has the same limit, if that is not negative. κ is lowered from 1 as far as needed to keep y
    from dying out while x is below 0.
    """
    found = survey(system, None)
    output = output_form(system)(found.values)[0]
    area = scipy.integrate.cumulative_trapezoid(output, found.times, initial=0)
    dip = float((np.maximum.accumulate(area) - area).max())
    pace = Fraction(1, 2 ** math.ceil(math.log2(max(1, dip / _DEEPEST_DIP))))
    start = Fraction(1, 4 if abs((found.limit or 0) - 0.5) < 0.1 else 2)  # never at the answer
    return _follow(
        system, lambda y: y * pace, start, "a positive variable follows the signed output"
    )


def _follow(
    system: System, gain_of: Callable[[Polynomial], Polynomial], start: Fraction, note: str
) -> Step:
    if system.output is None:
        raise InputError("the system has no output to track")
    name = fresh("y", system.equations)
    follower = Polynomial.variable(name)
    gain = gain_of(follower)
    equations = {**system.equations, name: gain * (system.output - follower)}
    return projection(system, equations, {name: start}, follower=(follower, gain), notes=(note,))
