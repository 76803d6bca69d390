"""Boxes and arrows as the shapes of an inline SVG. Points are complex numbers, x + iy.

Graphviz places them. It is given only numbers and sizes, so neither names nor fonts can sway it.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from crn2pp_report._labels import clipped

Node: TypeAlias = str | int

_LETTER = 7.3  # the width of a 12-pixel monospace letter
_HEIGHT, _NARROWEST, _PADDING = 24, 28, 16
_INCH = 72
_GLANCE = 600  # pixels that a reader takes in at once, either way
LONGEST = 1100  # pixels; a longer picture takes much more than a screen


class Box(NamedTuple):
    """A node. `style` names a class of the page's style sheet."""

    label: str
    style: str = ""
    hint: str = ""
    marked: bool = False


class Arrow(NamedTuple):
    """A link. With `both`, it has a head at each end."""

    start: Node
    end: Node
    style: str = ""
    width: float = 1.3
    both: bool = False


class Diagram(NamedTuple):
    """What the template draws. Rectangles are a corner and a size; lines, Bézier points."""

    size: complex
    frames: list[tuple[str, complex, complex]]
    lines: list[tuple[Arrow, list[complex], list[list[complex]]]]  # and the arrowheads
    boxes: list[tuple[Box, complex, complex]]

    @property
    def length(self) -> float:
        """The longer side."""
        return max(self.size.real, self.size.imag)


_Frames = Sequence[tuple[str, Collection[Node]]]


def diagram(boxes: Mapping[Node, Box], arrows: Sequence[Arrow], frames: _Frames = ()) -> Diagram:
    """Draw downward or to the right, whichever fits better. A frame is a style and its nodes."""
    import networkx as nx

    def best(depth: Mapping[Node, int]) -> Diagram:
        drawn = (_drawn(boxes, arrows, frames, way, depth) for way in ("TB", "LR"))
        return min(drawn, key=lambda it: max(it.length, _GLANCE))

    if (along := best({})).length <= LONGEST:
        return along
    # Breadth first, arrows point both ways, but a long cycle takes half as many layers.
    near: Any = nx.Graph([arrow[:2] for arrow in arrows])
    roots = {min(part, key=list(boxes).index) for part in nx.connected_components(near)}
    depth = {node: k for k, layer in enumerate(nx.bfs_layers(near, roots)) for node in layer}
    return min(along, best(depth), key=lambda it: it.length)


def _drawn(
    boxes: Mapping[Node, Box],
    arrows: Sequence[Arrow],
    frames: _Frames,
    way: str,
    depth: Mapping[Node, int],
) -> Diagram:
    from pygraphviz import AGraph

    graph = AGraph(directed=True, strict=False, rankdir=way, nodesep=0.15, ranksep=0.45)
    graph.node_attr.update(shape="box", style="rounded", label="", fixedsize=True)
    number, sizes = {node: k for k, node in enumerate(boxes)}, {}
    for node, box in boxes.items():
        width = max(_NARROWEST, _LETTER * len(clipped(box.label)) + _PADDING)
        graph.add_node(number[node], width=width / _INCH, height=_HEIGHT / _INCH)
        sizes[node] = complex(width, _HEIGHT)
    clusters = [
        graph.add_subgraph(sorted(number[node] for node in nodes), f"cluster{k}")
        for k, (_, nodes) in enumerate(frames)
    ]
    edges = []
    for key, (start, end, _, _, both) in enumerate(arrows):
        back = depth.get(start, 0) > depth.get(end, 0)
        edges.append((number[end], number[start]) if back else (number[start], number[end]))
        heads = "both" if both else "back" if back else "forward"
        graph.add_edge(*edges[-1], key=key, dir=heads, arrowsize=0.7)
    graph.layout("dot")
    size = complex(*map(float, graph.graph_attr["bb"].split(",")[2:]))

    def point(text: str) -> complex:
        x, y = map(float, text.split(",")[-2:])
        return complex(x, size.imag - y)

    drawn = Diagram(size, [], [], [])
    for (style, _), cluster in zip(frames, clusters, strict=True):
        left, bottom, right, top = map(float, cluster.graph_attr["bb"].split(","))
        drawn.frames.append((style, point(f"{left},{top}"), complex(right - left, top - bottom)))
    for key, (arrow, edge) in enumerate(zip(arrows, edges, strict=True)):
        words = graph.get_edge(*edge, key).attr["pos"].split()
        curve = [point(word) for word in words if word[0] not in "se"]
        tips = [(point(w), curve[0 if w[0] == "s" else -1]) for w in words if w[0] in "se"]
        triangles = [[tip, at + (tip - at) * 0.5j, at - (tip - at) * 0.5j] for tip, at in tips]
        drawn.lines.append((arrow, curve, triangles))
    for node, box in boxes.items():
        centre = point(graph.get_node(number[node]).attr["pos"])
        drawn.boxes.append((box, centre - sizes[node] / 2, sizes[node]))
    return drawn
