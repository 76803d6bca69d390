"""Typeset a protocol's table in plain LaTeX. No character of a name can become a command."""

import re
import unicodedata

from crn2pp._display.protocol_table import ProtocolTable
from crn2pp._model.errors import InputError
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System

_BLOCK = 21  # rows of one tabular; blocks flow side by side, and onto further pages
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
}
_MATH = {"·": r"\cdot", "×": r"\times", "−": "-", "…": r"\ldots", "'": "'", "|": "|"}
_MATH |= {"≤": r"\le", "≈": r"\approx"}
_MATH |= {k: "\\" + (name.title() if k.isupper() else name.lower()) for k, name in _GREEK.items()}
_MATH |= {raised: f"^{digit}" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_OPENING = r"""% Written by crn2pp. Compile this file alone, or \input it in a paper.
\expandafter\ifx\csname @nodocument\endcsname\relax \let\ppend\relax \else
  \documentclass{article} \def\ppend{\end{document}} \begin{document}
\fi
\providecommand{\ppstate}[1]{\textsf{#1}} % define this first for another style of names
\begin{flushleft}\setlength{\lineskip}{1em}\setlength{\parskip}{1ex}"""
_CLOSING = "\\end{flushleft}\n\\ppend\n"


def format_latex(model: System | Protocol) -> str:
    """A protocol's table as LaTeX that needs no package. It compiles alone, or within a paper."""
    if not isinstance(model, Protocol):
        raise InputError("only a compiled protocol can be written as LaTeX")
    table, lines = ProtocolTable(model), [_OPENING]
    for label, entries in table.heading.items():
        lines.append(rf"\textbf{{{label.title()}:}} {', '.join(map(_state, entries))}\par")
    for first in range(0, len(table.rules), _BLOCK):
        lines.append(r"\begin{tabular}[t]{@{}r@{${}\to{}$}ll@{\quad}}")
        for before, after, probability, ordered in table.rules[first : first + _BLOCK]:
            chance = "" if model.denominator == 1 else f"${probability}$"
            lines.append(rf"  {_pair(before, ordered)} & {_pair(after, ordered)} & {chance} \\")
        lines.append(r"\end{tabular}")
    lines.append(rf"\par {table.convention}\par")
    for title, meanings in table.legend.items():
        lines.append(rf"{title}\par{{\parskip=0pt")
        lines += [rf"\hangindent=2em {_state(k)}\quad {_text(v)}\par" for k, v in meanings.items()]
        lines.append("}")
    return "\n".join([*lines, _CLOSING])


def _pair(states: tuple[str, str], ordered: bool) -> str:
    return f"${(', ' if ordered else ' + ').join(map(_state, states))}$"


def _state(name: str) -> str:
    return rf"\ppstate{{{_text(name)}}}"


def _text(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9 .,:;()/+=]", lambda found: _character(found[0]), text)


def _character(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if letter in _MATH:
        return rf"\ensuremath{{{{{_MATH[letter]}}}}}"
    if letter.isascii() and letter.isprintable():  # typewriter type has every ASCII character
        return rf"\texttt{{\symbol{{{ord(letter)}}}}}"
    if letter == "ß":
        return r"\ss{}"
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return rf"\ensuremath{{\langle}}U+{ord(letter):04X}\ensuremath{{\rangle}}"
