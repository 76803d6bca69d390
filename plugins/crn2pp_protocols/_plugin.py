"""Hooks."""

from crn2pp import hookimpl
from crn2pp.toolkit import Stage
from crn2pp_protocols._coin import add_coins
from crn2pp_protocols._single_marked import single_marked


@hookimpl
def crn2pp_stages() -> list[Stage]:
    return [
        Stage("coin", add_coins, slot="deterministic"),
        Stage("single-marked", single_marked, after="rules"),
    ]
