"""Two pictures of a protocol: its state graph by components, and the matrix of its reactions."""

from collections.abc import Collection

import numpy as np

from crn2pp_report._diagram import Graph, diagram
from crn2pp_report._traffic import Traffic, meetings, moves

_MOST = 40  # boxes in a graph, and rows in a matrix, that a page has room for
_ALL_LINKS = 24  # a graph with more keeps its busiest, and those that hold it together
_THINNEST, _THICKEST = 0.8, 3.2
DECADES = 5  # the shades of the matrix span this many powers of ten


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


def state_picture(graph: Graph, marked: Collection[str]) -> tuple[str, int, int]:
    """The busiest nodes, with their components framed; and how many nodes and moves that shows."""
    import networkx as nx

    shown: Graph = nx.DiGraph()
    load = dict(graph.degree(weight="weight"))
    for node in sorted(graph, key=lambda node: -load[node])[:_MOST]:
        style = "marked" if node in marked else "plain"
        shown.add_node(node, **{"class": style if graph.out_degree(node) else f"{style} terminal"})
    links = _main_links(graph, list(shown)).edges(data="weight")
    heaviest, count = max((weight for *_, weight in links), default=0) or 1, 0
    for a, b, weight in links:
        ways = [way for way in ((a, b), (b, a)) if graph.has_edge(*way)]
        ways.sort(key=lambda way: -graph.edges[way]["weight"])
        width = _THINNEST + (_THICKEST - _THINNEST) * (weight / heaviest) ** 0.5
        shown.add_edge(*ways[0], penwidth=f"{width:.1f}", dir="both" if ways[1:] else "forward")
        count += len(ways)
    frames = [
        ("component" if nx.node_boundary(graph, members) else "terminal", inside)
        for members in nx.strongly_connected_components(graph)
        if len(members) > 1 and (inside := members.intersection(shown))
    ]
    return diagram(shown, frames), len(shown), count


def _main_links(graph: Graph, shown: list[str]) -> Graph:
    """The links among some nodes, without direction, thinned out until they can be followed."""
    import networkx as nx

    links: Graph = nx.Graph()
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
        kept = sorted(np.argsort(-(often + often.T).sum(axis=0), kind="stable")[: _MOST - 1])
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
