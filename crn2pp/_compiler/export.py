"""Write a system or a protocol in any format that a plugin provides."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from frozendict import frozendict

from crn2pp._formats.files import write_file
from crn2pp._hooks.extensions import Exporter
from crn2pp._hooks.plugin_options import arguments_for, checked_options
from crn2pp._hooks.registry import blame, extensions, find, only
from crn2pp._model.errors import InputError
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System


def export(
    model: System | Protocol,
    path: str | PathLike[str] | None = None,
    *,
    format: str | None = None,
    options: Mapping[str, Any] = frozendict(),
) -> str:
    """Return a system or a protocol as text, and write it atomically to `path` if one is given.

    Args:
        model: What to export.
        path: The file to write. Its ending picks the format, unless `format` does.
        format: "crn", "protocol", "sbml", "graphml", "dot", "html", "latex", "ppsim" or a plugin's.
        options: The exporter's own options, each named "format.option".

    >>> import crn2pp
    >>> export(crn2pp.read("x' = 1 - x"), format="crn")
    "x' = -x + 1\\n"
    """
    exporter = find_exporter(path, format)
    arguments = arguments_for(exporter, checked_options(options, [exporter]))
    with blame(exporter):
        if not isinstance(text := exporter.render(model, **arguments), str):
            raise TypeError("it must return the text of the file")
    if path is not None:
        write_file(path, text)
    return text


def find_exporter(path: str | PathLike[str] | None, name: str | None) -> Exporter:
    """The exporter with this name, or else the one for this path's ending."""
    if name is not None:
        return find(Exporter, name)
    known = extensions(Exporter)
    choices = ", ".join(f"{e.name} ({' '.join(e.suffixes)})" for e in known)
    if path is None:
        raise InputError(f"give a file to write, or a format: {choices}")
    suffix = Path(path).suffix.lower()
    missing = f"no format has the ending '{suffix}'; the formats are {choices}"
    return only((exporter for exporter in known if suffix in exporter.suffixes), missing)
