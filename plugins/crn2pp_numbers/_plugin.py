"""Hooks."""

import re
import sys
from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any

from crn2pp import InputError, System, hookimpl
from crn2pp.toolkit import Constant, Reader, located
from crn2pp_numbers._constants import CONSTANTS, constant_system


@hookimpl
def crn2pp_readers() -> list[Reader]:
    return [Reader("number", _read, accepts=_is_number)]


@hookimpl
def crn2pp_constants() -> list[Constant]:
    return [Constant(name, partial(constant_system, name)) for name in CONSTANTS]


def _is_number(source: object) -> bool:
    if isinstance(source, str):
        return not re.search(r"[=>←-⇿⟵-⟺]", source)  # those make it the text of a model
    sympy = sys.modules.get("sympy")
    return isinstance(source, int | float | Fraction) or bool(
        sympy and isinstance(source, sympy.Expr)
    )


def _read(source: Any, settings: Mapping[str, Fraction]) -> System:
    from crn2pp_numbers._choose import system_for
    from crn2pp_numbers._parse import parse_number

    if settings:
        raise InputError("a number has no values to set")
    if not (text := str(source).strip()):
        raise InputError("the source is empty")
    with located(text if len(text) <= 60 else text[:57] + "..."):
        return system_for(source if hasattr(source, "free_symbols") else parse_number(text), text)
