"""The protocol file, version 1. `docs/file-format.md` specifies it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from itertools import chain
from os import PathLike
from typing import Any, TypeVar

from crn2pp._formats.files import read_text, write_file
from crn2pp._model.definitions import Definition
from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.inputs import Inputs
from crn2pp._model.polynomial import ONE, Polynomial
from crn2pp._model.protocol import Protocol, Rule, with_history
from crn2pp._model.rational import exact
from crn2pp._model.size_limits import MAX_DEGREE, MAX_PROTOCOL_BYTES, Limits
from crn2pp._model.system import Reaction, System
from crn2pp._model.witness import Approximation, Derivation, StageRecord, Witness

FORMAT = "crn2pp-protocol"
VERSION = 1

_GATED = {
    "proved": "the rules solve 'source', the gated system",
    "estimated": "each observable of 'source' is within 'gap' of its peak in 'original'",
}
_IDEALISED = {
    "proved": "the rules solve 'source', but for terms that vanish at the 'ideal' shares",
    "estimated": "each observable of the rules is within 'gap' of its peak in 'original'",
}

_T = TypeVar("_T")
_Json = dict[str, Any]


def save(protocol: Protocol, path: str | PathLike[str]) -> None:
    """Write a protocol file atomically. The same protocol always gives the same bytes."""
    write_file(path, dumps(protocol))


def load(path: str | PathLike[str], *, limits: Limits = Limits()) -> Protocol:
    """Read a protocol file. This checks the table; `verify` checks it against its source.

    Raises `InputError` for a file that is damaged or comes from a newer release.
    """
    text = read_text(path, MAX_PROTOCOL_BYTES)
    try:
        return loads(text, limits)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def dumps(protocol: Protocol) -> str:
    """The text of a protocol file, with one line for each key and for each rule."""
    derivation = protocol.derivation or Derivation(protocol.balance)
    stages = [_stage_json(record, record is derivation.stages[-1]) for record in derivation.stages]
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "states": protocol.states,
        "initial": _numbers_json(protocol.initial),
        "marked": protocol.marked,
        "observables": {name: _linear_json(form) for name, form in protocol.observables.items()},
        "clock": _linear_json(protocol.clock),
        "horizon": protocol.horizon and str(protocol.horizon),
        "preset": derivation.preset,
        "source": _system_json(derivation.source),
        "stages": stages,
    }
    fields |= _optional(inputs=_inputs_json(protocol.inputs), agents=protocol.agents)
    if near := derivation.approximation:
        exactly = not any(record.witness.ideal for record in derivation.stages)
        fields["approximation"] = (_GATED if exactly else _IDEALISED) | {
            "tolerance": str(near.tolerance),
            "gap": str(near.gap),
            "original": _system_json(near.original),
        }
    quoted = {state: _dump(state) for state in protocol.states}
    rules = ",".join(
        f'\n  [{quoted[a]},{quoted[b]},{quoted[c]},{quoted[d]},"{probability}"]'
        for a, b, c, d, probability in protocol.rules
    )
    head = "".join(f' "{key}": {_dump(value)},\n' for key, value in fields.items())
    return f'{{\n{head} "rules": [{rules}]\n}}\n'


def _dump(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))


def _optional(**fields: object) -> _Json:
    """The keys that are written only when they hold something."""
    return {key: value for key, value in fields.items() if value}


def _inputs_json(inputs: Inputs | None) -> _Json | None:
    if inputs is None:
        return None
    return {
        "ranges": {name: [str(low), str(high)] for name, (low, high) in inputs.ranges.items()},
        "values": {name: str(value) for name, value in inputs.values.items()},
        "fixed": inputs.fixed,
        "starts": _forms_json(inputs.starts),
    }


def _numbers_json(numbers: Mapping[str, Fraction]) -> _Json:
    return {name: str(value) for name, value in numbers.items() if value}


def _linear_json(form: Polynomial) -> _Json:
    return {name: str(weight) for (name,), weight in sorted(form.terms.items())}


def _terms_json(form: Polynomial | None) -> list[list[str]] | None:
    if form is None:
        return None
    return [[str(form.terms[monomial]), *monomial] for monomial in sorted(form.terms)]


def _forms_json(forms: Mapping[str, Polynomial]) -> _Json:
    return {name: _terms_json(form) for name, form in forms.items()}


def _system_json(system: System) -> _Json:
    # Order matters for equations and definitions, and JSON objects do not promise to keep it.
    return {
        "name": system.name,
        "equations": list(_forms_json(system.equations).items()),
        "initial": _numbers_json(system.initial),
        "output": _terms_json(system.output),
        "observables": _forms_json(system.observables),
        "clock": _terms_json(system.clock),
        "registers": system.registers,
        "definitions": [
            [name, value.function, _terms_json(value.argument), str(value.exponent)]
            for name, value in system.definitions.items()
        ],
        "reactions": [
            [name, {species: str(change) for species, change in changes.items()}, _terms_json(flux)]
            for name, changes, flux in system.reactions
        ],
        "bounds": {name: str(bound) for name, bound in system.bounds.items()},
        "notes": system.notes,
    } | _optional(
        invariants=list(_forms_json(system.invariants).items()),
        inputs=_inputs_json(system.inputs),
        expression=system.expression,
    )


def _stage_json(record: StageRecord, last: bool) -> _Json:
    witness = record.witness
    return {
        "name": record.name,
        "slot": record.slot,
        "kind": witness.kind,
        "mapping": _forms_json(witness.mapping),
        "time": _terms_json(witness.time),
        "gain": _terms_json(witness.gain),
        "notes": record.notes,
        "system": None if last else _system_json(record.system),
    } | _optional(
        lag=_terms_json(witness.lag),
        ideal={name: str(value) for name, value in witness.ideal.items()},
        fading=_terms_json(witness.fading),
        invariants=list(_forms_json(witness.invariants).items()),
    )


def loads(text: str, limits: Limits = Limits()) -> Protocol:
    """Parse the text of a protocol file."""
    data = _document(text)
    with _reading("'states' or 'rules'"):
        states = _strings(data["states"])
        limits.check("states", len(states), "the protocol")
        limits.check("rules", len(_typed(data["rules"], list)), "the protocol")
        rules = tuple(Rule(a, b, c, d, _number(p)) for a, b, c, d, p in data["rules"])
    with _reading("the table"):
        observables = data.get("observables", {})
        protocol = Protocol(
            states,
            _numbers(data["initial"]),
            rules,
            _strings(data.get("marked", [])),
            {name: Polynomial.linear(_numbers(form)) for name, form in observables.items()},
            Polynomial.linear(_numbers(data["clock"])) if "clock" in data else ONE,
            None if data.get("horizon") is None else _number(data["horizon"]),
            inputs=_inputs(data.get("inputs")),
            agents=data.get("agents"),
        )
    if not data.keys() >= {"source", "stages"}:
        return protocol
    approximation = None
    if (near := data.get("approximation")) is not None:
        with _reading("'approximation'"):
            bounds = _number(near["tolerance"]), _number(near["gap"])
            approximation = Approximation(_system(near["original"]), *bounds)
    with _reading("'source' or 'stages'"):
        stages = _typed(data["stages"], list)
        records = tuple(_stage(entry, protocol, entry is stages[-1]) for entry in stages)
        derivation = Derivation(
            _system(data["source"]), records, _typed(data["preset"], str), approximation
        )
    return with_history(protocol, derivation, protocol.horizon)


def _document(text: str) -> _Json:
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        if text.strip() and not text.lstrip().startswith(("{", "[")):
            raise InputError("not a protocol file; if it is a model, compile it first") from None
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); "
            "the file may be truncated or edited"
        ) from None
    except (RecursionError, ValueError):
        raise LimitError("the JSON passes the limit on nesting or on digits") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f'not a protocol file: it lacks "format": "{FORMAT}"')
    version = data.get("version")
    if isinstance(version, int | float) and version > VERSION:
        raise InputError(
            f"the file has format version {version}, newer than this release reads "
            f"({VERSION}); upgrade crn2pp"
        )
    if version != VERSION or version is True:
        raise InputError("the format version must be a whole number from 1")
    return data


def _without_repeats(pairs: list[tuple[str, Any]]) -> _Json:
    data: _Json = {}
    for key, value in pairs:
        if key in data:
            raise InputError(f"the key '{key}' appears twice in one object")
        data[key] = value
    return data


@contextmanager
def _reading(part: str) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise InputError(f"the file is damaged: the key {error} is missing") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the file is damaged in {part}: {error}") from None


def _typed(value: object, kind: type[_T]) -> _T:
    if not isinstance(value, kind):
        raise TypeError(f"expected a {kind.__name__}, found {str(value)[:40]}")
    return value


def _strings(values: object) -> tuple[str, ...]:
    return tuple(_typed(value, str) for value in _typed(values, list))


@lru_cache(maxsize=2**16)
def _number(text: str) -> Fraction:
    if not isinstance(text, str):
        raise TypeError(f'a number must be a fraction in a string, such as "1/2", not {text}')
    return exact(text)


def _numbers(data: _Json) -> dict[str, Fraction]:
    return {name: _number(value) for name, value in data.items()}


def _terms(data: object) -> Polynomial:
    terms = _typed(data, list)
    if set(map(type, terms)) - {list} or set(map(type, chain.from_iterable(terms))) - {str}:
        raise TypeError("a polynomial is a list of terms, and a term is a list of strings")
    if max(map(len, terms), default=0) > 4 * MAX_DEGREE:
        raise LimitError(f"a term passes the limit of degree {4 * MAX_DEGREE}")
    return Polynomial((tuple(names), _number(coefficient)) for coefficient, *names in terms)


def _forms(data: _Json) -> dict[str, Polynomial]:
    return {_typed(name, str): _terms(terms) for name, terms in data.items()}


def _inputs(data: _Json | None) -> Inputs | None:
    if data is None:
        return None
    ranges = {name: (_number(low), _number(high)) for name, (low, high) in data["ranges"].items()}
    return Inputs(ranges, _numbers(data["values"]), _forms(data["starts"]), _strings(data["fixed"]))


def _system(data: _Json) -> System:
    return System(
        equations=_forms(_without_repeats(data["equations"])),
        initial=_numbers(data["initial"]),
        output=None if data["output"] is None else _terms(data["output"]),
        observables=_forms(data["observables"]),
        clock=_terms(data["clock"]),
        registers=tuple(map(_strings, data["registers"])),
        definitions={
            _typed(name, str): Definition(_typed(function, str), _terms(argument), _number(power))
            for name, function, argument, power in data["definitions"]
        },
        reactions=tuple(
            Reaction(_typed(name, str), _numbers(changes), _terms(flux))
            for name, changes, flux in data["reactions"]
        ),
        bounds=_numbers(data["bounds"]),
        name=_typed(data["name"], str),
        notes=_strings(data["notes"]),
        invariants=_forms(_without_repeats(data.get("invariants", []))),
        inputs=_inputs(data.get("inputs")),
        expression=_typed(data.get("expression", ""), str),
    )


def _stage(data: _Json, protocol: Protocol, last: bool) -> StageRecord:
    witness = Witness(
        data["kind"],
        _forms(data["mapping"]),
        _terms(data["time"]),
        None if data["gain"] is None else _terms(data["gain"]),
        lag=_terms(data.get("lag", [])),
        ideal=_numbers(data.get("ideal", {})),
        fading=_terms(data["fading"]) if "fading" in data else None,
        invariants=_forms(_without_repeats(data.get("invariants", []))),
    )
    return StageRecord(
        _typed(data["name"], str),
        _typed(data["slot"], str),
        protocol.balance if last else _system(data["system"]),
        witness,
        _strings(data["notes"]),
    )
