"""A protocol as networkx graphs. networkx is imported on first use, to keep start-up quick."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import TYPE_CHECKING, Any, TypeAlias

from crn2pp import Protocol
from crn2pp.toolkit import fresh, net_reactions

if TYPE_CHECKING:
    import networkx as nx

Graph: TypeAlias = "nx.DiGraph[Any]"


def new_graph() -> Graph:
    """An empty directed graph."""
    import networkx as nx

    return nx.DiGraph()


def state_graph(protocol: Protocol) -> Graph:
    """The states, with an edge wherever some rule moves an agent from one to another.

    Nodes have `marked` and `initial`. An edge's `weight` sums the probabilities of its rules.

    >>> import crn2pp
    >>> list(state_graph(crn2pp.compile("A -> B; A @initial 1; output B")).edges)
    [('A', 'B')]
    """
    weights: dict[tuple[str, str], float] = defaultdict(float)
    for a, b, c, d, probability in protocol.rules:
        if a == d or b == c:  # agents have no identity, so let the one that can stay, stay
            c, d = d, c
        weights[a, c] += (weight := probability.numerator / probability.denominator)
        weights[b, d] += weight
    graph = _states(protocol)
    graph.add_weighted_edges_from((a, c, weight) for (a, c), weight in weights.items() if a != c)
    return graph


def reaction_graph(protocol: Protocol) -> Graph:
    """The bipartite graph of species and reactions.

    Nodes have a `kind`, "species" or "reaction", and a reaction has its exact `rate` as text.
    Edges run from reactants to a reaction and on to its products, with a `stoichiometry`.
    """
    graph, states = _states(protocol), set(protocol.states)
    graph.add_nodes_from(protocol.states, kind="species")
    for number, (before, after, rate) in enumerate(net_reactions(protocol)):
        name = fresh(f"r{number}", states)
        graph.add_node(name, kind="reaction", rate=str(rate))
        graph.add_edges_from((s, name, {"stoichiometry": n}) for s, n in Counter(before).items())
        graph.add_edges_from((name, s, {"stoichiometry": n}) for s, n in Counter(after).items())
    return graph


def _states(protocol: Protocol) -> Graph:
    graph, marked = new_graph(), set(protocol.marked)
    for state, share in protocol.initial.items():
        graph.add_node(state, marked=state in marked, initial=str(share))
    return graph
