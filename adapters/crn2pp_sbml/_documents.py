"""From text to a libsbml document, screening out what would harm the libraries that parse it."""

import importlib
import re
from itertools import accumulate
from typing import Any

from crn2pp import InputError, LimitError
from crn2pp_sbml._screen import screened

_MAX_BRACKETS = 100
_MAX_OPERATORS = 5000  # on one line of Antimony, whose parser recurses on each
_SPACES = str.maketrans("\u00a0\u202f", "  ")
_IMPORT = re.compile(r"(?<![A-Za-z_])import(?![A-Za-z0-9_])")
# Errors after which libsbml has still read all that matters: a list that is empty or out of
# order, and a missing hint about whether the kinetic law can be negative.
_HARMLESS = re.compile(r"cannot be empty|Incorrect ordering|'reversible' is missing")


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
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + screened(body))
    for index in range(document.getNumErrors()):
        error = document.getError(index)
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not _is_harmless(error):
            detail = " ".join(error.getMessage().strip().split("\n")[-1].split())
            raise InputError(f"line {error.getLine()}: {error.getShortMessage()}. {detail[:300]}")
    if document.getModel() is None:
        raise InputError("the file holds no SBML model")
    return document


def _is_harmless(error: Any) -> bool:
    return bool(_HARMLESS.search(error.getShortMessage() + error.getMessage()))


def antimony_to_sbml(text: str) -> str:
    """Translate Antimony, with any submodels flattened."""
    antimony = library("antimony")
    text = text.translate(_SPACES | str.maketrans({"−": "-", "′": "'", "→": "->"}))
    for number, formula in enumerate(text.replace("\\\n", " ").split("\n"), 1):
        depths = list(accumulate(({"(": 1, ")": -1}.get(c, 0) for c in formula), initial=0))
        if (
            max(depths) - min(depths) > _MAX_BRACKETS
            or len(re.findall(r"[-+*/^]", formula)) > _MAX_OPERATORS
        ):
            raise LimitError(f"line {number}: the formula passes the limit on nesting or length")
    antimony.clearPreviousLoads()
    # Antimony never sees the keyword that opens files. In a comment or a note the change is idle,
    # and in a statement it makes a syntax error.
    if antimony.loadAntimonyString(_IMPORT.sub("import__", text)) < 0:
        raise InputError(_antimony_error(antimony.getLastError(), text))
    sbml = antimony.getSBMLString(antimony.getMainModuleName())
    if not sbml:
        raise InputError(f"Antimony cannot translate the model: {antimony.getLastError()}")
    return str(sbml)


def _antimony_error(message: str, text: str) -> str:
    if found := re.search(r"line (\d+)", message):
        line = "".join(text.split("\n")[int(found[1]) - 1 : int(found[1])])
        if re.search(r"(^|;)\s*import\b", line):
            return f"{found[0]}: a model may not import another file; paste that file in"
    return " ".join(message.replace("in model string, ", "on ").split())
