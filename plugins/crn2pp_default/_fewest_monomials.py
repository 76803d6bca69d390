"""Stage 1: a quadratic CRN with few new variables, factored so that noise does not grow."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from crn2pp import LimitError, System
from crn2pp.toolkit import Options, Step, Survey, survey
from crn2pp_default._lift import Lift
from crn2pp_default._monomials import Excess, choose_monomials, quick_monomials
from crn2pp_default._pace import Pace
from crn2pp_default._reciprocals import cancelled
from crn2pp_default._restoring import Restored, note_on, restored

_TOLERATED_GROWTH = 2.0  # factors of e by which an error in a new variable may grow on the way
_NEUTRAL = 0.1  # and, either way, over one more settling time at rest
_WEAKEST = 4  # the least rate of a restoring term, per settling time
_MEASURED_VARIABLES = 10  # up to here it is cheap to build a protocol both ways
_ESTIMATED_VARIABLES = 70  # beyond this, estimates take too long and only the count is looked at
_FEWER = 1.5  # fewer variables are worth this much more cost, since they compile and run faster
_CROWDED = 2  # a proposal with this many times the fewest variables is not worth estimating


class _Proposal(NamedTuple):
    """Equations to factor, what ways are too fast, and the variables that a quick pass needs."""

    system: System
    excess: Excess | None
    lift: Lift


def fewest_monomials(system: System, options: Options) -> list[Step]:
    """Add a variable w for each chosen monomial, and factor every term into two variables.

    Noise moves w away from its monomial. If that would cost more, w' gets the restoring term
    κ(ab - w), which is zero on the true trajectory, and a reciprocal gets one from p·w = 1.
    """
    found = survey(system, options.horizon)
    proposals = list(_proposals(system, options, found))
    best = min(proposals, key=lambda proposal: len(proposal.lift.names))
    tracing = options.horizon is not None and len(best.lift.names) <= _ESTIMATED_VARIABLES
    cheap = tracing and options.optimize == "cost"
    steadied = cache(partial(_restored, found=found))
    if cheap and len(proposals) > 1:
        most = min(_CROWDED * len(best.lift.names), _ESTIMATED_VARIABLES)
        best = min(
            (p for p in proposals if len(p.lift.names) <= most), key=lambda p: steadied(p.lift).cost
        )
    monomials, minimal = choose_monomials(best.system, options.limits, best.excess)
    lift = Lift(best.system, monomials, best.excess)
    note = "" if minimal else ", which may not be minimal: the search passed its budget"
    if (
        cheap
        and lift.equations != best.lift.equations
        and steadied(best.lift).cost * _FEWER < steadied(lift).cost
    ):
        lift, note = best.lift, ", which cost less than fewer would"
    added = len(lift.names) - len(system.variables)
    note = f"{added} new {'variable' if added == 1 else 'variables'}{note}"
    steps = _for_a_trace(lift, steadied(lift), options) if tracing else _for_a_limit(lift, found)
    return [replace(step, notes=(note, *step.notes)) for step in steps]


def _proposals(system: System, options: Options, found: Survey) -> Iterator[_Proposal]:
    """With and without cancelling reciprocals; for a cheap trace, with and without a pace."""
    paced = options.horizon is not None and options.optimize == "cost"
    seen, refusal = [], None
    for form in dict.fromkeys([system, cancelled(system)]):
        try:
            for excess in (None, Pace(form, found).excess) if paced else (None,):
                lift = Lift(form, quick_monomials(form, options.limits, excess), excess)
                if lift.equations not in seen:
                    seen.append(lift.equations)
                    yield _Proposal(form, excess, lift)
        except LimitError as error:
            refusal = refusal or error
    if refusal and not seen:
        raise refusal


def _restored(lift: Lift, found: Survey) -> Restored:
    lifted = lift.survey(found)
    return restored(lift.step().system, lift.pulls(lifted), lifted)


def _for_a_trace(lift: Lift, best: Restored, options: Options) -> list[Step]:
    plain = lift.step()
    steadied = replace(plain, result=best.system, notes=note_on("them true", best.strength))
    small = options.optimize == "states" or options.deterministic
    return [plain, steadied] if small and best.strength else [steadied]


def _for_a_limit(lift: Lift, found: Survey) -> list[Step]:
    """A limit must keep for ever, so what counts is whether errors grow at all."""
    plain, growth, end = lift.step(), lift.error_growth(found), found.times[-1]
    small = len(lift.names) <= _MEASURED_VARIABLES
    on_the_way, at_rest = np.trapezoid(growth.clip(0), found.times), growth[-1] * end
    grows = on_the_way > _TOLERATED_GROWTH or at_rest > _NEUTRAL
    pulls = lift.pulls(lift.survey(found))
    if not pulls or (not grows and (at_rest < -_NEUTRAL or not small)):
        return [plain]
    strength = Fraction(2) ** math.ceil(math.log2(max(growth.max(), _WEAKEST / end)))
    added = {name: lift.equations[name] + pull * strength for name, pull in pulls.items()}
    system = replace(plain.system, equations={**lift.equations, **added})
    steadied = replace(plain, result=system, notes=note_on("them true", strength))
    return [plain, steadied] if small else [steadied]
