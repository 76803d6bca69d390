"""Hooks."""

import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from frozendict import frozendict

from crn2pp import InputError, System, hookimpl
from crn2pp.toolkit import Constant, Reader, located
from crn2pp_numbers._constants import CONSTANTS, constant_system, constant_value


@hookimpl
def crn2pp_readers() -> list[Reader]:
    return [Reader("number", _read, accepts=_is_number, value=_value)]


@hookimpl
def crn2pp_constants() -> list[Constant]:
    return [
        Constant(name, partial(constant_system, name), value=partial(constant_value, name))
        for name in CONSTANTS
    ]


def _is_number(source: object) -> bool:
    if isinstance(source, str):
        return not re.search(r"[=>←-⇿⟵-⟺]", source)  # those make it the text of a model
    sympy = sys.modules.get("sympy")
    return isinstance(source, int | float | Fraction) or bool(
        sympy and isinstance(source, sympy.Expr)
    )


def _read(
    source: Any,
    settings: Mapping[str, Fraction],
    *,
    inputs: Mapping[str, tuple[Fraction, Fraction]] = frozendict(),
) -> System:
    from crn2pp_numbers._choose import system_for
    from crn2pp_numbers._parse import parse_number, place_of, text_of

    if settings:
        name = min(settings)
        raise InputError(f"there is no input '{name}' to set; declare one with --input {name}")
    text = text_of(source) if hasattr(source, "free_symbols") else str(source).strip()
    if not text:
        raise InputError("the source is empty")
    expression = parse_number(text, inputs)
    with located(place_of(text)):
        return replace(system_for(expression, inputs), name=text, expression=text)


def _value(text: str, inputs: Mapping[str, Fraction], digits: int) -> Fraction | None:
    from crn2pp_numbers._parse import parse_number
    from crn2pp_numbers._values import precise_value

    return precise_value(parse_number(text, {x: (at, at) for x, at in inputs.items()}), digits)
