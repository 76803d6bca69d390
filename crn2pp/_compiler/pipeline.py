"""Run the chosen stages, check every step, and keep the best of the alternatives."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from crn2pp._compiler.dynamics import blaming_fairly, check_dynamics
from crn2pp._construction.step import Options, Step
from crn2pp._formats.expression import located
from crn2pp._hooks.extensions import Preset, Stage
from crn2pp._hooks.registry import blame, describe, find
from crn2pp._model.errors import InputError, PluginError
from crn2pp._model.limits import Limits
from crn2pp._model.protocol import Protocol, with_history
from crn2pp._model.system import System
from crn2pp._model.witness import Derivation, StageRecord, Witness
from crn2pp._numerics.cost.forecast import price
from crn2pp._numerics.integration.solver import UnboundedError
from crn2pp._proof.promises import SLOTS, broken_promise
from crn2pp._proof.witnesses import check_step

_Model = TypeVar("_Model", bound=System | Protocol, covariant=True)


@dataclass(frozen=True)
class Branch(Generic[_Model]):
    """One way through the pipeline so far, and the names of the stages that were asked on it."""

    model: _Model
    derivation: Derivation
    asked: frozenset[str] = frozenset()


_AnyBranch = Branch[System | Protocol]


def arrange(preset: Preset, chosen: Sequence[Stage]) -> dict[str, list[Stage]]:
    """For each slot, its stage and then its passes: the preset's, then the user's in order."""
    stages = [find(Stage, name) for name in preset.stages] + list(chosen)
    fillers = {stage.slot: stage for stage in stages}
    if missing := [slot for slot in SLOTS if slot not in fillers]:
        raise PluginError(f"{describe(preset)} has no stage for the slot '{missing[0]}'")
    for stage in chosen:
        if stage.slot and fillers[stage.slot] is not stage:
            rival = fillers[stage.slot].name
            raise InputError(f"'{stage.name}' and '{rival}' both fill the slot '{stage.slot}'")
    return {slot: [fillers[slot], *(s for s in stages if s.after == slot)] for slot in SLOTS}


def best_branch(
    start: Branch[System], stages: Mapping[str, list[Stage]], options: Options
) -> Branch[Protocol]:
    """Take a source through every slot up to the rules."""
    filler, *passes = stages["polynomial"]
    later = [stage for slot in SLOTS[1:-1] for stage in stages[slot]]
    with blaming_fairly(start.model):
        polynomial = advance([start], [filler], options, System)
        check_dynamics(polynomial[0].model, options.horizon)
        branches = advance(polynomial, passes + later, options, Protocol)
    return best_of(branches, options)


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
                survivors += _offshoots(branch, stage, options)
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


def _offshoots(branch: _AnyBranch, stage: Stage, options: Options) -> Iterator[_AnyBranch]:
    if not _applies(stage, branch.model):
        yield branch
        return
    asked = branch.asked | {stage.name}
    for step in run_stage(stage, branch.model, options):
        if step is None:
            yield replace(branch, asked=asked)
        else:
            slot = stage.slot or stage.after or ""
            record = StageRecord(stage.name, slot, step.system, step.witness, tuple(step.notes))
            records = (*branch.derivation.stages, record)
            yield Branch(step.result, replace(branch.derivation, stages=records), asked)


def run_stage(stage: Stage, model: System | Protocol, options: Options) -> list[Step | None]:
    """Run one stage and check each alternative that it offers."""
    before = model.balance if isinstance(model, Protocol) else model
    with blame(stage), _inside(stage):
        result = stage.run(model, options)
        steps = list(result) if isinstance(result, Sequence) else [result]
        if not steps or not all(step is None or _well_typed(step) for step in steps):
            raise PluginError(f"{describe(stage)} must return a Step, None, or a list of those")
        for step in steps:
            checked = step or Step(model)
            check_size(checked.result, options.limits, "its result")
            slot = stage.slot or stage.after or ""
            if step is not None or stage.slot:
                check_step(stage.name, slot, before, checked.result, checked.witness)
    return steps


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
