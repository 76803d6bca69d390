"""`compile`: from the user's source and choices to a checked protocol."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Literal, cast

from frozendict import frozendict

from crn2pp._compiler.estimates import doubt_about
from crn2pp._compiler.pipeline import Branch, advance, arrange, best_branch, check_size, finished
from crn2pp._compiler.sources import read, with_choices
from crn2pp._compiler.tolerance import advising_gates, cheapest_within
from crn2pp._construction.step import Options
from crn2pp._formats.algebra import laws_as_written
from crn2pp._formats.constants import constant
from crn2pp._hooks.extensions import Preset, Stage
from crn2pp._hooks.registry import describe, find
from crn2pp._model.errors import InputError
from crn2pp._model.limits import Limits
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number, exact
from crn2pp._model.system import System
from crn2pp._model.witness import Derivation
from crn2pp._numerics.cost.forecast import horizon_of
from crn2pp._proof.start import source_faults

_log = logging.getLogger("crn2pp")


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
    tolerance: Number | None = None,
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
        tolerance: Let a trace stray this far from the source, relative to each species' peak, if
            gates in place of its laws make it cheaper. By default the protocol is exact.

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
        horizon=None if horizon is None else constant(horizon),
        limits=limits,
    )
    stages = arrange(find(Preset, preset), chosen)
    allowed = None if tolerance is None else _tolerance(tolerance)
    model = read(source, settings=settings) if allowed is None else _as_written(source, settings)
    if isinstance(model, Protocol):
        if output is not None or bounds:
            raise InputError("the source is already a protocol, so it takes no output or bounds")
        if (preset, optimize, allowed) != ("default", "cost", None):
            _log.warning("the source is already a protocol, so no preset is applied to it")
        best, options = _as_it_is(model, options)
    else:
        system, options = _aim(with_choices(model, output, bounds), options)
        build = partial(_built, preset, stages)

        def multiplied_out() -> System:
            again = cast(System, read(source, settings=settings))
            return _aim(with_choices(again, output, bounds), options)[0]

        if allowed is None:
            with advising_gates(system, options):
                best = build(system, options)
        else:
            best = cheapest_within(allowed, system, multiplied_out, build, options)
    if deterministic:
        best = advance([best], stages["deterministic"], options, Protocol)[0]
    for stage in chosen:
        if stage.name not in best.asked:
            _log.warning("%s was not needed for this source, and did not run", describe(stage))
    protocol = finished(best, options)
    if isinstance(model, System):
        doubt_about(protocol, best.derivation)
    return protocol


def _tolerance(value: Number) -> Fraction:
    if not 0 < (tolerance := exact(value)) < 1:
        raise InputError(f"the tolerance must lie between 0 and 1, not {float(tolerance):g}")
    return tolerance


def _as_written(source: object, settings: Mapping[str, Number]) -> System | Protocol:
    with suppress(InputError), laws_as_written():
        return read(source, settings=settings)
    return read(source, settings=settings)


def _as_it_is(protocol: Protocol, options: Options) -> tuple[Branch[Protocol], Options]:
    check_size(protocol, options.limits, "the protocol")
    horizon = protocol.horizon if options.horizon is None else horizon_of(protocol, options.horizon)
    derivation = protocol.derivation or Derivation(protocol.balance)
    return Branch(protocol, derivation), replace(options, horizon=horizon)


def _aim(system: System, options: Options) -> tuple[System, Options]:
    """Settle whether to compute a limit or to trace."""
    if options.horizon is None and system.output is None:
        if system.horizon is None:
            raise InputError(
                "the model names no output; give --output SPECIES to compute a limit, "
                "or --horizon T to trace every species"
            )
        options = replace(options, horizon=exact(system.horizon))
    if options.horizon is not None and options.horizon <= 0:
        raise InputError("the horizon must be positive")
    return replace(system, output=None if options.horizon else system.output, horizon=None), options


def _built(
    preset: str, stages: Mapping[str, list[Stage]], system: System, options: Options
) -> Branch[Protocol]:
    options.limits.check("variables", len(system.initial), "the model")
    if fault := next(source_faults(system), None):
        raise InputError(f"the source is not sound: {fault}")
    return best_branch(Branch(system, Derivation(system, preset=preset)), stages, options)
