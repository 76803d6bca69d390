"""The driver: run the chosen stages, check every step, and keep the best protocol."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Generic, Literal, TypeVar

from frozendict import frozendict

from crn2pp._compiler.dynamics import blaming_fairly, check_dynamics
from crn2pp._compiler.estimates import doubt_about
from crn2pp._compiler.sources import read, with_choices
from crn2pp._construction.step import Options, Step
from crn2pp._formats.expression import located
from crn2pp._hooks.extensions import Preset, Stage
from crn2pp._hooks.registry import blame, describe, find
from crn2pp._model.errors import InputError, PluginError
from crn2pp._model.limits import Limits
from crn2pp._model.protocol import Protocol, with_history
from crn2pp._model.rational import Number, exact
from crn2pp._model.system import System
from crn2pp._model.witness import Derivation, StageRecord, Witness
from crn2pp._numerics.forecast import horizon_of, price
from crn2pp._numerics.solver import UnboundedError
from crn2pp._proof.promises import SLOTS, broken_promise
from crn2pp._proof.start import source_faults
from crn2pp._proof.witnesses import check_step

_log = logging.getLogger("crn2pp")

_Model = TypeVar("_Model", bound=System | Protocol, covariant=True)


@dataclass(frozen=True)
class _Branch(Generic[_Model]):
    """One way through the pipeline so far, and the names of the stages that were asked on it."""

    model: _Model
    derivation: Derivation
    asked: frozenset[str] = frozenset()


_AnyBranch = _Branch[System | Protocol]


def compile(
    source: object,
    *,
    preset: str = "default",
    optimize: Literal["cost", "states"] = "cost",
    deterministic: bool = False,
    output: str | Iterable[str] | None = None,
    horizon: Number | None = None,
    settings: Mapping[str, Number] = frozendict(),
    bounds: Mapping[str, Number] = frozendict(),
    use: str | Stage | Iterable[str | Stage] = (),
    limits: Limits = Limits(),
) -> Protocol:
    """Compile a model or a number into a population protocol, checking each stage exactly.

    Args:
        source: Anything that `read` takes. A protocol comes back as it is, or derandomised.
        preset: "default", "paper", or one from a plugin.
        optimize: What the default preset minimises.
        deterministic: Give every rule probability 1.
        output: The species, or several to be summed, whose limit the marked share computes.
        horizon: Trace every species up to this source time, in place of computing a limit.
        settings: New values for initial conditions, constants or parameters.
        bounds: Upper bounds on variables, to leave room for in place of estimated ones.
        use: Stages, or their names. Each replaces the preset's for its slot, or runs as a pass.
        limits: The most variables, states and rules allowed.

    Raises:
        InputError: The source is malformed, unbounded, too large, or has no limit in [0, 1].
        VerificationError: A stage returned a wrong result.
        PluginError: A plugin failed.

    >>> compile("A + B <=> C [3, 1]; A @initial 2; B @initial 1", horizon=2).states
    ('A', 'B', 'C')
    """
    if optimize not in ("cost", "states"):
        raise InputError(f"optimize must be 'cost' or 'states', not {optimize!r}")
    if output is not None and horizon is not None:
        raise InputError("give an output to compute a limit or a horizon to trace, not both")
    use = [use] if isinstance(use, str | Stage) else use
    chosen = [stage if isinstance(stage, Stage) else find(Stage, stage) for stage in use]
    options = Options(
        use=tuple(stage.name for stage in chosen),
        optimize=optimize,
        deterministic=deterministic,
        horizon=None if horizon is None else exact(horizon),
        limits=limits,
    )
    stages = _arrange(find(Preset, preset), chosen)
    model = read(source, settings=settings)
    if isinstance(model, Protocol):
        if output is not None or bounds:
            raise InputError("the source is already a protocol, so it takes no output or bounds")
        if (preset, optimize) != ("default", "cost"):
            _log.warning("the source is already a protocol, so no preset is applied to it")
        _check_size(model, limits, "the protocol")
        best = _Branch(model, model.derivation or Derivation(model.balance))
        options = replace(
            options, horizon=model.horizon if horizon is None else horizon_of(model, horizon)
        )
    else:
        system = with_choices(model, output, bounds)
        if options.horizon is None and system.output is None and system.horizon is not None:
            options = replace(options, horizon=exact(system.horizon))
        system = _aim(system, options)
        best = _best_protocol(_Branch(system, Derivation(system, preset=preset)), stages, options)
    if deterministic:
        best = _advance([best], stages["deterministic"], options, Protocol)[0]
    for stage in chosen:
        if stage.name not in best.asked:
            _log.warning("%s was not needed for this source, and did not run", describe(stage))
    protocol = _protocol(best, options)
    if isinstance(model, System):
        doubt_about(protocol, best.derivation)
    return protocol


def _arrange(preset: Preset, chosen: Sequence[Stage]) -> dict[str, list[Stage]]:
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


def _aim(system: System, options: Options) -> System:
    """Settle whether to compute a limit or to trace."""
    options.limits.check("variables", len(system.rates), "the model")
    if fault := next(source_faults(system), None):
        raise InputError(f"the source is not sound: {fault}")
    if options.horizon is None and system.output is None:
        raise InputError(
            "the model names no output; give --output SPECIES to compute a limit, "
            "or --horizon T to trace every species"
        )
    if options.horizon is not None and options.horizon <= 0:
        raise InputError("the horizon must be positive")
    return replace(system, output=None if options.horizon else system.output, horizon=None)


def _best_protocol(
    start: _Branch[System], stages: Mapping[str, list[Stage]], options: Options
) -> _Branch[Protocol]:
    filler, *passes = stages["polynomial"]
    later = [stage for slot in SLOTS[1:-1] for stage in stages[slot]]
    with blaming_fairly(start.model):
        polynomial = _advance([start], [filler], options, System)
        check_dynamics(polynomial[0].model, options.horizon)
        branches = _advance(polynomial, passes + later, options, Protocol)
    if len(branches) == 1:
        return branches[0]
    wanted = set(options.use)
    sizes = [(len(wanted - branch.asked), _size(branch, options)) for branch in branches]
    finalists = [b for b, size in zip(branches, sizes, strict=True) if size == min(sizes)]
    return finalists[0] if len(finalists) == 1 else min(finalists, key=lambda b: _cost(b, options))


def _size(branch: _Branch[Protocol], options: Options) -> int:
    """The count to minimise before cost, or 0 if only cost matters."""
    states = len(branch.model.states)
    if options.deterministic:
        return states * branch.model.denominator
    return states if options.optimize == "states" else 0


def _cost(branch: _Branch[Protocol], options: Options) -> tuple[bool, float]:
    """Rank by cost, with protocols that lose their answer after all those that keep it."""
    try:
        return price(_protocol(branch, options))
    except InputError:
        return True, math.inf


def _protocol(branch: _Branch[Protocol], options: Options) -> Protocol:
    return with_history(branch.model, branch.derivation, options.horizon)


def _advance(
    branches: Sequence[_AnyBranch],
    stages: Iterable[Stage],
    options: Options,
    promised: type[_Model],
) -> list[_Branch[_Model]]:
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
        _Branch(b.model, b.derivation, b.asked) for b in branches if isinstance(b.model, promised)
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
            yield _Branch(step.result, replace(branch.derivation, stages=records), asked)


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
            _check_size(checked.result, options.limits, "its result")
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


def _check_size(model: System | Protocol, limits: Limits, what: str) -> None:
    if isinstance(model, Protocol):
        limits.check("states", len(model.states), what)
        limits.check("rules", len(model.rules), what)
