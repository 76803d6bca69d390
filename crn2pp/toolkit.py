"""What a plugin needs beyond `crn2pp` itself. The built-in plugins use nothing else."""

from crn2pp._builder import SystemBuilder
from crn2pp._certificate import linear_bounds, mass_weights
from crn2pp._definitions import Definition
from crn2pp._expression import Node, located, parse_expression
from crn2pp._extensions import Analysis, Constant, Engine, Exporter, Preset, Reader, Section, Stage
from crn2pp._files import read_text
from crn2pp._followers import track_above_zero, track_below_one
from crn2pp._forecast import mean_field
from crn2pp._forms import SLOTS, broken_promise
from crn2pp._names import fresh, identifiers
from crn2pp._numerics.forms import Forms
from crn2pp._numerics.survey import Survey, influence, survey
from crn2pp._operations import balance, compose, dilate, shrink, slow
from crn2pp._product import self_product
from crn2pp._protocol import net_reactions
from crn2pp._rational import exact
from crn2pp._registers import homogenize
from crn2pp._registry import blame, extensions, find
from crn2pp._step import Options, Step, embedding, projection
from crn2pp._system import Reaction
from crn2pp._transfers import changes_by_monomial, largest_epsilon, match
from crn2pp._witness import Derivation, StageRecord, Witness

__all__ = [
    "SLOTS",
    "Analysis",
    "Constant",
    "Definition",
    "Derivation",
    "Engine",
    "Exporter",
    "Forms",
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
    "Witness",
    "balance",
    "blame",
    "broken_promise",
    "changes_by_monomial",
    "compose",
    "dilate",
    "embedding",
    "exact",
    "extensions",
    "find",
    "fresh",
    "homogenize",
    "identifiers",
    "influence",
    "largest_epsilon",
    "linear_bounds",
    "located",
    "mass_weights",
    "match",
    "mean_field",
    "net_reactions",
    "parse_expression",
    "projection",
    "read_text",
    "self_product",
    "shrink",
    "slow",
    "survey",
    "track_above_zero",
    "track_below_one",
]
