"""A protocol as the field writes it: start, marked states, rules, and a legend."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from html import escape
from itertools import count, zip_longest
from string import ascii_uppercase
from typing import NamedTuple

from crn2pp._display.holdings import Holdings, holdings
from crn2pp._display.latex import document
from crn2pp._display.meanings import meanings
from crn2pp._model.display import html_table
from crn2pp._model.protocol import Protocol

_SHORT = 12  # characters of a name that is kept: "Susceptible" has 11
_ONE_COLUMN = 12  # so few rules are read best one below the other
_NOTEBOOK_ROWS = 60
_HEADER = ("name", "in files", "stands for")
_MARK = ("the agent is not marked", "the agent is marked; this share follows the output")


class Row(NamedTuple):
    """A rule in short names. Unless it is `ordered`, it holds for the pair in either order."""

    before: tuple[str, str]
    after: tuple[str, str]
    probability: Fraction
    ordered: bool

    def __str__(self) -> str:
        joint = ", " if self.ordered else " + "
        return f"{joint.join(self.before)} -> {joint.join(self.after)}"


@dataclass(frozen=True)
class ProtocolTable:
    """A protocol for people to read. It prints as text, and shows as a table in a notebook.

    The two orders of a pair are merged into one rule, with the mean of their probabilities. The
    counts of the states then follow exactly the same random process. A deterministic protocol
    stays deterministic: where the order of a pair matters, it is kept, and written `A, B`.

    >>> rules = [("S", "I", "I", "I", 1), ("I", "S", "I", "I", "1/2")]
    >>> print(ProtocolTable(Protocol(("S", "I"), {"S": "0.9", "I": "0.1"}, rules, ("I",))))
    start   S = 9/10, I = 1/10
    marked  I
    <BLANKLINE>
    S + I -> I + I  3/4
    <BLANKLINE>
    Two agents that meet, in either order, follow a rule with its probability, or else stay.
    """

    protocol: Protocol

    @cached_property
    def names(self) -> Mapping[str, str]:
        """The short name of each state: its own if that is short and plain, or else a letter."""
        states, derivation = self.protocol.states, self.protocol.derivation
        own = derivation.source.equations if derivation else self.protocol.initial
        kept = {
            state
            for state in states
            if len(state) <= _SHORT
            and state.isprintable()
            and re.fullmatch(r"[^\s,]*\w[^\s,]*" if state in own else r"\w+", state)
        }
        taken = kept.union(*self.holdings.registers)
        letters = [letter for letter in ascii_uppercase if letter not in taken]
        numbered = (name for number in count(1) if (name := f"S{number}") not in taken)
        spare = iter(letters) if len(states) - len(kept) <= len(letters) else numbered
        return {state: state if state in kept else next(spare) for state in states}

    @cached_property
    def start(self) -> Mapping[str, str]:
        """The share of the agents that starts in each state, exactly, unless it is 0."""
        return {self.names[s]: str(share) for s, share in self.protocol.initial.items() if share}

    @cached_property
    def marked(self) -> tuple[str, ...]:
        """The marked states."""
        return tuple(self.names[state] for state in self.protocol.marked)

    @cached_property
    def rules(self) -> tuple[Row, ...]:
        """The rules that change anything, each with `before`, `after`, `probability`, `ordered`."""
        names, place = list(self.names.values()), {state: k for k, state in enumerate(self.names)}
        outcomes: dict[tuple[int, int], dict[tuple[int, int], Fraction]] = defaultdict(dict)
        for rule in self.protocol.rules:
            a, b, c, d = (place[state] for state in rule[:4])
            if (after := (min(c, d), max(c, d))) not in ((a, b), (b, a)):
                outcomes[a, b][after] = outcomes[a, b].get(after, 0) + rule.probability
        rows = []
        for a, b in sorted({(min(pair), max(pair)) for pair in outcomes}):
            forth, back = outcomes[a, b], outcomes[b, a]
            if ordered := self.protocol.denominator == 1 and forth != back:
                found = [(a, b, *after, Fraction(1)) for after in forth]
                found += [(b, a, *after, Fraction(1)) for after in back]
            else:
                means = {k: Fraction(forth.get(k, 0) + back.get(k, 0), 2) for k in forth | back}
                found = [(a, b, *after, mean) for after, mean in sorted(means.items())]
            for first, second, c, d, chance in found:
                if first != c and (first == d or second == c):  # whoever stays keeps its place
                    c, d = d, c
                pairs = (names[first], names[second]), (names[c], names[d])
                rows.append(Row(*pairs, chance, ordered))
        return tuple(rows)

    @cached_property
    def convention(self) -> str:
        """How to read the rules, in a sentence."""
        if any(rule.ordered for rule in self.rules):
            return (
                "A pair with + reacts in either order; one with a comma, only in the order given."
            )
        how = "their rule" if self.protocol.denominator == 1 else "a rule with its probability"
        return f"Two agents that meet, in either order, follow {how}, or else stay."

    @cached_property
    def holdings(self) -> Holdings:
        """The `values` that each state holds, their `registers`, and those of the `output`."""
        return holdings(self.protocol)

    @cached_property
    def legend(self) -> tuple[tuple[str, str, str], ...]:
        """Rows of a name, the state's name in files if that differs, and what it stands for.

        The states come first, and then any values that they combine.
        """
        derivation, held = self.protocol.derivation, self.holdings
        values = meanings(derivation, held.stages) if derivation else {}
        if derivation and held.registers[-1][0] not in values:
            values |= zip(held.registers[-1], _MARK, strict=True)
        plain = all(parts == (state,) for state, parts in held.values.items())
        alike, seen, rows = Counter(held.values.values()), Counter[tuple[str, ...]](), []
        for state, name in self.names.items():
            parts = held.values[state]
            seen[parts] += 1
            copy = f" (variant {seen[parts]} of {alike[parts]})" if alike[parts] > 1 else ""
            meaning = values.get(state, "") if plain else f"holds {' and '.join(parts)}{copy}"
            rows.append((name, "" if name == state else state, meaning))
        if not plain:
            rows += [(value, "", meaning) for value, meaning in values.items()]
        return tuple((_visible(a), _visible(b), _visible(c)) for a, b, c in rows if b or c)

    @property
    def heading(self) -> Mapping[str, str]:
        """The start and any marked states, each as a line of text."""
        lines = {
            "start": ", ".join(f"{name} = {share}" for name, share in self.start.items()),
            "marked": ", ".join(self.marked),
        }
        return {label: line for label, line in lines.items() if line}

    def text(self, width: int = 0) -> str:
        """The table as text, with the rules in as many columns as fit in `width` characters."""
        certain = self.protocol.denominator == 1
        rules = _aligned([(str(r), "" if certain else str(r.probability)) for r in self.rules])
        if len(rules) > _ONE_COLUMN:
            gap = "    "
            columns = max(1, (width + len(gap)) // (max(map(len, rules)) + len(gap)))
            height = -(-len(rules) // columns)
            blocks = (rules[k : k + height] for k in range(0, len(rules), height))
            rules = _aligned(list(zip_longest(*blocks, fillvalue="")), gap)
        parts = [_aligned(list(self.heading.items())), rules or ["no rule changes anything"]]
        columns_used = map(any, zip(*self.legend, strict=True))
        header = tuple(a if used else "" for a, used in zip(_HEADER, columns_used, strict=False))
        parts += [[self.convention], _aligned([header, *self.legend]) if header else []]
        return "\n\n".join("\n".join(lines) for lines in parts if lines)

    def latex(self) -> str:
        """The table as LaTeX that needs no package. It compiles alone, or through `\\input`."""
        return document(self.heading, self.rules, self.convention, self.legend)

    def __str__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        rules = [(str(rule).replace(" -> ", " → "), rule.probability) for rule in self.rules]
        size = f"Protocol of {len(self.names):,} states"
        parts = [
            html_table(size, (), list(self.heading.items())),
            html_table("Rules", ("rule", "probability"), rules, _NOTEBOOK_ROWS),
            f"<p>{escape(self.convention)}</p>",
        ]
        if self.legend:
            parts.append(html_table("Legend", _HEADER, self.legend, _NOTEBOOK_ROWS))
        return "".join(parts)


def _visible(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _aligned(rows: list[tuple[str, ...]], gap: str = "  ") -> list[str]:
    """Lines with their cells in columns. An empty column takes no room."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        gap.join(cell.ljust(n) for cell, n in zip(row, widths, strict=True) if n).rstrip()
        for row in rows
    ]
