"""The species-reaction graph of a source."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from crn2pp import Polynomial, System
from crn2pp.toolkit import Reaction, changes_by_monomial, format_polynomial
from crn2pp_report._diagram import Graph, diagram

_MOST_ARROWS = 90  # more cannot be followed by eye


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


def network_picture(processes: Sequence[Process], output: frozenset[str]) -> str:
    """The graph, with processes numbered from 1; empty if it is too large."""
    import networkx as nx

    graph: Graph = nx.DiGraph()
    for number, process in enumerate(processes, 1):
        for name in sorted(process.reads):
            graph.add_edge(name, number, **{"class": "modifier"})
        for name, change in process.changes.items():
            graph.add_edge(*((name, number) if change < 0 else (number, name)), **{"class": "flow"})
        graph.nodes[number]["class"] = "reaction"
    graph.add_nodes_from(sorted(output), **{"class": "marked"})
    return diagram(graph) if graph.number_of_edges() <= _MOST_ARROWS else ""
