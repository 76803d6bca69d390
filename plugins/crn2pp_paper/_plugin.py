"""Hooks."""

from crn2pp import System, hookimpl
from crn2pp.toolkit import Options, Preset, Stage, Step, self_product
from crn2pp_paper._cubic import cubic_form
from crn2pp_paper._quadratic import all_divisors
from crn2pp_paper._rules import all_in_rules


def ordered_pairs(system: System, options: Options) -> Step:
    """Stage 3: the self-product z(i, j) = x(i)·x(j), with the states z(output, j) marked."""
    return self_product(system, ordered=True, limits=options.limits)


_STAGES = [
    Stage("all-divisors", all_divisors, slot="quadratic"),
    Stage("cubic-form", cubic_form, slot="population"),
    Stage("ordered-pairs", ordered_pairs, slot="pairs"),
    Stage("all-in-rules", all_in_rules, slot="rules"),
]


@hookimpl
def crn2pp_stages() -> list[Stage]:
    return _STAGES


@hookimpl
def crn2pp_presets() -> list[Preset]:
    shared = ("polynomialize", "dual-rails", "readout-bit", "coin")
    stages = (*shared, *(stage.name for stage in _STAGES))
    return [Preset("paper", stages, approximate=("gates",))]
