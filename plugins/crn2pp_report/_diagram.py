"""Turn boxes and arrows into the shapes of an inline SVG."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from crn2pp_report._labels import clipped
from crn2pp_report._layering import layered

_LETTER = 7.3  # the width of a 12-pixel monospace letter
_HEIGHT, _NARROWEST, _PADDING = 24, 28, 16
_FRAME_MARGIN = 9 + 9j
_HEAD = 7


class Box(NamedTuple):
    """A node. `style` names classes of the page's style sheet."""

    label: str
    style: str = ""
    hint: str = ""
    marked: bool = False


class Arrow(NamedTuple):
    """A link. With `both`, it has a head at each end."""

    start: Hashable
    end: Hashable
    style: str = ""
    width: float = 1.3
    both: bool = False


class Diagram(NamedTuple):
    """What the template draws. Rectangles are a corner and a size, as complex numbers."""

    size: complex
    frames: list[tuple[str, complex, complex]]
    lines: list[tuple[Arrow, str, str]]
    boxes: list[tuple[Box, complex, complex]]


def diagram(
    boxes: Mapping[Hashable, Box],
    arrows: Sequence[Arrow],
    runs: Sequence[tuple[str, Sequence[Hashable]]],
) -> Diagram:
    """Draw runs of boxes in their order. A run that has a style gets a frame."""
    shown = {
        node: box._replace(label=clipped(box.label), hint=box.hint or box.label)
        for node, box in boxes.items()
    }
    sizes = {
        node: complex(max(_NARROWEST, _LETTER * len(box.label) + _PADDING), _HEIGHT)
        for node, box in shown.items()
    }
    layout = layered([run for _, run in runs], [(a.start, a.end) for a in arrows], sizes)
    corners = {node: layout.centres[node] - size / 2 for node, size in sizes.items()}
    frames = []
    for style, run in runs:
        if style:
            points = [corners[node] + k * sizes[node] for node in run for k in (0, 1)]
            for arrow, route in zip(arrows, layout.routes, strict=True):
                if arrow.start in run and arrow.end in run:
                    points += route
            low, high = (
                complex(pick(p.real for p in points), pick(p.imag for p in points))
                for pick in (min, max)
            )
            frames.append((style, low - _FRAME_MARGIN, high - low + 2 * _FRAME_MARGIN))
    lines = [
        (arrow, *_paths(route, layout.forward, arrow.both))
        for arrow, route in zip(arrows, layout.routes, strict=True)
    ]
    return Diagram(layout.size, frames, lines, [(shown[n], corners[n], sizes[n]) for n in shown])


def _paths(route: Sequence[complex], forward: complex, both: bool) -> tuple[str, str]:
    """A line that is straight within layers and bends between them, and its arrowheads."""
    way = forward if ((route[-1] - route[0]) / forward).real > 0 else -forward
    tips = [(route[-1], way), (route[0], -way)] if both else [(route[-1], way)]
    heads = "".join(
        _path("M", tip, tip - to * _HEAD * (1 + 0.5j), tip - to * _HEAD * (1 - 0.5j)) + "z"
        for tip, to in tips
    )
    points = list(route)
    points[-2:] = [point - way * _HEAD for point in points[-2:]]
    if both:
        points[:2] = [point + way * _HEAD for point in points[:2]]
    line = _path("M", *points[:2])
    for start, end, onward in zip(points[1::2], points[2::2], points[3::2], strict=False):
        pull = way * ((end - start) / way).real / 2
        line += _path("C", start + pull, end - pull, end) + _path("L", onward)
    return line, heads


def _path(command: str, *points: complex) -> str:
    return command + " ".join(f"{point.real:.1f},{point.imag:.1f}" for point in points)
