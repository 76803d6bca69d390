"""Lay out a small graph on a circle, for the report's inline SVG."""

import cmath
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from crn2pp import Protocol
from crn2pp_graphs._graphs import transitions

_WHOLE = 16  # above this many states, the picture shows registers
_MOST_NODES = 36
_MOST_EDGES = 120
_NODE_RADIUS = 9
_LABEL_LENGTH = 24


class Picture(NamedTuple):
    """What the template needs to draw a graph."""

    caption: str
    half_width: float
    half_height: float
    nodes: list[dict[str, Any]]
    edges: list[dict[str, Any]]


def protocol_picture(protocol: Protocol) -> Picture:
    """The state graph if it is small, or else the moves of a single register."""
    weights = transitions(protocol)
    caption = "Each arrow is a change that some rule makes to an agent. Filled states are marked."
    if len(protocol.states) <= _WHOLE:
        return picture(protocol.states, weights, protocol.marked, caption)
    held = {state: Counter(state.partition("#")[0].split("|")) for state in protocol.states}
    moves: dict[tuple[str, str], float] = defaultdict(float)
    for (before, after), weight in weights.items():
        lost, gained = held[before] - held[after], held[after] - held[before]
        if lost.total() == gained.total() == 1:
            moves[min(lost), min(gained)] += weight
    values = list(dict.fromkeys(value for contents in held.values() for value in contents))
    if len(values) < len(protocol.states):
        caption = (
            f"The {len(protocol.states):,} states combine {len(values)} register values. "
            "Each arrow is a move of one register."
        )
        return picture(values, moves, (), caption)
    return picture(protocol.states, weights, protocol.marked, caption)


def picture(
    names: Sequence[str],
    weights: Mapping[tuple[str, str], float],
    marked: Sequence[str],
    caption: str,
) -> Picture:
    """Place the nodes on a circle. A large graph keeps its first nodes and heaviest edges."""
    shown = names[:_MOST_NODES]
    radius = max(70, min(13 * len(shown), 150), 7.5 * len(shown))
    turn = {
        name: cmath.rect(1, cmath.pi * (1 + 2 * (k + 0.25) / len(shown)))
        for k, name in enumerate(shown)
    }
    inside = [edge for edge in weights if edge[0] in turn and edge[1] in turn]
    kept = sorted(inside, key=weights.__getitem__)[-_MOST_EDGES:]
    if len(kept) < len(weights) or len(shown) < len(names):
        caption += f" Shown: {len(shown)} of {len(names):,} nodes"
        caption += f" and {len(kept)} of {len(weights):,} arrows."
    labels = {n: n if len(n) <= _LABEL_LENGTH else n[: _LABEL_LENGTH - 1] + "…" for n in shown}
    nodes = [
        {
            "name": name,
            "label": labels[name],
            "marked": name in marked,
            "centre": direction * radius,
            "text": direction * (radius + 17)
            + (14j * direction.imag if abs(direction.real) < 0.15 else 0),
            "anchor": "middle"
            if abs(direction.real) < 0.15
            else "start"
            if direction.real > 0
            else "end",
        }
        for name, direction in turn.items()
    ]
    heaviest = max((weights[edge] for edge in kept), default=1)
    edges = [
        {
            "path": _arc(turn[a] * radius, turn[b] * radius),
            "opacity": 0.3 + 0.7 * (weights[a, b] / heaviest) ** 0.5,
        }
        for a, b in kept
    ]
    return Picture(
        caption, radius + 25 + 7.5 * max(map(len, labels.values())), radius + 45, nodes, edges
    )


def _arc(start: complex, end: complex) -> str:
    """A gentle curve between two rims, bent to one side so that opposite arrows part."""
    control = (start + end) / 2 + 0.12j * (end - start)
    start, end = (p + (control - p) / abs(control - p) * (_NODE_RADIUS + 2) for p in (start, end))
    return "M{:.1f},{:.1f} Q{:.1f},{:.1f} {:.1f},{:.1f}".format(
        *(part for point in (start, control, end) for part in (point.real, point.imag))
    )
