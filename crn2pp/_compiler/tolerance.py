"""With a tolerance: compile the source and what the approximators propose, and keep the best."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction

from crn2pp._compiler.pipeline import Branch, best_branch, best_of, cost_of
from crn2pp._compiler.recipe import Recipe
from crn2pp._construction.step import Options
from crn2pp._hooks.extensions import Approximator
from crn2pp._hooks.registry import blame, describe
from crn2pp._model.errors import InputError, LimitError, PluginError, VerificationError
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System
from crn2pp._model.witness import Approximation
from crn2pp._numerics.cost.bottleneck import gate_advice
from crn2pp._numerics.integration.survey import gap_between, solve

# Beside a gated protocol, an exact one is built only if it is about as small, or small outright.
# More states are worth the wait if the gated one is too dear to run in minutes.
_RIVAL_FACTOR, _RIVAL_STATES = 1.5, 400
_DEAR, _RIVAL_STATES_IF_DEAR = 1e10, 1000
_GAP_STEPS = 1000  # a gap is recorded in these parts of the tolerance, rounded up


def cheapest_within(
    written: System,
    multiplied_out: Callable[[], System],
    recipe: Recipe,
    options: Options,
) -> Branch[Protocol]:
    """The best protocol, exact or not, for a source with its laws as `written`."""
    assert options.horizon is not None
    assert options.tolerance is not None
    solve(written, options.horizon)  # an unbounded source is nobody else's fault
    branches, refusals = [], []
    for approximator in (item for item in recipe.approximate if isinstance(item, Approximator)):
        try:
            if found := _proposal(approximator, written, options.horizon, options.tolerance):
                branch = best_branch(recipe, found[0], options)
                derivation = replace(branch.derivation, approximation=found[1])
                branches.append(
                    Branch(branch.model, derivation, branch.asked | {approximator.name})
                )
        except InputError as refusal:
            refusals.append(f"{refusal} (with {approximator.name})")
    states = int(min([options.limits.states, *(_room_beside(b, options) for b in branches)]))
    try:
        smaller = replace(options, limits=replace(options.limits, states=states))
        branches.insert(0, best_branch(recipe, multiplied_out(), smaller))
    except InputError as refusal:
        if not branches:
            kind = LimitError if isinstance(refusal, LimitError) else InputError
            raise kind(
                "; and ".join([*refusals, f"{refusal}{' (exactly)' * bool(refusals)}"])
            ) from None
    return best_of(branches, options)


def _room_beside(gated: Branch[Protocol], options: Options) -> float:
    dear = cost_of(gated, options)[1] > _DEAR
    outright = _RIVAL_STATES_IF_DEAR if dear else _RIVAL_STATES
    return max(_RIVAL_FACTOR * len(gated.model.states), outright)


def _proposal(
    approximator: Approximator, written: System, horizon: Fraction, tolerance: Fraction
) -> tuple[System, Approximation] | None:
    with blame(approximator):
        near = approximator.run(written, horizon, tolerance)
    if near is None:
        return None
    if not isinstance(near, System) or near.observables.keys() != written.observables.keys():
        raise PluginError(
            f"{describe(approximator)} must return a System with the same observables"
        )
    if (gap := gap_between(written, near, horizon)) > tolerance:
        raise VerificationError(
            f"{describe(approximator)} strays by {gap:.3g}, which is over the tolerance"
        )
    steps = math.ceil(gap / tolerance * _GAP_STEPS)
    return near, Approximation(written, tolerance, tolerance * steps / _GAP_STEPS)


@contextmanager
def advising_gates(source: System, options: Options) -> Iterator[None]:
    """Add to the refusal of a trace that a tolerance may cure it."""
    try:
        yield
    except LimitError as refusal:
        if options.horizon and (advice := gate_advice(source)):
            raise LimitError(f"{refusal}. {advice}") from None
        raise
