"""Hooks."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from pathlib import Path

from crn2pp import System, hookimpl
from crn2pp.toolkit import Exporter, Reader, located, read_text
from crn2pp_sbml._documents import antimony_to_sbml, parse_sbml
from crn2pp_sbml._model import model_system
from crn2pp_sbml._writer import format_sbml


@hookimpl
def crn2pp_readers() -> list[Reader]:
    return [
        Reader("sbml", partial(_read, str), suffixes=(".xml", ".sbml")),
        Reader("antimony", partial(_read, antimony_to_sbml), suffixes=(".ant", ".antimony")),
    ]


@hookimpl
def crn2pp_exporters() -> list[Exporter]:
    return [Exporter("sbml", format_sbml, suffixes=(".xml", ".sbml"))]


def _read(
    translate: Callable[[str], str],
    path: Path,
    settings: Mapping[str, Fraction],
    *,
    as_written: bool = False,
    until: Fraction | None = None,
) -> System:
    text = read_text(path)
    with located(str(path)):
        return model_system(parse_sbml(translate(text)), settings, as_written, until)
