"""`compile`: from the user's source and choices to a checked protocol."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, Literal, cast

from frozendict import frozendict

from crn2pp._compiler.approximation import advising_tolerance, cheapest_within, require_exact
from crn2pp._compiler.estimates import doubt_about
from crn2pp._compiler.pipeline import Branch, advance, best_branch, best_of, check_size, finished
from crn2pp._compiler.recipe import Choice, recipe_for
from crn2pp._compiler.sources import Declared, read, with_choices
from crn2pp._construction.step import Options
from crn2pp._formats.given_numbers import constant
from crn2pp._hooks.extensions import Preset, Stage
from crn2pp._hooks.plugin_options import checked_options
from crn2pp._hooks.registry import describe, find
from crn2pp._model.errors import InputError
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number, exact
from crn2pp._model.size_limits import Limits
from crn2pp._model.system import System
from crn2pp._model.witness import Derivation
from crn2pp._numerics.cost.forecast import horizon_of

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
    use: str | Choice | Iterable[str | Choice] = (),
    limits: Limits = Limits(),
    tolerance: Number | None = None,
    inputs: Declared = (),
    single_marked: bool = False,
    options: Mapping[str, Any] = frozendict(),
) -> Protocol:
    """Compile a model or a number into a population protocol, checking each stage exactly.

    Args:
        source: Anything that `read` takes. A protocol comes back as it is, or derandomised.
        preset: "default", "paper", or one from a plugin.
        optimize: What the default preset minimises.
        deterministic: Give every rule probability 1.
        output: The species, or an affine function such as "a - b", whose limit the marked share
            computes. Several are summed.
        horizon: Trace every species up to this source time, in place of computing a limit.
        settings: New values for initial conditions, constants, parameters or inputs.
        bounds: Upper bounds on variables, to leave room for in place of estimated ones.
        use: Stages or approximators, or their names. A stage replaces the preset's for its slot,
            or runs as a pass.
        limits: The most variables, states and rules allowed.
        tolerance: Let a trace stray this far from the source, relative to each species' peak, if
            that makes it cheaper. By default the protocol is exact.
        inputs: The inputs that make a closed form a function, such as "x" or "x=1/4..1".
        single_marked: Mark just one state.
        options: The stages' own options, each named "stage.option".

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
    recipe = recipe_for(find(Preset, preset), use)
    last = recipe.by_slot["deterministic"] if deterministic else []
    if single_marked:  # after the coin, which would split the marked state again
        last.append(find(Stage, "single-marked"))
    choices = Options(
        use=tuple(item.name for item in recipe.chosen),
        optimize=optimize,
        deterministic=deterministic,
        horizon=None if horizon is None else constant(horizon),
        limits=limits,
        tolerance=None if tolerance is None else _tolerance(tolerance),
        _arguments=checked_options(options, [*recipe.stages, *recipe.approximate, *last]),
    )
    until = None if tolerance is None else choices.horizon
    reading = partial(read, source, settings=settings, inputs=inputs, until=until)
    model = reading(as_written=tolerance is not None)
    if isinstance(model, Protocol):
        if output is not None or bounds:
            raise InputError("the source is already a protocol, so it takes no output or bounds")
        if (preset, optimize, tolerance) != ("default", "cost", None):
            _log.warning("the source is already a protocol, so no preset is applied to it")
        best, choices = _as_it_is(model, choices)
    else:
        system, choices = _aim(with_choices(model, output, bounds), choices)

        def multiplied_out() -> System:
            again = cast(System, reading())
            return _aim(with_choices(again, output, bounds), choices)[0]

        if choices.tolerance is not None:
            best = cheapest_within(system, multiplied_out, recipe, choices)
        else:
            require_exact(recipe)
            with advising_tolerance(system, choices):
                best = best_branch(
                    recipe, system if tolerance is None else multiplied_out(), choices
                )
    best = best_of(advance([best], last, choices, Protocol), choices)
    for item in recipe.chosen:
        if item.name not in best.asked:
            _log.warning("%s was not needed for this source, and did not run", describe(item))
    protocol = finished(best, choices)
    _note_lost_counts(model, protocol)
    if isinstance(model, System) or single_marked:
        doubt_about(protocol, best.derivation)
    return protocol


def _note_lost_counts(model: System | Protocol, protocol: Protocol) -> None:
    if isinstance(model, Protocol) and model.agents and not protocol.agents:
        _log.warning("the counts of %d agents become shares, and a run scales them", model.agents)


def _tolerance(value: Number) -> Fraction:
    if not 0 < (tolerance := exact(value)) < 1:
        raise InputError(f"the tolerance must lie between 0 and 1, not {float(tolerance):g}")
    return tolerance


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
    if options.horizon is None and options.tolerance is not None:
        _log.warning("a tolerance applies to traces only, so this protocol is exact")
        options = replace(options, tolerance=None)
    return replace(system, output=None if options.horizon else system.output, horizon=None), options
