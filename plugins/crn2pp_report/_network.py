"""The species-reaction graph of a source."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from crn2pp import Polynomial, Protocol, System
from crn2pp.toolkit import Reaction, changes_by_monomial, format_polynomial, net_reactions
from crn2pp_report._diagram import LONGEST, Arrow, Box, Diagram, diagram

_MOST_ARROWS = 90  # more cannot be followed by eye, and are shown as a table


class Process(NamedTuple):
    """A reaction, or a term of the equations. Its rate depends on the species in `reads`."""

    name: str
    changes: Mapping[str, Fraction]
    rate: str
    reads: frozenset[str]


def source_processes(source: System) -> list[Process]:
    """The reactions, and then one nameless process for each monomial that they do not explain."""
    parts = {name: [rate] for name, rate in source.equations.items()}
    for reaction in source.reactions:
        for name, change in reaction.changes.items():
            parts.get(name, []).append(-reaction.flux * change)
    rest = changes_by_monomial({name: Polynomial.sum(terms) for name, terms in parts.items()})
    terms = [Reaction("", changes, Polynomial({m: 1})) for m, changes in rest.items()]
    needs = {name: frozenset([name]) for name in source.equations}

    def reads(form: Polynomial) -> frozenset[str]:
        return frozenset[str]().union(*(needs.get(name, ()) for name in form.variables))

    for name, definition in source.definitions.items():
        needs[name] = reads(definition.argument)
    return [
        Process(name, changes, format_polynomial(flux, source.definitions), reads(flux))
        for name, signed, flux in (*source.reactions, *terms)
        if (changes := {k: n for k, n in signed.items() if n and k in source.equations})
    ]


def protocol_processes(protocol: Protocol) -> list[Process]:
    """A protocol's own rules as reactions."""
    found = []
    for before, after, rate in net_reactions(protocol):
        counts = Counter(after)
        counts.subtract(before)
        changes = {state: Fraction(count) for state, count in counts.items() if count}
        name = f"{' + '.join(before)} -> {' + '.join(after)}"
        law = format_polynomial(Polynomial({before: rate}))
        found.append(Process(name, changes, law, frozenset(before)))
    return found


def network_picture(processes: Sequence[Process], output: frozenset[str]) -> Diagram | None:
    """The graph, with processes numbered from 1; None if it is too large."""
    arrows = [arrow for k, process in enumerate(processes, 1) for arrow in _arrows(k, process)]
    if len(arrows) > _MOST_ARROWS:
        return None
    boxes = {
        node: Box(node, marked=node in output)
        if isinstance(node, str)
        else Box(str(node), "reaction", processes[node - 1].name or processes[node - 1].rate)
        for arrow in arrows
        for node in arrow[:2]
    }
    drawn = diagram(boxes, arrows)
    return drawn if drawn.length <= LONGEST else None


def _arrows(number: int, process: Process) -> Iterator[Arrow]:
    for name, change in process.changes.items():
        yield Arrow(name, number) if change < 0 else Arrow(number, name)
    for name in sorted(process.reads):
        if process.changes.get(name, 0) >= 0:
            yield Arrow(name, number, "modifier")
