"""Hooks."""

from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

from crn2pp import System, hookimpl
from crn2pp.toolkit import Exporter, Reader, located, read_text
from crn2pp_sbml._documents import antimony_to_sbml, parse_sbml
from crn2pp_sbml._model import model_system
from crn2pp_sbml._writer import format_sbml


@hookimpl
def crn2pp_readers() -> list[Reader]:
    return [
        Reader("sbml", _read_sbml, suffixes=(".xml", ".sbml")),
        Reader("antimony", _read_antimony, suffixes=(".ant", ".antimony")),
    ]


@hookimpl
def crn2pp_exporters() -> list[Exporter]:
    return [Exporter("sbml", format_sbml, suffixes=(".xml", ".sbml"))]


def _read_sbml(path: Path, settings: Mapping[str, Fraction], *, as_written: bool = False) -> System:
    text = read_text(path)
    with located(str(path)):
        return model_system(parse_sbml(text), settings, as_written)


def _read_antimony(
    path: Path, settings: Mapping[str, Fraction], *, as_written: bool = False
) -> System:
    text = read_text(path)
    with located(str(path)):
        return model_system(parse_sbml(antimony_to_sbml(text)), settings, as_written)
