"""Hooks."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from crn2pp import InputError, Protocol, System, hookimpl
from crn2pp.toolkit import Engine, Reader
from crn2pp_ppsim._engine import ENGINE
from crn2pp_ppsim._import import from_ppsim
from crn2pp_ppsim._reactions import reaction_system


@hookimpl
def crn2pp_readers() -> list[Reader]:
    return [Reader("ppsim", _read, accepts=_is_ppsim_pair)]


@hookimpl
def crn2pp_engines() -> list[Engine]:
    return [ENGINE]


def _is_ppsim_pair(source: object) -> bool:
    return isinstance(source, tuple) and len(source) == 2 and isinstance(source[0], Mapping)


def _read(source: Any, settings: Mapping[str, Fraction]) -> System | Protocol:
    """Read (init_config, rule). A list of reactions may be of any order, and is then compiled."""
    if settings:
        raise InputError("a ppsim model has no values to set; change its init_config")
    config, rule = source
    is_table = isinstance(rule, Mapping) or callable(rule)
    return from_ppsim(config, rule) if is_table else reaction_system(config, rule)
