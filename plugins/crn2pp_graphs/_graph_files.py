"""Graphs as GraphML and DOT. Names stay text in both."""

import re

from crn2pp_graphs._graphs import Graph

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def to_graphml(graph: Graph) -> str:
    """A graph and its attributes as GraphML."""
    import networkx as nx

    text = "\n".join(nx.generate_graphml(graph))
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _CONTROL.sub("\ufffd", text) + "\n"


def to_dot(graph: Graph) -> str:
    """A graph as Graphviz DOT. Marked states are filled, and reactions are boxes.

    >>> import networkx as nx
    >>> print(to_dot(nx.DiGraph([("A", 'say "B"')])), end="")
    digraph {
      n0 [label="A"];
      n1 [label="say \\"B\\""];
      n0 -> n1;
    }
    """
    ids = {node: f"n{number}" for number, node in enumerate(graph)}
    lines = []
    for node, data in graph.nodes(data=True):
        styles = [f"label={_quoted(data.get('rate', node))}"]
        if data.get("marked"):
            styles.append("style=filled, fillcolor=orange")
        if data.get("kind") == "reaction":
            styles.append("shape=box")
        lines.append(f"  {ids[node]} [{', '.join(styles)}];")
    for source, target, data in graph.edges(data=True):
        label = data.get("rate", data.get("stoichiometry", 1))
        style = "" if label == 1 else f" [label={_quoted(label)}]"
        lines.append(f"  {ids[source]} -> {ids[target]}{style};")
    return "\n".join(["digraph {", *lines, "}", ""])


def _quoted(value: object) -> str:
    text = _CONTROL.sub("\ufffd", str(value)).replace("\\", "\\\\").replace('"', '\\"')
    return '"' + text.replace("&", "&amp;").replace("\r", "").replace("\n", "\\n") + '"'
