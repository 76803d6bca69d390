"""Hooks."""

from crn2pp import hookimpl
from crn2pp.toolkit import Engine


@hookimpl
def crn2pp_engines() -> list[Engine]:
    return []
