"""Hooks."""

from crn2pp import hookimpl
from crn2pp.toolkit import Preset, Stage
from crn2pp_default._difference import vanishing_difference
from crn2pp_default._fewest_monomials import fewest_monomials
from crn2pp_default._join import join_registers, pair_registers
from crn2pp_default._mixing import unordered_pairs
from crn2pp_default._population import early_population, tuned_population
from crn2pp_default._quiet_rules import quiet_rules
from crn2pp_default._readout import readout_bit
from crn2pp_default._redundant import fold_constants, merge_proportional

_STAGES = [
    Stage("fold-constants", fold_constants, after="polynomial"),
    Stage("merge-proportional", merge_proportional, after="polynomial"),
    Stage("vanishing-difference", vanishing_difference, after="polynomial"),
    Stage("early-population", early_population, after="crn"),
    Stage("fewest-monomials", fewest_monomials, slot="quadratic"),
    Stage("tuned-population", tuned_population, slot="population"),
    Stage("pair-registers", pair_registers, after="population"),
    Stage("join-registers", join_registers, after="population"),
    Stage("unordered-pairs", unordered_pairs, slot="pairs"),
    Stage("readout-bit", readout_bit, slot="readout"),
    Stage("quiet-rules", quiet_rules, slot="rules"),
]


@hookimpl
def crn2pp_stages() -> list[Stage]:
    return _STAGES


@hookimpl
def crn2pp_presets() -> list[Preset]:
    shared = ("polynomialize", "dual-rails", "coin")
    return [Preset("default", (*shared, *(stage.name for stage in _STAGES)))]
