"""With a tolerance: compile a source in several ways, and keep the one that will run soonest."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from crn2pp._compiler.durations import durations
from crn2pp._compiler.gap import gap_of
from crn2pp._compiler.pipeline import Branch, best_branch, best_of, finished
from crn2pp._compiler.recipe import Recipe, recipe_for
from crn2pp._construction.step import Options
from crn2pp._hooks.extensions import Approximator, Preset, Stage
from crn2pp._hooks.registry import blame, describe, find
from crn2pp._model.errors import InputError, LimitError, PluginError, VerificationError
from crn2pp._model.names import counted
from crn2pp._model.protocol import Protocol
from crn2pp._model.size_limits import Limits
from crn2pp._model.system import System
from crn2pp._model.witness import Approximation
from crn2pp._numerics.cost.forecast import MAX_AGENTS, forecast
from crn2pp._numerics.integration.survey import gap_between, solve

_ERROR = 0.05  # protocols are compared by a run with this deviation
_INSTANT = 2.0  # seconds; an exact protocol that runs this soon is the best
# A rival is worth building if it is small, and the larger the longer the run that it may save.
_QUICK = 45.0  # seconds; no second approximate protocol is built to shorten such a run
_SMALL_RIVAL, _LARGE_RIVAL = 30, 1000  # states
_FUELLED = 10  # times as many pairs may be counted for a way that will not build them
_BUILDING = 3.0  # n states are worth a run of this many times √n seconds
_ADVISED, _BEARABLE = Fraction(1, 50), 3600  # a tolerance, and seconds, that are worth advising
_GAP_STEPS = 1000  # a gap is recorded in these parts of the tolerance, rounded up


class _Way(NamedTuple):
    """A source to compile, the approximator that proposed it, and an approximate stage to use."""

    source: Callable[[], System]
    approximator: Approximator | None = None
    stage: Stage | None = None

    @property
    def names(self) -> list[str]:
        return [item.name for item in (self.approximator, self.stage) if item]


def cheapest_within(
    written: System, multiplied_out: Callable[[], System], recipe: Recipe, options: Options
) -> Branch[Protocol]:
    """The best protocol, exact or not, for a source with its laws as `written`."""
    solve(written, options.horizon)  # an unbounded source is nobody else's fault
    refusals: dict[str, InputError] = {}
    ways = _ways(written, multiplied_out, recipe, options, refusals)
    racing = len(ways) > 1 and options.optimize == "cost" and not options.deterministic
    branches: list[Branch[Protocol]] = []
    seconds: list[float] = []
    for way in ways:
        room = int(min(options.limits.states, _worth(way, min(seconds, default=math.inf))))
        if not room:
            continue
        with _noting(refusals, way.names):
            branches.append(_built(way, written, recipe, options, room))
            if racing:
                time = _seconds(branches[-1], options)
                seconds.append(0 if time < _INSTANT and not way.names else time)
    if not branches:
        kind = (
            LimitError if all(isinstance(r, LimitError) for r in refusals.values()) else InputError
        )
        if len(set(map(str, refusals.values()))) == 1:
            raise kind(str(refusals.popitem()[1]))
        raise kind("; and ".join(f"{refusal} ({how})" for how, refusal in refusals.items()))
    if not racing or min(seconds) == math.inf:
        return best_of(branches, options)
    return branches[seconds.index(min(seconds))]


def _worth(way: _Way, seconds: float) -> float:
    """The most states that are worth building, beside a protocol whose run takes so long."""
    if way.names and seconds < _QUICK:
        return 0
    states = _SMALL_RIVAL + (seconds / _BUILDING) ** 2
    if way.stage or seconds == math.inf:
        return _FUELLED * states
    return min(states, _LARGE_RIVAL)


def _ways(
    written: System,
    multiplied_out: Callable[[], System],
    recipe: Recipe,
    options: Options,
    refusals: dict[str, InputError],
) -> list[_Way]:
    """The ways that heed the user's choices best: those with an approximate stage first."""
    exact, proposed = _Way(multiplied_out if written.definitions else partial(copy, written)), []
    for approximator in (item for item in recipe.approximate if isinstance(item, Approximator)):
        with _noting(refusals, [approximator.name]):
            if near := _proposal(approximator, written, options):
                proposed.append(_Way(partial(copy, near), approximator))
    # Who names an approximator gets no approximate stage unasked. Nor does a coin, which would
    # need a side for each of the least probability.
    strict = options.deterministic or any(isinstance(c, Approximator) for c in recipe.chosen)
    allowed = recipe.chosen if strict else recipe.approximate
    stages = [item for item in recipe.approximate if isinstance(item, Stage) and item in allowed]
    ways = [way._replace(stage=stage) for stage in stages for way in [*proposed, exact]]
    ways += [exact, *proposed]
    heeded = [len(set(way.names) & set(options.use)) for way in ways]
    return [way for way, count in zip(ways, heeded, strict=True) if count == max(heeded)]


def _proposal(approximator: Approximator, written: System, options: Options) -> System | None:
    assert options.horizon is not None
    assert options.tolerance is not None
    with blame(approximator):
        near = approximator.run(written, options.horizon, options.tolerance)
    if near is None:
        return None
    if not isinstance(near, System) or near.observables.keys() != written.observables.keys():
        raise PluginError(
            f"{describe(approximator)} must return a System with the same observables"
        )
    if (gap := gap_between(written, near, options.horizon)) > options.tolerance:
        raise VerificationError(
            f"{describe(approximator)} strays by {gap:.3g}, which is over the tolerance"
        )
    return near


def _built(
    way: _Way, written: System, recipe: Recipe, options: Options, room: int
) -> Branch[Protocol]:
    """Compile one way into at most `room` states, and record its gap."""
    assert options.horizon is not None
    assert options.tolerance is not None
    source, limits = way.source(), replace(options.limits, states=room)
    if way.stage:
        # The preset's passes and its limit on variables are there for the sake of the pairs.
        kept = [stage for stage in recipe.stages if stage.slot or stage in recipe.chosen]
        recipe = replace(recipe, stages=(*kept, way.stage))
        if limits.variables == Limits().variables and source.degree <= 2:
            limits = replace(limits, variables=limits.states)
    if room < options.limits.states and math.comb(len(source.initial) + 1, 2) > room:
        raise LimitError("its pairs would take longer to build than they could save")
    branch = best_branch(recipe, source, replace(options, limits=limits))
    if way.approximator:
        branch = replace(branch, asked=branch.asked | {way.approximator.name})
    elif not any(record.witness.ideal for record in branch.derivation.stages):
        return branch
    gap = gap_of(branch.model, branch.derivation, written, options.horizon)
    if gap > options.tolerance:
        raise InputError(f"the mean field strays by {gap:.2g}, which is over the tolerance")
    steps = math.ceil(gap / options.tolerance * _GAP_STEPS)
    near = Approximation(written, options.tolerance, options.tolerance * steps / _GAP_STEPS)
    return replace(branch, derivation=replace(branch.derivation, approximation=near))


def _seconds(branch: Branch[Protocol], options: Options, error: float = _ERROR) -> float:
    """How long the fastest engine takes."""
    protocol = finished(branch, options)
    try:
        figures = forecast(protocol)
        agents = figures.agents_for(math.hypot(error, figures.gap))
        if agents > MAX_AGENTS:
            return math.inf
        return min(durations(protocol, agents, figures.settling_time).values(), default=math.inf)
    except InputError:
        return math.inf


@contextmanager
def _noting(refusals: dict[str, InputError], names: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as refusal:
        refusals[f"with {' and '.join(names)}" if names else "exactly"] = refusal


def require_exact(recipe: Recipe) -> None:
    """Without a tolerance, refuse a choice that is only approximate."""
    for item in recipe.chosen:
        if item in recipe.approximate:
            raise InputError(f"'{item.name}' is approximate, so it needs a trace with --tolerance")


def tolerance_advice(source: System, options: Options, error: float, most_seconds: float) -> str:
    """Try a tolerance on a trace, and name it only if a run then takes at most so long."""
    if options.horizon is None or error <= _ADVISED:
        return ""
    options, recipe = (
        replace(options, tolerance=_ADVISED, use=()),
        recipe_for(find(Preset, "default"), ()),
    )
    with suppress(InputError):
        way = _ways(source, partial(copy, source), recipe, options, {})[0]
        if way.names:
            branch = _built(way, source, recipe, options, options.limits.states)
            if _seconds(branch, options, error) <= most_seconds:
                states = counted(len(branch.model.states), "state")
                return f"--tolerance {float(_ADVISED)}, which takes {states}"
    return ""


@contextmanager
def advising_tolerance(source: System, options: Options) -> Iterator[None]:
    """Add to the refusal of a trace that a tolerance cures it, if one does."""
    try:
        yield
    except LimitError as refusal:
        if advice := tolerance_advice(source, options, _ERROR, _BEARABLE):
            raise LimitError(f"{refusal}. It compiles with {advice}") from None
        raise
