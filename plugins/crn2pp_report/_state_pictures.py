"""Two pictures of a protocol: its state graph by components, and the matrix of its reactions."""

from collections.abc import Collection
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from crn2pp import Polynomial, System
from crn2pp.toolkit import changes_by_monomial
from crn2pp_report._diagram import Arrow, Box, Diagram, diagram
from crn2pp_report._traffic import Traffic, busiest, meetings, moves

Graph: TypeAlias = Any  # of networkx, which is imported on first use

_MOST = 40  # boxes in a graph, and rows in a matrix, that a page has room for
_ALL_LINKS = 24  # a graph with more keeps its busiest, and those that hold it together
_THINNEST, _THICKEST = 0.8, 3.2
DECADES = 5  # the shades of the matrix span this many powers of ten


class StateGraph(NamedTuple):
    """A diagram, and how many of the nodes and arrows it shows."""

    diagram: Diagram
    nodes: tuple[int, int]
    arrows: tuple[int, int]


def flow_graph(run: Traffic) -> Graph:
    """Every possible move between states or values, with how often it happens as its `weight`."""
    import networkx as nx

    graph: Graph = nx.DiGraph()
    flows = moves(run, run.firing)
    graph.add_nodes_from(run.names)
    graph.add_weighted_edges_from(
        (run.names[a], run.names[b], float(flows[a, b]))
        for a, b in np.argwhere(moves(run, np.ones(len(run.rules))))
    )
    return graph


def unimolecular_picture(source: System) -> StateGraph | None:
    """A source's reactions X → Y by their rates; None if it has others."""
    import networkx as nx

    graph: Graph = nx.DiGraph()
    graph.add_nodes_from(source.variables)
    for monomial, changes in changes_by_monomial(source.equations).items():
        if len(monomial) != 1 or monomial[0] not in graph:
            return None
        graph.add_weighted_edges_from((*monomial, k, float(n)) for k, n in changes.items() if n > 0)
    return state_picture(graph, (source.output or Polynomial()).variables)


def state_picture(graph: Graph, marked: Collection[str]) -> StateGraph:
    """Draw the busiest nodes, with a frame around each strongly connected component."""
    import networkx as nx

    load = dict(graph.degree(weight="weight"))
    links = _main_links(graph, sorted(graph, key=lambda node: -load[node])[:_MOST])
    heaviest = max((weight for *_, weight in links.edges(data="weight")), default=0) or 1
    arrows = [
        Arrow(
            *((a, b) if graph.has_edge(a, b) else (b, a)),
            width=_THINNEST + (_THICKEST - _THINNEST) * (weight / heaviest) ** 0.5,
            both=graph.has_edge(a, b) and graph.has_edge(b, a),
        )
        for a, b, weight in links.edges(data="weight")
    ]
    boxes = {n: Box(n, "" if graph.out_degree(n) else "terminal", "", n in marked) for n in links}
    frames = [
        ("component" if nx.node_boundary(graph, members) else "component terminal", shown)
        for members in nx.strongly_connected_components(graph)
        if len(members) > 1 and (shown := members & boxes.keys())
    ]
    counts = sum(2 if arrow.both else 1 for arrow in arrows), graph.number_of_edges()
    return StateGraph(diagram(boxes, arrows, frames), (len(boxes), len(graph)), counts)


def _main_links(graph: Graph, shown: list[str]) -> Any:
    """The links among some nodes, without direction, thinned out until they can be followed."""
    import networkx as nx

    links: Any = nx.Graph()
    links.add_nodes_from(shown)
    for a, b, data in graph.edges(shown, data=True):
        if b in links and a != b:
            back = links.get_edge_data(a, b, {"weight": 0})
            links.add_edge(a, b, weight=data["weight"] + back["weight"])
    kept = nx.maximum_spanning_tree(links)
    heavy = sorted(links.edges(data="weight"), key=lambda link: -link[2])
    kept.add_weighted_edges_from(heavy[:_ALL_LINKS])
    for a in shown:  # each node's main way out, so that a long cycle stays closed
        ways = {b: data["weight"] for b, data in graph[a].items() if links.has_edge(a, b)}
        if ways:
            b = max(ways, key=ways.__getitem__)
            kept.add_edge(a, b, **links[a][b])
    return kept


def pair_matrix(run: Traffic) -> tuple[list[str], list[list[tuple[float, int] | None]]]:
    """Names, and for each pair its share of all reactions with a shade; None if it never reacts.

    The quietest names share the last row and column if there are too many.
    """
    often, ever = (meetings(run, weights) for weights in (run.firing, np.ones(len(run.rules))))
    names = list(run.names)
    if len(names) > _MOST:
        kept = busiest(often.sum(axis=0) + often.sum(axis=1), _MOST - 1)
        fold = np.zeros((_MOST, len(names)))
        fold[range(_MOST - 1), kept] = 1
        fold[-1] = 1 - fold.sum(axis=0)
        names = [*(names[k] for k in kept), f"{len(names) - len(kept):,} others"]
        often, ever = fold @ often @ fold.T, fold @ ever @ fold.T
    shares = often / (often.sum() or 1)
    shades = (DECADES + 1 + np.log10(shares.clip(1e-99))).clip(0, DECADES).astype(int)
    return names, [
        [(share, shade) if possible else None for share, shade, possible in zip(*row, strict=True)]
        for row in zip(shares.tolist(), shades.tolist(), ever.tolist(), strict=True)
    ]
