"""A protocol as the field writes it: start, marked states, rules, and a legend."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import count, zip_longest
from string import ascii_uppercase
from textwrap import wrap
from typing import NamedTuple

from crn2pp._display.formulas import format_polynomial
from crn2pp._display.holdings import Holdings, holdings
from crn2pp._display.legend import legend, visible
from crn2pp._model.notebook import preformatted
from crn2pp._model.polynomial import ONE, Polynomial
from crn2pp._model.protocol import Protocol

SCREEN_WIDTH = 100  # fixed, so that the text does not depend on the terminal
_SHORT = 12  # characters of a name that is kept: "Susceptible" has 11
_ONE_COLUMN = 12  # so few rules are read best one below the other
_GAP = "    "


class Row(NamedTuple):
    """A rule in short names. Unless it is `ordered`, it holds for the pair in either order."""

    before: tuple[str, str]
    after: tuple[str, str]
    probability: Fraction
    ordered: bool


@dataclass(frozen=True)
class ProtocolTable:
    """A protocol for people to read. It prints as `crn2pp show` does.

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
    This merges 2 rules for ordered pairs into 1.
    """

    protocol: Protocol

    @cached_property
    def names(self) -> Mapping[str, str]:
        """The short name of each state: its own if that is short and plain, or else a letter."""
        states, derivation = self.protocol.states, self.protocol.derivation
        own = derivation.source.equations if derivation else self.protocol.initial
        inputs = set(self.protocol.inputs.ranges if self.protocol.inputs else ())
        kept = {
            state
            for state in set(states) - inputs
            if len(state) <= _SHORT
            and state.isprintable()
            and re.fullmatch(r"[^\s,]*\w[^\s,]*" if state in own else r"\w+", state)
        }
        taken = kept.union(inputs, self.protocol.observables, *self.holdings.registers)
        letters = [letter for letter in ascii_uppercase if letter not in taken]
        numbered = (name for number in count(1) if (name := f"S{number}") not in taken)
        spare = iter(letters) if len(states) - len(kept) <= len(letters) else numbered
        return {state: state if state in kept else next(spare) for state in states}

    @cached_property
    def heading(self) -> Mapping[str, tuple[str, ...]]:
        """Exact entries under "inputs", "start", and "marked" or "traces", "clock" and "gap"."""
        protocol, inputs = self.protocol, self.protocol.inputs
        starts = {state: ONE * share for state, share in protocol.initial.items() if share}
        ranges = []
        if inputs:
            starts |= inputs.starts
            for name, (low, high) in inputs.ranges.items():
                chosen = f" (set to {inputs.values[name]})" if name in inputs.fixed else ""
                ranges.append(f"{low} ≤ {name} ≤ {high}{chosen}")
        entries = {
            "inputs": ranges,
            "start": [
                f"{name} = {format_polynomial(starts[state], exact=True)}"
                for state, name in self.names.items()
                if state in starts
            ],
            "marked": [self.names[state] for state in protocol.marked],
        }
        if protocol.derivation and not protocol.marked:
            readings = {name: self._linear(form) for name, form in protocol.observables.items()}
            entries["traces"] = [k if k == v else f"{k} as {v}" for k, v in readings.items()]
            rates = {protocol.clock.coefficient(state) for state in protocol.states}
            rate = rates.pop() if len(rates) == 1 else self._linear(protocol.clock)
            entries["clock"] = [f"source time per unit of parallel time = {rate}"]
        if near := protocol.derivation and protocol.derivation.approximation:
            gap = f"{float(100 * near.gap):.3g}% of each peak up to time {protocol.horizon}"
            entries["gap"] = [f"approximate: the mean field is within an estimated {gap}"]
        return {label: tuple(map(visible, found)) for label, found in entries.items() if found}

    @cached_property
    def rules(self) -> tuple[Row, ...]:
        """The rules that change anything, each with `before`, `after`, `probability`, `ordered`."""
        names, place = list(self.names.values()), {state: k for k, state in enumerate(self.names)}
        whole = self.protocol.denominator
        outcomes: dict[tuple[int, int], Counter[tuple[int, int]]] = defaultdict(Counter)
        for rule in self.protocol.rules:
            (a, b, c, d), chance = map(place.__getitem__, rule[:4]), rule.probability
            if (after := (min(c, d), max(c, d))) not in ((a, b), (b, a)):
                outcomes[a, b][after] += chance.numerator * (whole // chance.denominator)
        rows = []
        for a, b in sorted({(min(pair), max(pair)) for pair in outcomes}):
            forth, back = outcomes[a, b], outcomes[b, a]
            if ordered := whole == 1 and forth != back:
                found = [(a, b, *after, 2) for after in forth]
                found += [(b, a, *after, 2) for after in back]
            else:
                found = [(a, b, *after, total) for after, total in sorted((forth + back).items())]
            for first, second, c, d, total in found:
                if first != c and (first == d or second == c):  # whoever stays keeps its place
                    c, d = d, c
                pairs = (names[first], names[second]), (names[c], names[d])
                rows.append(Row(*pairs, Fraction(total, 2 * whole), ordered))
        return tuple(rows)

    @cached_property
    def convention(self) -> str:
        """How to read the rules."""
        how = "their rule" if self.protocol.denominator == 1 else "a rule with its probability"
        text = f"Two agents that meet, in either order, follow {how}, or else stay."
        if any(rule.ordered for rule in self.rules):
            text = "A pair with + reacts in either order; one with a comma, in the order given."
        ordered, merged = len(self.protocol.rules), len(self.rules)
        if 0 < merged < ordered:
            text += f"\nThis merges {ordered:,} rules for ordered pairs into {merged:,}."
        return text

    @cached_property
    def holdings(self) -> Holdings:
        """The `values` that each state holds, their `registers`, and those of the `output`."""
        return holdings(self.protocol)

    @cached_property
    def legend(self) -> Mapping[str, Mapping[str, str]]:
        """What the states are, and what their shares stand for: entries under their titles."""
        return legend(self.protocol.derivation, self.names, self.holdings)

    def text(self, width: int = 0) -> str:
        """The table as text, with the rules in as many columns as fit in `width` characters."""
        return "\n\n".join("\n".join(lines) for lines in self._paragraphs(width))

    def __str__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return preformatted(*self._paragraphs(SCREEN_WIDTH))

    def _linear(self, form: Polynomial) -> str:
        renamed = Polynomial(((self.names[state],), k) for (state,), k in form.terms.items())
        scale, *others = {*form.terms.values()} or {Fraction(1)}
        if others or scale == 1 or len(form.terms) == 1:
            return format_polynomial(renamed, exact=True)
        return f"{scale}·({format_polynomial(renamed / scale, exact=True)})"

    def _paragraphs(self, width: int) -> list[list[str]]:
        heading = [
            ("" if number else label, line)
            for label, entries in self.heading.items()
            for number, line in enumerate(_filled(entries))
        ]
        certain, rows = self.protocol.denominator == 1, []
        for before, after, probability, ordered in self.rules:
            joint, chance = ", " if ordered else " + ", "" if certain else f" {probability}"
            rows.append((joint.join(before), "->", joint.join(after), chance))
        rules = _columns(_aligned(rows, " "), width if len(rows) > _ONE_COLUMN else 0)
        paragraphs = [_aligned(heading), rules or ["no rule changes anything"], [self.convention]]
        for title, entries in self.legend.items():
            lines = _aligned(list(entries.items()))
            paragraphs.append([title, *_columns(lines, width if len(lines) > 4 else 0)])
        return paragraphs


def _filled(entries: Sequence[str]) -> list[str]:
    """Entries joined by commas, in lines that break only between them."""
    glued = ", ".join(entry.replace(" ", "\0") for entry in entries)
    lines = wrap(glued, SCREEN_WIDTH - 10, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def _columns(lines: list[str], width: int) -> list[str]:
    """Lines set side by side, to be read downward."""
    columns = (width + len(_GAP)) // (max(map(len, lines), default=0) + len(_GAP))
    if columns < 2 or not lines:
        return lines
    height = -(-len(lines) // columns)
    blocks = (lines[k : k + height] for k in range(0, len(lines), height))
    return _aligned(list(zip_longest(*blocks, fillvalue="")), _GAP)


def _aligned(rows: Sequence[Sequence[str]], gap: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [gap.join(map(str.ljust, row, widths)).rstrip() for row in rows]
