"""Hooks."""

import sys

from crn2pp import hookimpl
from crn2pp.toolkit import Engine, Reader
from crn2pp_gillespy2._from_gillespy2 import from_gillespy2
from crn2pp_gillespy2._ssa_engine import seconds, seconds_along, simulate


@hookimpl
def crn2pp_readers() -> list[Reader]:
    return [
        Reader(
            "gillespy2",
            lambda model, values: from_gillespy2(model, settings=values),
            accepts=_is_model,
        )
    ]


@hookimpl
def crn2pp_engines() -> list[Engine]:
    return [
        Engine("gillespy2", simulate, seconds=seconds, seconds_along=seconds_along, paced=False)
    ]


def _is_model(source: object) -> bool:
    gillespy2 = sys.modules.get("gillespy2")  # whoever holds a model has imported it
    return gillespy2 is not None and isinstance(source, gillespy2.Model)
