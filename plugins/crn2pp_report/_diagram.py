"""Draw a graph as inline SVG. Graphviz sees no name, so neither names nor fonts can sway it."""

import re
from collections.abc import Collection, Hashable, Sequence
from html import escape
from typing import Any, TypeAlias

import numpy as np

from crn2pp_report._labels import clipped

Graph: TypeAlias = Any  # of networkx, which is imported on first use

_LETTER = 0.102  # inches that a 12-pixel monospace letter is wide
_BOX = {"shape": "box", "style": "rounded", "fixedsize": True, "height": 0.33, "label": ""}
_POINT = r"([-\d.]+),([-\d.]+)"
_GLANCE, _LONGEST = 700, 1100  # pixels downward that a reader takes in at once, and at most
_UPRIGHT = 1.4  # a page has so much more room downward than across


def diagram(graph: Graph, frames: Sequence[tuple[str, Collection[Hashable]]] = ()) -> str:
    """Draw in layers, downward or to the right; or by forces, if layers take too much room.

    The attributes of nodes and edges are Graphviz's. A frame is a `class` and its nodes.
    """
    from pygraphviz import AGraph

    names, number = list(map(str, graph)), {node: k for k, node in enumerate(graph)}
    dot = AGraph(directed=True, nodesep=0.15, ranksep=0.45, splines=True, bgcolor="transparent")
    for name, (node, data) in zip(names, graph.nodes.items(), strict=True):
        dot.add_node(number[node], width=_LETTER * (len(clipped(name)) + 3), **_BOX, **data)
    for start, end, data in graph.edges(data=True):
        dot.add_edge(number[start], number[end], arrowsize=0.7, **data)
    for k, (style, nodes) in enumerate(frames):
        members = sorted(number[node] for node in nodes)
        dot.add_subgraph(members, f"cluster{k}", style="rounded", **{"class": style})

    def drawn(program: str, options: str) -> tuple[float, int, str]:
        text = dot.draw(format="svg", prog=program, args=options).decode()
        width, height = map(int, re.findall(r'"(\d+)pt"', text))
        return max(_UPRIGHT * width, height, _GLANCE), width, text[text.index("viewBox") :]

    layered = (drawn("dot", f"-Grankdir={way}") for way in ("TB", "LR"))
    length, width, svg = min(layered, key=lambda it: it[0])
    # Only layers keep other nodes out of a frame.
    if length > _LONGEST and all(len(nodes) == len(graph) for _, nodes in frames):
        _, width, svg = drawn("neato", "-Goverlap=vpsc -Gsep=+14 -Elen=1.1")

    def labelled(node: re.Match[str]) -> str:
        name, outline = names[int(node[1])], np.array(re.findall(_POINT, node[2]), float)
        x, y = (outline.min(axis=0) + outline.max(axis=0)) / 2
        label = f'<text x="{x:.1f}" y="{y + 4:.1f}">{escape(clipped(name))}</text>'
        return f"<title>{escape(name)}</title>{node[2]}{label}"

    svg = re.sub(r'<!--.*?-->| (xmlns\S*|id)="[^"]*"|<title>(?!\d+<).*?</title>', "", svg)
    svg = re.sub(r"<title>(\d+)</title>\s*(<path[^>]*>)", labelled, svg)
    return f'<svg class="diagram" role="img" style="--width: {width}px" {svg}'
