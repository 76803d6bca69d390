"""A last stage with an option: rules from plain transfers, none likelier than a ceiling."""

from fractions import Fraction

from crn2pp import InputError, hookimpl
from crn2pp.toolkit import Stage, from_transfers, transfers_of


def gentle_rules(system, options, *, ceiling=Fraction(1, 2)):
    """No agent changes its state in more than `ceiling` of its meetings with any one partner."""
    if ceiling > Fraction(1, 2):
        raise InputError("a gentle ceiling is at most 1/2")
    return from_transfers(system, transfers_of(system), ceiling=ceiling)


@hookimpl
def crn2pp_stages():
    return [Stage("gentle-rules", gentle_rules, slot="rules")]
