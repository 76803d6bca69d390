"""Small HTML tables, for notebooks."""

from collections.abc import Iterable, Sequence
from html import escape

_ROWS, _CHARACTERS = 20, 300


def html_table(caption: str, header: Sequence[str], rows: Sequence[Iterable[object]]) -> str:
    """Render the first rows of a table, with all text escaped and long cells cut."""
    body = [_row("th", header), *(_row("td", row) for row in rows[:_ROWS])]
    more = f"<p>and {len(rows) - _ROWS:,} more rows</p>" if len(rows) > _ROWS else ""
    return f"<p><strong>{_text(caption)}</strong></p><table>{''.join(body)}</table>{more}"


def _row(tag: str, cells: Iterable[object]) -> str:
    inside = "".join(f'<{tag} style="text-align:left">{_text(cell)}</{tag}>' for cell in cells)
    return f"<tr>{inside}</tr>"


def _text(value: object) -> str:
    text = str(value)
    return escape(text if len(text) <= _CHARACTERS else text[:_CHARACTERS] + " …")
