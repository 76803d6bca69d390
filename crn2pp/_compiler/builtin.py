"""The core's own formats and its mean-field engine, registered like any other plugin."""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from pathlib import Path
from sys import maxsize

from crn2pp._compiler.verification import verify
from crn2pp._display.latex import format_latex
from crn2pp._formats.crn_reader import parse_crn
from crn2pp._formats.crn_writer import format_crn
from crn2pp._formats.expression import located, plain
from crn2pp._formats.files import decode, read_text
from crn2pp._formats.foreign import refuse_foreign
from crn2pp._formats.protocol_file import dumps, load
from crn2pp._formats.symbolic import is_odes, read_odes
from crn2pp._hooks.extensions import Engine, Exporter, Reader
from crn2pp._hooks.specs import hookimpl
from crn2pp._model.errors import InputError
from crn2pp._model.protocol import Protocol
from crn2pp._model.size_limits import Limits
from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array
from crn2pp._numerics.integration.mean_field import path_to


@hookimpl
def crn2pp_readers() -> list[Reader]:
    return [
        Reader("crn", _read_crn, suffixes=(".crn",), accepts=_is_model_text),
        Reader("protocol", _read_protocol, suffixes=(".json",)),
        Reader("odes", read_odes, accepts=is_odes),
    ]


@hookimpl
def crn2pp_exporters() -> list[Exporter]:
    return [
        Exporter("crn", format_crn, suffixes=(".crn",)),
        Exporter("latex", format_latex, suffixes=(".tex",)),
        Exporter("protocol", _format_protocol, suffixes=(".json",)),
    ]


@hookimpl
def crn2pp_engines() -> list[Engine]:
    return [Engine("ode", _mean_field, stochastic=False)]


def _is_model_text(source: object) -> bool:
    """Whether a source is the text of a `.crn` model: it has an equation or an arrow."""
    return isinstance(source, str) and bool(re.search(r"[=>←-⇿⟵-⟺]", plain(source)))


def _read_crn(
    source: Path | str, settings: Mapping[str, Fraction], *, as_written: bool = False
) -> System:
    if isinstance(source, str):
        text = decode(source.encode(errors="replace").replace(b"\0", b"?"))
        return _parse(text, "", settings, as_written)
    text = read_text(source)
    with located(str(source)):
        return _parse(text, source.suffix, settings, as_written)


def _parse(text: str, suffix: str, settings: Mapping[str, Fraction], as_written: bool) -> System:
    try:
        return parse_crn(text, settings, as_written)
    except InputError:
        refuse_foreign(text, suffix)
        raise


def _read_protocol(path: Path, settings: Mapping[str, Fraction]) -> Protocol:
    protocol = load(path, limits=Limits(states=maxsize, rules=maxsize))  # `compile` has the user's
    if settings and not protocol.inputs:
        raise InputError(f"{path} is a compiled protocol, so it has no values to set")
    if protocol.derivation is not None:
        verify(protocol)  # so that nothing downstream calls an edited file proved
    return protocol.at(**settings) if settings else protocol


def _format_protocol(model: System | Protocol) -> str:
    if not isinstance(model, Protocol):
        raise InputError("only a compiled protocol can be written as a protocol file")
    return dumps(model)


def _mean_field(
    protocol: Protocol, _agents: int, times: Array, _seed: int, _report: Callable[[float], None]
) -> Array:
    return path_to(protocol, times[-1])(times)
