"""Reduce SBML to what bears on the mathematics, before libsbml sees it.

Drawings, notes and units are often slightly malformed, and libsbml would take that for an error in
the model. What remains stays on its line, so that messages point into the user's file.
"""

import re
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from crn2pp import InputError, LimitError

_MAX_DEPTH = 300  # libsbml recurses on each element
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version")
_DRAWING = re.compile(r".*/(layout|render|groups)/|http://projects\.eml\.org/bcb/sbml/")
_REMARKS = {"notes", "annotation", "message", "listOfUnitDefinitions"}
_LABEL = re.compile(r"metaid|sboTerm|units|(?!hasOnly)\w+Units")


def screened(text: str) -> str:
    """Return the bare model. Refuses packages, entities that could read files, and deep nesting."""
    screen = _Screen()
    try:
        screen.parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        place = f"line {error.lineno}, column {error.offset + 1}"
        raise InputError(f"{place}: not valid XML ({expat.ErrorString(error.code)})") from None
    return "".join(screen.parts)


def _split(name: str) -> tuple[str, str, str]:
    """The namespace, the local name and the name as written, from expat's form of a name."""
    match name.split("\n"):
        case [space, local, prefix]:
            return space, local, f"{prefix}:{local}"
        case [space, local]:
            return space, local, local
    return "", name, name


def _matters(attribute: str) -> bool:
    space, local, _ = _split(attribute)
    is_own = not space or (space.startswith("http://www.sbml.org/") and not _DRAWING.match(space))
    return is_own and not _LABEL.fullmatch(local)


class _Screen:
    """Writes out again the parts that matter, as expat reports them."""

    def __init__(self) -> None:
        self.parts: list[str] = []
        self._line = 1
        self._kept: list[bool] = [True]  # for the document, and each element that is open
        self._declared: dict[str, str] = {}
        self.parser = expat.ParserCreate("utf-8", "\n")
        self.parser.namespace_prefixes = True
        self.parser.StartNamespaceDeclHandler = self._declare
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._enter, self._leave
        self.parser.CharacterDataHandler = lambda text: self._write(escape(text))
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype

    def _write(self, text: str) -> None:
        if self._kept[-1]:
            self.parts.append(text)
            self._line += text.count("\n")

    def _declare(self, prefix: str | None, space: str | None) -> None:
        if not _DRAWING.match(space or ""):
            self._declared[f"xmlns:{prefix}" if prefix else "xmlns"] = space or ""

    def _enter(self, name: str, attributes: dict[str, str]) -> None:
        line, (space, local, written) = self.parser.CurrentLineNumber, _split(name)
        self._kept.append(self._kept[-1] and not (local in _REMARKS or _DRAWING.match(space)))
        if len(self._kept) > _MAX_DEPTH:
            raise LimitError(f"line {line}: the nesting passes the limit of {_MAX_DEPTH} levels")
        if self._kept[-1] and (package := _PACKAGE.match(space)):
            raise InputError(f"line {line}: the SBML package '{package[1]}' cannot be compiled")
        pairs = self._declared | {_split(k)[2]: v for k, v in attributes.items() if _matters(k)}
        self._declared = {}
        listed = "".join(f" {key}={quoteattr(value)}" for key, value in pairs.items())
        self._write("\n" * (line - self._line) + f"<{written}{listed}>")

    def _leave(self, name: str) -> None:
        self._write(f"</{_split(name)[2]}>")
        self._kept.pop()

    def _refuse_doctype(self, *_: object) -> None:
        line = self.parser.CurrentLineNumber
        raise InputError(f"line {line}: SBML may not have a DOCTYPE or entities")
