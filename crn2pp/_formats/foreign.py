"""Formats of neighbouring tools that crn2pp does not read, and how to convert each."""

import re
from typing import NamedTuple

from crn2pp._model.errors import InputError


class _Format(NamedTuple):
    suffixes: tuple[str, ...]
    telltale: str  # how some line of it begins
    advice: str


_FORMATS = (
    _Format(
        (".bngl", ".net"),
        r"begin[ \t]+(model|parameters|molecule|seed|species|reaction)",
        "this is a BioNetGen file. Have BioNetGen write it as SBML, and give crn2pp that: run the "
        'actions generate_network() for rules, or readFile({file=>"NAME.net"}) for a network, '
        "and then writeSBML()",
    ),
    _Format(
        (".pil",),
        r"(length|sequence|strand|complex|macrostate)[ \t]+[\w*-]+[ \t]*[=:]|reaction[ \t]*\[",
        "this is a PIL file of DNA strands. Have Peppercorn write its reactions as SBML, and give "
        "crn2pp that: peppercorn --condensed --sbml NAME.xml NAME.pil",
    ),
)


def refuse_foreign(text: str, suffix: str) -> None:
    """Raise `InputError` if text that is no `.crn` model has the marks of another format."""
    for known in _FORMATS:
        if suffix.lower() in known.suffixes or re.search(rf"(?m)^[ \t]*(?:{known.telltale})", text):
            raise InputError(known.advice) from None
