"""Find the reader for a source, and apply the user's choices to what it reads."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from frozendict import frozendict

from crn2pp._formats.constants import constant
from crn2pp._formats.expression import located, plain
from crn2pp._formats.files import read_text
from crn2pp._hooks.extensions import Reader
from crn2pp._hooks.registry import blame, describe, extensions, only
from crn2pp._model.errors import InputError, PluginError
from crn2pp._model.limits import MAX_PROTOCOL_BYTES
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number
from crn2pp._model.system import System

_AT_REST = "every species starts at 0 and stays there; are the initial values missing?"


def read(source: object, *, settings: Mapping[str, Number] = frozendict()) -> System | Protocol:
    """Read a source without compiling it.

    Args:
        source: A path, a closed form such as "pi/4", the text of a `.crn` model, or an object that
            a plugin reads: a sympy expression, a `gillespy2.Model`, or a start paired with sympy
            equations or with the reactions of ppsim or gpac.
        settings: New values for initial conditions, constants or parameters of the model.

    Raises:
        InputError: The source is malformed, or no reader takes it.
        VerificationError: It is a protocol file that does not match its own source.

    >>> print(read("A -> B [k = 2]; A @initial 1", settings={"A": 5}))
    A' = -2*A
    B' = 2*A
    A(0) = 5
    """
    values = {}
    for name, value in settings.items():
        with located(f"the setting {name}"):
            values[str(name)] = constant(value)
    if isinstance(source, System | Protocol):
        if values:
            raise InputError("settings apply to a model that is being read, not to a ready one")
        return _noting_rest(source) if isinstance(source, System) else source
    path = _as_path(source)
    reader = _reader_of_object(source) if path is None else _reader_of_file(path)
    with blame(reader):
        model = reader.read(source if path is None else path, values)
    if not isinstance(model, System | Protocol):
        raise PluginError(f"{describe(reader)} returned neither a System nor a Protocol")
    if isinstance(model, Protocol):
        return model
    return _noting_rest(replace(model, name=model.name or path.stem) if path else model)


def _noting_rest(system: System) -> System:
    """Add a note if everything starts at 0 and stays there, as when initial values are left out."""
    start = system.initial
    readings = (form.evaluate(start) for form in system.observables.values())
    if any(start[name] for name in system.equations) or any(readings) or _AT_REST in system.notes:
        return system
    has_time = any(definition.function == "time" for definition in system.definitions.values())
    fixed = {
        name: Polynomial.constant(start[name]) for name in (system.equations if has_time else start)
    }
    if any(rate.substitute(fixed) for rate in system.equations.values()):
        return system
    return replace(system, notes=(*system.notes, _AT_REST))


def _as_path(source: object) -> Path | None:
    if isinstance(source, os.PathLike):
        return Path(source)
    if not isinstance(source, str) or "\n" in source:
        return None
    names_a_file = re.fullmatch(r"[^;>=]*\.[A-Za-z]\w+", source)
    return Path(source) if names_a_file or os.path.isfile(source) else None


def _reader_of_file(path: Path) -> Reader:
    readers = extensions(Reader)
    suffix = path.suffix.lower()
    if not any(suffix in reader.suffixes for reader in readers):
        first = read_text(path, MAX_PROTOCOL_BYTES).lstrip()[:1]
        suffix = {"<": ".xml", "{": ".json"}.get(first, ".crn")
    return only((r for r in readers if suffix in r.suffixes), f"no plugin reads {suffix} files")


def _reader_of_object(source: object) -> Reader:
    def accepts(reader: Reader) -> bool:
        with blame(reader):
            return reader.accepts is not None and reader.accepts(source)

    missing = f"no plugin reads a source of type {type(source).__name__}"
    return only(filter(accepts, extensions(Reader)), missing)


def with_choices(
    system: System, output: str | Iterable[str] | None, bounds: Mapping[str, Number]
) -> System:
    """Apply `--output` and `--bound` to a source."""
    if output is not None:
        if isinstance(output, Iterable) and not isinstance(output, str):
            names = list(map(str, output))
        elif (text := str(output).strip()) in system.observables:
            names = [text]
        else:
            names = re.split(r"\s*[,+]\s*", text)
        with located("the output"):
            parts = [system.observables[_known(name, system.observables)] for name in names]
        system = replace(system, output=Polynomial.sum(parts))
    if bounds:
        with located("a stated bound"):
            stated = {_known(str(k), system.equations): constant(v) for k, v in bounds.items()}
            if min(stated.values()) <= 0:
                raise InputError("it must be positive")
        system = replace(system, bounds={**system.bounds, **stated})
    return system


def _known(name: str, known: Mapping[str, object]) -> str:
    for spelling in (name, plain(name)):
        if spelling in known:
            return spelling
    shown = ", ".join(list(known)[:12]) + ", ..." * (len(known) > 12)
    raise InputError(f"the model has no species '{name}'; it has {shown}")
