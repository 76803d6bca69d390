"""What a plugin needs beyond `crn2pp` itself. The built-in plugins use nothing else."""

from crn2pp._compiler.closed_form import closed_form_of
from crn2pp._compiler.durations import durations
from crn2pp._construction.followers import track_above_zero, track_below_one
from crn2pp._construction.operations import balance, compose, dilate, shrink, slow
from crn2pp._construction.product import self_product
from crn2pp._construction.step import Options, Step, embedding, projection
from crn2pp._construction.transfer_rules import Transfer, from_transfers, transfers_of
from crn2pp._display.formulas import format_number, format_polynomial
from crn2pp._formats.builder import SystemBuilder
from crn2pp._formats.expression import Node, located, parse_expression
from crn2pp._formats.files import read_text
from crn2pp._hooks.extensions import (
    Analysis,
    Approximator,
    Constant,
    Engine,
    Exporter,
    Preset,
    Reader,
    Section,
    Stage,
)
from crn2pp._hooks.registry import blame, extensions, find
from crn2pp._model.definitions import Definition
from crn2pp._model.inputs import Inputs
from crn2pp._model.names import counted, fresh, identifiers, listed
from crn2pp._model.polynomial import factored, without
from crn2pp._model.protocol import net_reactions, rounded_away, start_counts
from crn2pp._model.rational import exact
from crn2pp._model.registers import homogenize
from crn2pp._model.system import Reaction
from crn2pp._model.transfers import changes_by_monomial, largest_epsilon, match
from crn2pp._model.witness import Approximation, Derivation, StageRecord, Witness
from crn2pp._numerics.conservation import conservation_laws, linear_bounds, mass_weights, null_space
from crn2pp._numerics.cost.forecast import mean_field, noise_by_rule
from crn2pp._numerics.evaluation import Forms
from crn2pp._numerics.integration.survey import (
    Survey,
    gap_between,
    influence,
    observe,
    relative_readings,
    survey,
    trace_influence,
)
from crn2pp._numerics.noise.adjoint import adjoint_steps
from crn2pp._proof.promises import SLOTS, broken_promise

__all__ = [
    "SLOTS",
    "Analysis",
    "Approximation",
    "Approximator",
    "Constant",
    "Definition",
    "Derivation",
    "Engine",
    "Exporter",
    "Forms",
    "Inputs",
    "Node",
    "Options",
    "Preset",
    "Reaction",
    "Reader",
    "Section",
    "Stage",
    "StageRecord",
    "Step",
    "Survey",
    "SystemBuilder",
    "Transfer",
    "Witness",
    "adjoint_steps",
    "balance",
    "blame",
    "broken_promise",
    "changes_by_monomial",
    "closed_form_of",
    "compose",
    "conservation_laws",
    "counted",
    "dilate",
    "durations",
    "embedding",
    "exact",
    "extensions",
    "factored",
    "find",
    "format_number",
    "format_polynomial",
    "fresh",
    "from_transfers",
    "gap_between",
    "homogenize",
    "identifiers",
    "influence",
    "largest_epsilon",
    "linear_bounds",
    "listed",
    "located",
    "mass_weights",
    "match",
    "mean_field",
    "net_reactions",
    "noise_by_rule",
    "null_space",
    "observe",
    "parse_expression",
    "projection",
    "read_text",
    "relative_readings",
    "rounded_away",
    "self_product",
    "shrink",
    "slow",
    "start_counts",
    "survey",
    "trace_influence",
    "track_above_zero",
    "track_below_one",
    "transfers_of",
    "without",
]
