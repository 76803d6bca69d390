"""Find the reader for a source, and apply the user's choices to what it reads."""

import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path

from frozendict import frozendict

from crn2pp._formats.builder import SystemBuilder
from crn2pp._formats.expression import NAME, located, parse_expression, plain
from crn2pp._formats.files import read_text
from crn2pp._formats.given_numbers import constant
from crn2pp._hooks.extensions import Reader
from crn2pp._hooks.plugin_options import keywords_of
from crn2pp._hooks.registry import blame, describe, extensions, only
from crn2pp._model.errors import InputError, PluginError
from crn2pp._model.names import listed
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number
from crn2pp._model.size_limits import MAX_PROTOCOL_BYTES
from crn2pp._model.system import System, system_at

Declared = str | Iterable[str] | Mapping[str, tuple[Number, Number]]
_Ranges = Mapping[str, tuple[Fraction, Fraction]]

_AT_REST = "every species starts at 0 and stays there; are the initial values missing?"


def read(
    source: object,
    *,
    settings: Mapping[str, Number] = frozendict(),
    inputs: Declared = (),
    as_written: bool = False,
    until: Number | None = None,
) -> System | Protocol:
    """Read a source without compiling it.

    Args:
        source: A path, a closed form such as "pi/4", the text of a `.crn` model, or an object that
            a plugin reads: a sympy expression, a `gillespy2.Model`, or a start paired with sympy
            equations or with the reactions of ppsim or gpac.
        settings: New values for initial conditions, constants, parameters or inputs.
        inputs: The inputs that make a closed form a function: "x" for the range 0 to 1,
            "x=1/4..1" for another, or a mapping from each name to its two ends.
        as_written: Keep the laws as they are written, as gates need them, and not multiplied out.
        until: The model is needed only up to this time, so it may have events that come later.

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
    ranges = _ranges(inputs)
    if isinstance(source, Protocol) and source.inputs and values and not ranges:
        return source.at(**values)
    if isinstance(source, System | Protocol):
        if values or ranges:
            raise InputError(
                "settings and inputs apply to a model that is being read, not to a ready one"
            )
        return _noting_rest(source) if isinstance(source, System) else source
    path = _as_path(source)
    reader = reader_of_object(source) if path is None else _reader_of_file(path)
    chosen = {name: values.pop(name) for name in ranges if name in values}
    model = _read_by(reader, source if path is None else path, values, ranges, as_written, until)
    if isinstance(model, Protocol):
        return model
    if path:
        model = replace(model, name=model.name or path.stem)
    return system_at(model, chosen) if ranges else _noting_rest(model)


def _read_by(
    reader: Reader,
    source: object,
    values: Mapping[str, Fraction],
    ranges: _Ranges,
    as_written: bool,
    until: Number | None,
) -> System | Protocol:
    """Give a reader what it has parameters for. Laws that fail as written are multiplied out."""
    takes, model = keywords_of(reader.read), None
    if ranges and "inputs" not in takes:
        raise InputError("only a closed form, such as sin(x), takes --input")
    call: Callable[..., System | Protocol] = reader.read
    if ranges:
        call = partial(call, inputs=ranges)
    if until is not None and "until" in takes:
        call = partial(call, until=constant(until))
    with blame(reader):
        if as_written and "as_written" in takes:
            with suppress(InputError):
                model = call(source, values, as_written=True)
        model = model or call(source, values)
    if not isinstance(model, System | Protocol):
        raise PluginError(f"{describe(reader)} returned neither a System nor a Protocol")
    return model


def _ranges(inputs: Declared) -> _Ranges:
    if isinstance(inputs, Mapping):
        inputs = [f"{name}={low}..{high}" for name, (low, high) in inputs.items()]
    ranges = {}
    for text in [inputs] if isinstance(inputs, str) else map(str, inputs):
        with located(f"the input {text}"):
            found = re.fullmatch(rf"\s*({NAME})\s*(?:=(.+?)\.\.(.+))?", plain(text))
            if not found or found[1] in ranges:
                raise InputError("expected NAME or NAME=LOW..HIGH, once for each name")
            low, high = ranges[found[1]] = constant(found[2] or 0), constant(found[3] or 1)
            if low >= high:
                raise InputError("its range must run from a lower number to a higher one")
    return ranges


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


def reader_of_object(source: object) -> Reader:
    """The one reader that accepts a source that is not a file."""

    def accepts(reader: Reader) -> bool:
        with blame(reader):
            return reader.accepts is not None and reader.accepts(source)

    missing = (
        f"no plugin reads a source of type {type(source).__name__}; give a file, a number, "
        "a model, or a start paired with its rules, as in (init_config, rule)"
    )
    return only(filter(accepts, extensions(Reader)), missing)


def with_choices(
    system: System, output: str | Iterable[str] | None, bounds: Mapping[str, Number]
) -> System:
    """Apply `--output` and `--bound` to a source."""
    if output is not None:
        several = isinstance(output, Iterable) and not isinstance(output, str)
        with located("the output"):
            parts = [
                _reading(str(text).strip(), system.observables)
                for text in (output if several else [output])
            ]
        system = replace(system, output=Polynomial.sum(parts))
    if bounds:
        with located("a stated bound"):
            stated = {_known(str(k), system.equations): constant(v) for k, v in bounds.items()}
            if min(stated.values()) <= 0:
                raise InputError("it must be positive")
        system = replace(system, bounds={**system.bounds, **stated})
    return system


def _reading(text: str, observables: Mapping[str, Polynomial]) -> Polynomial:
    """A species under any name, or else affine functions of species, to be summed."""
    if text in observables:
        return observables[text]
    if set(names := re.split(r"\s*[,+]\s*", text)) <= observables.keys():
        return Polynomial.sum(observables[name] for name in names)
    builder = SystemBuilder(observables)
    parts = (parse_expression(part) for part in text.split(","))
    form = Polynomial.sum(builder.evaluate(node, Polynomial.variable) for node in parts)
    if form.degree > 1 or not form.variables <= set(re.findall(NAME, plain(text))):
        raise InputError(f"{text} is not affine in the species, as 2*A - B + 1 is")
    return form.substitute({k: observables[_known(k, observables)] for k in sorted(form.variables)})


def _known(name: str, known: Mapping[str, object]) -> str:
    for spelling in (name, plain(name)):
        if spelling in known:
            return spelling
    raise InputError(f"the model has no species '{name}'; it has {listed(known, 12)}")
