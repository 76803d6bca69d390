"""Hooks."""

from crn2pp import hookimpl
from crn2pp.toolkit import Stage
from crn2pp_fuel._excess import fuel_in_excess


@hookimpl
def crn2pp_stages() -> list[Stage]:
    return [Stage("fuel", fuel_in_excess, after="quadratic")]
