"""Stage 2: a conservative cubic form, by the λ-trick, balancing dilation and the one-trick."""

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from crn2pp import InputError, System
from crn2pp.toolkit import (
    Options,
    Step,
    balance,
    compose,
    homogenize,
    linear_bounds,
    projection,
    shrink,
    survey,
    track_below_one,
)

_ROOMY = 0.999  # the highest peak of an output that can stay unscaled


def cubic_form(system: System, options: Options) -> Step:
    """Shrink all but the output by one λ, add the reservoir, and make every term cubic.

    λ leaves the reservoir at least half of the room that the output's peak leaves.
    An output that reaches 1 on its way, or is no plain sum, is tracked by one that is
    safe. If even the limit is about 1, the output shrinks too and is left to the readout bit.
    """
    size = len(system.variables) + 1
    options.limits.check("states", size * size, "the self-product")
    operations = []
    if system.output is not None and not _unscaled(system, options):
        with suppress(InputError):
            tracked = track_below_one(system)
            operations.append(lambda _: tracked)
    if system.output is not None and not operations and not _unscaled(system, options):
        options.limits.check("states", 2 * size * size, "the self-product with a readout bit")
    return compose(system, *operations, lambda s: _shrink(s, options), balance, _one_trick)


def _sizes(system: System, options: Options, names: frozenset[str]) -> NDArray[np.float64]:
    """The sum of some variables, at each moment."""
    rows = [name in names for name in system.variables]
    return np.array(survey(system, options.horizon).extent[rows].sum(axis=0))


def _unscaled(system: System, options: Options) -> frozenset[str]:
    """The output's variables, if the output is their plain sum and leaves room."""
    output = system.output
    if output is None or output.coefficient() or set(output.terms.values()) != {1}:
        return frozenset()
    return (
        output.variables
        if _sizes(system, options, output.variables).max() <= _ROOMY
        else frozenset()
    )


def _shrink(system: System, options: Options) -> Step:
    kept = _unscaled(system, options)
    others = frozenset(system.variables) - kept
    proved = None if system.bounds else linear_bounds(system)
    if proved and sum(proved[name] for name in kept) <= _ROOMY:
        taken, total = (
            np.array([float(sum(proved[x] for x in group))]) for group in (kept, others)
        )
        basis = "proved by a linear certificate"
    else:
        taken, total = _sizes(system, options, kept), _sizes(system, options, others)
        basis = "as stated, or else estimated" if system.bounds else "estimated by integration"
    crowding = float((total / ((1 + taken.max()) / 2 - taken)).max())
    ideal = 1 / crowding if crowding else 1.0
    if options.deterministic:
        scale = Fraction(2) ** math.floor(math.log2(ideal))
    else:
        scale = (
            Fraction(math.floor(ideal)) if ideal >= 1 else Fraction(1, math.ceil(1 / ideal - 1e-6))
        )
    step = shrink(system, dict.fromkeys(sorted(others), scale))
    return replace(step, notes=(f"λ = {scale}, from bounds {basis}",))


def _one_trick(system: System) -> Step:
    equations = {v: homogenize(rate, system.variables, 3) for v, rate in system.equations.items()}
    return projection(system, equations, {})
