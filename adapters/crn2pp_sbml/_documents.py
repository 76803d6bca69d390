"""From text to a libsbml document, screening out what would harm the libraries that parse it."""

import importlib
import re
from itertools import accumulate
from typing import Any
from xml.parsers import expat

from crn2pp import InputError, LimitError

_MAX_XML_DEPTH = 300
_MAX_BRACKETS = 100
_MAX_OPERATORS = 5000  # on one line of Antimony, whose parser recurses on each
_HARMLESS_PACKAGES = {"layout", "render", "groups", "l3v2extendedmath"}
_SPACES = str.maketrans("\u00a0\u202f", "  ")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version")
_IMPORT = re.compile(
    r"\bimport\b(?:\s|\\|/\*.*?\*/|(?:#|//)[^\n]*\n)*+[\"`]", re.DOTALL | re.IGNORECASE
)


def library(name: str) -> Any:
    """Import a library of the extra, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"reading this format needs {name}; install it with: pip install 'crn2pp[sbml]'"
        ) from None


def parse_sbml(text: str) -> Any:
    """Parse SBML core, Level 1 to 3. Raises `InputError` for errors and for other packages."""
    libsbml = library("libsbml")
    # The text is already decoded, so whatever encoding it declares does not apply.
    body = re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text).translate(_SPACES)
    _screen_xml(body)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + body)
    for index in range(document.getNumErrors()):
        error = document.getError(index)
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not _is_cosmetic(error):
            detail = " ".join(error.getMessage().strip().split("\n")[-1].split())
            raise InputError(f"line {error.getLine()}: {error.getShortMessage()}. {detail[:300]}")
    if document.getModel() is None:
        raise InputError("the file holds no SBML model")
    return document


def _is_cosmetic(error: Any) -> bool:
    """Errors in notes, annotations, SBO terms and layout do not touch the dynamics."""
    number = error.getErrorId()
    return (
        10400 <= number < 10500
        or 10700 <= number < 10900
        or error.getPackage() in _HARMLESS_PACKAGES
    )


def _screen_xml(text: str) -> None:
    """Refuse packages, entities that could read other files, and nesting past the stack's depth."""
    parser = expat.ParserCreate("utf-8", " ")
    depth = 0

    def enter(name: str, _attributes: object) -> None:
        nonlocal depth
        depth += 1
        place = f"line {parser.CurrentLineNumber}"
        if depth > _MAX_XML_DEPTH:
            raise LimitError(f"{place}: the nesting passes the limit of {_MAX_XML_DEPTH} levels")
        if (package := _PACKAGE.match(name)) and package[1] not in _HARMLESS_PACKAGES:
            raise InputError(f"{place}: the SBML package '{package[1]}' cannot be compiled")

    def leave(*_: object) -> None:
        nonlocal depth
        depth -= 1

    def refuse(*_: object) -> None:
        raise InputError(
            f"line {parser.CurrentLineNumber}: SBML may not have a DOCTYPE or entities"
        )

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        place = f"line {error.lineno}, column {error.offset + 1}"
        raise InputError(f"{place}: not valid XML ({expat.ErrorString(error.code)})") from None


def antimony_to_sbml(text: str) -> str:
    """Translate Antimony, with any submodels flattened."""
    antimony = library("antimony")
    text = text.translate(_SPACES | str.maketrans({"−": "-", "′": "'", "→": "->"}))
    if found := _IMPORT.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line}: a model may not import another file; paste that file in")
    for number, formula in enumerate(text.replace("\\\n", " ").split("\n"), 1):
        depths = list(accumulate(((c == "(") - (c == ")") for c in formula), initial=0))
        if (
            max(depths) - min(depths) > _MAX_BRACKETS
            or len(re.findall(r"[-+*/^]", formula)) > _MAX_OPERATORS
        ):
            raise LimitError(f"line {number}: the formula passes the limit on nesting or length")
    antimony.clearPreviousLoads()
    if antimony.loadAntimonyString(text) < 0:
        raise InputError(
            " ".join(antimony.getLastError().replace("in model string, ", "on ").split())
        )
    sbml = antimony.getSBMLString(antimony.getMainModuleName())
    if not sbml:
        raise InputError(f"Antimony cannot translate the model: {antimony.getLastError()}")
    return str(sbml)
