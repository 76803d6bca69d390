"""Run the chosen stages, check every step, and keep the best of the alternatives."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from crn2pp._compiler.dynamics import blaming_fairly, check_dynamics
from crn2pp._compiler.recipe import Recipe
from crn2pp._construction.carry import with_inputs
from crn2pp._construction.step import Options, Step
from crn2pp._formats.expression import located
from crn2pp._hooks.extensions import Stage
from crn2pp._hooks.plugin_options import arguments_for
from crn2pp._hooks.registry import blame, describe, find
from crn2pp._model.errors import InputError, PluginError, VerificationError
from crn2pp._model.protocol import Protocol, with_history
from crn2pp._model.size_limits import Limits
from crn2pp._model.system import System
from crn2pp._model.witness import Derivation, StageRecord, Witness
from crn2pp._numerics.cost.forecast import price
from crn2pp._numerics.integration.solver import UnboundedError
from crn2pp._proof.promises import SLOTS, broken_promise
from crn2pp._proof.start import source_faults
from crn2pp._proof.witnesses import check_step

_Model = TypeVar("_Model", bound=System | Protocol, covariant=True)
_Plain = TypeVar("_Plain", bound=System | Protocol)


@dataclass(frozen=True)
class Branch(Generic[_Model]):
    """One way through the pipeline so far, and the names of the stages that were asked on it."""

    model: _Model
    derivation: Derivation
    asked: frozenset[str] = frozenset()


_AnyBranch = Branch[System | Protocol]


def best_branch(recipe: Recipe, system: System, options: Options) -> Branch[Protocol]:
    """Take a source through every slot up to the rules."""
    options.limits.check("variables", len(system.initial), "the model")
    if fault := next(source_faults(system), None):
        raise InputError(f"the source is not sound: {fault}")
    start, slots = Branch(system, Derivation(system, preset=recipe.preset)), recipe.by_slot
    filler, *passes = slots["polynomial"]
    later = [stage for slot in SLOTS[1:-1] for stage in slots[slot]]
    with blaming_fairly(system):
        branches = advance(_bounded(start, filler, options), passes + later, options, Protocol)
    return best_of(branches, options)


def _bounded(start: Branch[System], filler: Stage, options: Options) -> list[Branch[System]]:
    """The source as a bounded polynomial system: whole, or else the part that a limit needs."""
    try:
        branches = advance([start], [filler], options, System)
        check_dynamics(branches[0].model, options.horizon)
    except UnboundedError as unbounded:
        if options.horizon:
            raise
        try:
            part = _offshoots(start, find(Stage, "bounded-part"), options)
            branches = advance(part, [], options, System)
        except InputError:
            raise unbounded from None
        check_dynamics(branches[0].model, None)
    return branches


def best_of(branches: Sequence[Branch[Protocol]], options: Options) -> Branch[Protocol]:
    """The branch with the stages that the user asked for, then the smallest or the cheapest."""
    wanted = set(options.use)
    sizes = [(len(wanted - branch.asked), _size(branch, options)) for branch in branches]
    finalists = [b for b, size in zip(branches, sizes, strict=True) if size == min(sizes)]
    return (
        finalists[0] if len(finalists) == 1 else min(finalists, key=lambda b: cost_of(b, options))
    )


def _size(branch: Branch[Protocol], options: Options) -> int:
    """The count to minimise before cost, or 0 if only cost matters."""
    states = len(branch.model.states)
    if options.deterministic:
        return states * branch.model.denominator
    return states if options.optimize == "states" else 0


def cost_of(branch: Branch[Protocol], options: Options) -> tuple[bool, float]:
    """Rank by cost, with protocols that lose their answer after all those that keep it."""
    try:
        return price(finished(branch, options))
    except InputError:
        return True, math.inf


def finished(branch: Branch[Protocol], options: Options) -> Protocol:
    """The branch's protocol, with its history."""
    return with_history(branch.model, branch.derivation, options.horizon)


def advance(
    branches: Sequence[_AnyBranch],
    stages: Iterable[Stage],
    options: Options,
    promised: type[_Model],
) -> list[Branch[_Model]]:
    """Take every branch through the stages, the last of which promises a system or a protocol.

    A branch that meets a refusal ends, unless all do.
    """
    for stage in stages:
        survivors: list[_AnyBranch] = []
        refusals = []
        for branch in branches:
            try:
                applies = _applies(stage, branch.model)
                survivors += _offshoots(branch, stage, options) if applies else [branch]
            except InputError as refusal:
                refusals.append(refusal)
        if not survivors:
            raise refusals[0]
        branches = survivors
    return [
        Branch(b.model, b.derivation, b.asked) for b in branches if isinstance(b.model, promised)
    ]


def _applies(stage: Stage, model: System | Protocol) -> bool:
    """A pass needs its slot's form. A stage is skipped if its promise or a later one holds."""
    if stage.slot is None:
        return broken_promise(stage.after or "", model) is None
    later = SLOTS[SLOTS.index(stage.slot) :]
    return all(broken_promise(slot, model) for slot in later)


def _offshoots(branch: _AnyBranch, stage: Stage, options: Options) -> list[_AnyBranch]:
    """Run one stage, and check each alternative that it offers."""
    model, asked = branch.model, branch.asked | {stage.name}
    before = model.balance if isinstance(model, Protocol) else model
    offshoots = []
    with blame(stage), _inside(stage):
        result = stage.run(model, options, **arguments_for(stage, options._arguments))
        steps = list(result) if isinstance(result, Sequence) else [result]
        if not steps or not all(step is None or _well_typed(step) for step in steps):
            raise PluginError(f"{describe(stage)} must return a Step, None, or a list of those")
        for step in steps:
            if step is None and stage.slot:
                check_step(stage.name, stage.slot, before, model, Witness())
            slot = step and _checked(stage, before, step, options)
            if step and slot and (carried := _for_all_inputs(stage, slot, before, step)):
                notes = tuple(step.notes)
                record = StageRecord(stage.name, slot, carried.system, step.witness, notes)
                history = replace(branch.derivation, stages=(*branch.derivation.stages, record))
                offshoots.append(Branch(carried.result, history, asked))
            else:
                offshoots.append(replace(branch, asked=asked))
    return offshoots


def _checked(stage: Stage, before: System, step: Step, options: Options) -> str:
    """Check a step at its stated start, and return its slot: the stage's own, or a later one."""
    check_size(step.result, options.limits, "its result")
    if step.witness.ideal and options.tolerance is None:
        raise InputError("it is approximate, so it needs a trace with --tolerance")
    own = stage.slot or stage.after or ""
    slot = next((s for s in SLOTS[SLOTS.index(own) :] if not broken_promise(s, step.result)), own)
    check_step(stage.name, slot, _stated(before), _stated(step.result), step.witness)
    return slot


def _stated(model: _Plain) -> _Plain:
    return replace(model, inputs=None) if model.inputs else model


def _for_all_inputs(stage: Stage, slot: str, before: System, step: Step) -> Step | None:
    """The step with a function's inputs carried through it. None for a pass that loses them."""
    if before.inputs is None:
        return step
    try:
        carried = with_inputs(before, step)
        check_step(stage.name, slot, before, carried.result, step.witness)
    except (InputError, VerificationError) as fault:
        if stage.slot or isinstance(step.result, Protocol):
            raise InputError(f"its result does not serve all inputs ({fault})") from None
        return None
    return carried


@contextmanager
def _inside(stage: Stage) -> Iterator[None]:
    """Name the stage in a refusal. Who is to blame for an unbounded variable is settled later."""
    try:
        yield
    except UnboundedError:
        raise
    except InputError:
        with located(f"stage '{stage.name}'"):
            raise


def _well_typed(step: object) -> bool:
    return (
        isinstance(step, Step)
        and isinstance(step.result, System | Protocol)
        and isinstance(step.witness, Witness)
    )


def check_size(model: System | Protocol, limits: Limits, what: str) -> None:
    """Raise `LimitError` for a protocol with too many states or rules."""
    if isinstance(model, Protocol):
        limits.check("states", len(model.states), what)
        limits.check("rules", len(model.rules), what)
