"""Write a system or a protocol in any format that a plugin provides."""

from os import PathLike
from pathlib import Path

from crn2pp._formats.files import write_file
from crn2pp._hooks.extensions import Exporter
from crn2pp._hooks.registry import blame, extensions, find, only
from crn2pp._model.errors import InputError
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System


def export(
    model: System | Protocol, path: str | PathLike[str] | None = None, *, format: str | None = None
) -> str:
    """Return a system or a protocol as text, and write it atomically to `path` if one is given.

    Args:
        model: What to export.
        path: The file to write. Its ending picks the format, unless `format` does.
        format: "crn", "protocol", "sbml", "graphml", "dot", "html", or a plugin's.

    >>> import crn2pp
    >>> export(crn2pp.read("x' = 1 - x"), format="crn")
    "x' = -x + 1\\n"
    """
    exporter = find_exporter(path, format)
    with blame(exporter):
        if not isinstance(text := exporter.render(model), str):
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
