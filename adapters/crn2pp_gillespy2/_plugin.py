"""Hooks."""

import sys
from collections.abc import Mapping
from fractions import Fraction

from crn2pp import System, hookimpl
from crn2pp.toolkit import Engine, Reader
from crn2pp_gillespy2._from_gillespy2 import from_gillespy2
from crn2pp_gillespy2._ssa_engine import seconds, seconds_along, simulate


@hookimpl
def crn2pp_readers() -> list[Reader]:
    return [Reader("gillespy2", _read, accepts=_is_model)]


@hookimpl
def crn2pp_engines() -> list[Engine]:
    return [
        Engine(
            "gillespy2",
            simulate,
            seconds=seconds,
            seconds_along=seconds_along,
            paced=False,
            wide_seeds=True,
        )
    ]


def _read(model: object, settings: Mapping[str, Fraction], *, as_written: bool = False) -> System:
    return from_gillespy2(model, settings=settings, as_written=as_written)


def _is_model(source: object) -> bool:
    gillespy2 = sys.modules.get("gillespy2")  # whoever holds a model has imported it
    return gillespy2 is not None and isinstance(source, gillespy2.Model)
