"""Hooks."""

from crn2pp import hookimpl
from crn2pp.toolkit import Approximator
from crn2pp_gates._search import slowest_gates


@hookimpl
def crn2pp_approximators() -> list[Approximator]:
    return [Approximator("gates", slowest_gates)]
