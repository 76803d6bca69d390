"""Hooks."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from crn2pp import InputError, Protocol, System, hookimpl
from crn2pp.toolkit import Engine, Exporter, Reader
from crn2pp_ppsim._batch_engine import ENGINE
from crn2pp_ppsim._from_ppsim import from_ppsim
from crn2pp_ppsim._gpac import gpac_system, is_gpac
from crn2pp_ppsim._reactions import reaction_system
from crn2pp_ppsim._script import script


@hookimpl
def crn2pp_readers() -> list[Reader]:
    return [Reader("ppsim", _read, accepts=_is_pair)]


@hookimpl
def crn2pp_exporters() -> list[Exporter]:
    return [Exporter("ppsim", script, suffixes=(".py",))]


@hookimpl
def crn2pp_engines() -> list[Engine]:
    return [ENGINE]


def _is_pair(source: object) -> bool:
    """Whether this is a start with a rule or reactions. Two tables keyed by sympy are ODEs."""
    if not isinstance(source, tuple) or len(source) != 2:
        return False
    start, rule = _start_first(source)
    if not isinstance(start, Mapping) or not isinstance(rule, Mapping):
        return isinstance(start, Mapping)
    has_pairs = any(isinstance(key, tuple) for key in rule)
    return has_pairs or not any(hasattr(key, "free_symbols") for key in (*start, *rule))


def _start_first(source: tuple[Any, ...]) -> tuple[Any, ...]:
    return source if isinstance(source[0], Mapping) else source[::-1]


def _read(
    source: Any, settings: Mapping[str, Fraction], *, as_written: bool = False
) -> System | Protocol:
    """Read (start, rule). A list of reactions may be of any order, and is then compiled."""
    start, rule = _start_first(source)
    if is_gpac(rule):
        return gpac_system(start, rule, settings, as_written)
    is_table = isinstance(rule, Mapping) or callable(rule)
    if unknown := settings.keys() - (set() if is_table else {"volume"}):
        raise InputError(
            f"cannot set {min(unknown)}: of a ppsim model, only the volume of reactions can be set"
        )
    if is_table:
        return from_ppsim(start, rule)
    return reaction_system(start, rule, settings.get("volume"))
