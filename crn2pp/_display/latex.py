"""Typeset a protocol's table in plain LaTeX. No character of a name can become a command."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from fractions import Fraction

_BLOCK = 20  # rows of one tabular; blocks flow side by side, and onto further pages
_GREEK = {
    letter: unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
}
_MATH = {"·": r"\cdot", "×": r"\times", "−": "-", "…": r"\ldots", "'": "'", "|": "|"}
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


def document(
    heading: Mapping[str, str],
    rules: Sequence[tuple[tuple[str, str], tuple[str, str], Fraction, bool]],
    convention: str,
    legend: Sequence[tuple[str, str, str]],
) -> str:
    """The parts of a `ProtocolTable` as one file."""
    certain = all(probability == 1 for _, _, probability, _ in rules)
    rows = [
        (_pair(before, ordered), _pair(after, ordered), "" if certain else f"${probability}$")
        for before, after, probability, ordered in rules
    ]
    lines = [rf"\textbf{{{key.title()}:}} {_state(line)}\par" for key, line in heading.items()]
    lines += _blocks(r"@{}r@{${}\to{}$}ll@{\quad}", rows)
    lines += [rf"\par {convention}\par\medskip"]
    for name, full, meaning in legend:
        alias = f" ({_text(full)})" if full else ""
        lines.append(
            rf"{{\parskip=0pt \hangindent=2em {_state(name)}{alias}\quad {_text(meaning)}\par}}"
        )
    return "\n".join([_OPENING, *lines, _CLOSING])


def _blocks(columns: str, rows: Sequence[Sequence[str]]) -> list[str]:
    lines = []
    for first in range(0, len(rows), _BLOCK):
        lines.append(rf"\begin{{tabular}}[t]{{{columns}}}")
        lines += [f"  {' & '.join(row)} \\\\" for row in rows[first : first + _BLOCK]]
        lines.append(r"\end{tabular}")
    return lines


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
