"""Text as a notebook shows it."""

from collections.abc import Sequence
from html import escape

_LINES, _CHARACTERS = 30, 300


def preformatted(*paragraphs: Sequence[str]) -> str:
    """The first lines of each paragraph as HTML, with all text escaped and long lines cut."""
    shown = []
    for lines in paragraphs:
        shown += [x if len(x) <= _CHARACTERS else f"{x[:_CHARACTERS]} …" for x in lines[:_LINES]]
        shown.append(f"… and {len(lines) - _LINES:,} more lines\n" if lines[_LINES:] else "")
    return "<pre>" + escape("\n".join(shown)) + "</pre>"
