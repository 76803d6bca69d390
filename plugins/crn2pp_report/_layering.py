"""Lay out a small graph in layers, after Sugiyama, Tagawa and Toda.

Boxes cannot overlap and no line passes through a box: a line that skips a layer has a lane of its
own there. Points and sizes are complex numbers, x + iy, with y pointing down.
"""

import random
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from itertools import combinations, pairwise
from statistics import fmean
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

_Layers: TypeAlias = list[list[Hashable]]
_Neighbours: TypeAlias = Mapping[Hashable, Sequence[Hashable]]

_GAPS = (8, 24)  # between the boxes of one layer, which share out `_AIR` within these bounds
_AIR = 170
_STRIDE = 38  # between layers, at least: room for a bend and two arrowheads
_STEEPEST = 5  # a line moves at most about this far sideways for each unit forward
_PORTS_APART = 11  # where lines meet a box, so that their arrowheads do not touch
_RESTARTS, _SWEEPS = 12, 6  # more of either seldom saves a crossing at these sizes
_RELAXATIONS = 30
_STIFFNESS = 6  # how much harder two lanes pull on each other, so that long lines run straight
_FRAME = 600 + 600j  # what a reader takes in at once; the direction that fits it better is chosen


class Layout(NamedTuple):
    """Each box's centre, and each link's route: two points for every layer that it meets."""

    centres: dict[Hashable, complex]
    routes: list[list[complex]]
    size: complex
    forward: complex


def layered(
    runs: Sequence[Sequence[Hashable]],
    links: Sequence[tuple[Hashable, Hashable]],
    sizes: Mapping[Hashable, complex],
) -> Layout:
    """Place boxes so that links lead from earlier nodes to later ones, downward or to the right.

    Each run of nodes gets layers of its own, so a frame around it holds no other node.

    >>> layered([["a", "b"]], [("a", "b")], {"a": 40 + 20j, "b": 40 + 20j}).centres
    {'a': (20+10j), 'b': (20+68j)}
    """
    ranks = _ranks(runs, links)
    chains = []
    for number, link in enumerate(links):
        first, last = sorted(link, key=ranks.__getitem__)
        lanes = {("lane", number, rank): rank for rank in range(ranks[first] + 1, ranks[last])}
        chains.append([first, *lanes, last])
        ranks.update(lanes.items())
    neighbours = defaultdict(list)
    for a, b in (step for chain in chains for step in pairwise(chain)):
        neighbours[a].append(b)
        neighbours[b].append(a)
    layers = _untangled(ranks, neighbours)
    down = _downward(layers, chains, neighbours, sizes)
    turned = _downward(layers, chains, neighbours, {k: _mirror(size) for k, size in sizes.items()})
    across = Layout(
        {node: _mirror(centre) for node, centre in turned.centres.items()},
        [list(map(_mirror, route)) for route in turned.routes],
        _mirror(turned.size),
        1,
    )
    best = min(
        down, across, key=lambda it: max(1, it.size.real / _FRAME.real, it.size.imag / _FRAME.imag)
    )
    ways = zip(best.routes, chains, links, strict=True)
    return best._replace(routes=[r if chain[0] == link[0] else r[::-1] for r, chain, link in ways])


def _mirror(point: complex) -> complex:
    return complex(point.imag, point.real)


def _ranks(
    runs: Sequence[Sequence[Hashable]], links: Sequence[tuple[Hashable, Hashable]]
) -> dict[Hashable, int]:
    """Each node goes just below its earlier neighbours, or lower if that shortens its links."""
    ranks: dict[Hashable, int] = {}
    near = defaultdict(list)
    for a, b in links:
        near[a].append(b)
        near[b].append(a)
    for run in runs:
        top = max(ranks.values(), default=-1) + 1
        for node in run:
            ranks[node] = max([top, *(ranks[other] + 1 for other in near[node] if other in ranks)])
        for node in reversed(run):
            below = [ranks[other] for other in near[node] if ranks.get(other, -1) > ranks[node]]
            if 2 * len(below) > len(near[node]):
                ranks[node] = min(below) - 1
    return ranks


def _untangled(ranks: Mapping[Hashable, int], neighbours: _Neighbours) -> _Layers:
    """Sort each layer by where its neighbours are, and keep the order with the fewest crossings."""
    layers = [[n for n in ranks if ranks[n] == rank] for rank in sorted(set(ranks.values()))]
    chance, tried = random.Random(0), []
    for _ in range(_RESTARTS):
        for sweep in range(_SWEEPS):
            for fixed, free in pairwise(layers[:: -1 if sweep % 2 else 1]):
                places = {node: k / len(fixed) for k, node in enumerate(fixed)}
                wanted = {
                    node: fmean(
                        [places[n] for n in neighbours[node] if n in places] or [k / len(free)]
                    )
                    for k, node in enumerate(free)
                }
                free.sort(key=wanted.__getitem__)
            tried.append([list(layer) for layer in layers])
        for layer in layers:
            chance.shuffle(layer)
    return min(tried, key=lambda order: _crossings(order, neighbours))


def _crossings(layers: _Layers, neighbours: _Neighbours) -> int:
    count = 0
    for upper, lower in pairwise(layers):
        places = {node: k for k, node in enumerate(lower)}
        ends = [k for node in upper for k in sorted(places.get(n, -1) for n in neighbours[node])]
        count += sum(a > b for a, b in combinations([k for k in ends if k >= 0], 2))
    return count


def _sideways(
    layers: _Layers, neighbours: _Neighbours, widths: Mapping[Hashable, float]
) -> dict[Hashable, float]:
    """Draw each node toward its neighbours. Keeping a layer apart is isotonic regression."""
    gap = np.clip(_AIR / max(map(len, layers)), *_GAPS)
    packed = [
        np.cumsum([widths[n] + gap for n in layer]) - [widths[n] / 2 for n in layer]
        for layer in layers
    ]
    xs = {
        node: x
        for layer, offsets in zip(layers, packed, strict=True)
        for node, x in zip(layer, (offsets - offsets.mean()).tolist(), strict=True)
    }
    for layer, offsets in list(zip(layers, packed, strict=True)) * _RELAXATIONS:
        pulls = [
            {n: 1 if widths[node] or widths[n] else _STIFFNESS for n in neighbours[node] or [node]}
            for node in layer
        ]
        wanted = [fmean([xs[n] for n in pull], list(pull.values())) for pull in pulls]
        weights = [sum(pull.values()) for pull in pulls]
        fitted = scipy.optimize.isotonic_regression(wanted - offsets, weights=weights).x + offsets
        xs.update(zip(layer, fitted.tolist(), strict=True))
    left = min(x - widths[node] / 2 for node, x in xs.items())
    return {node: x - left for node, x in xs.items()}


def _downward(
    layers: _Layers, chains: _Layers, neighbours: _Neighbours, boxes: Mapping[Hashable, complex]
) -> Layout:
    sizes = {node: boxes.get(node, 0j) for layer in layers for node in layer}
    xs = _sideways(layers, neighbours, {node: size.real for node, size in sizes.items()})
    centres: dict[Hashable, complex] = {}
    depths: dict[Hashable, float] = {}
    bottom = 0.0
    for layer in layers:
        shifts = [abs(xs[a] - xs[b]) for a in layer for b in neighbours[a] if b in centres]
        top = bottom + max(_STRIDE, max(shifts, default=0) / _STEEPEST) if centres else 0
        depth = max(sizes[node].imag for node in layer)
        centres |= {node: complex(xs[node], top + depth / 2) for node in layer}
        depths |= dict.fromkeys(layer, depth)
        bottom = top + depth

    def end(number: int, at: int, beside: int, way: complex) -> list[complex]:
        """From a box's rim to its layer's, with the lines on that side of the box fanned out."""
        node = chains[number][at]
        fan = sorted((xs[chain[beside]], k) for k, chain in enumerate(chains) if chain[at] == node)
        apart = min(_PORTS_APART, 0.8 * sizes[node].real / len(fan))
        apart = apart if apart > _PORTS_APART / 4 else 0  # a crowd of lines shares one arrowhead
        port = centres[node] + apart * ([k for _, k in fan].index(number) - (len(fan) - 1) / 2)
        return [port + way * sizes[node].imag / 2, port + way * depths[node] / 2]

    routes = [
        [
            *end(number, 0, 1, 1j),
            *(centres[lane] + way * depths[lane] for lane in chain[1:-1] for way in (-0.5j, 0.5j)),
            *end(number, -1, -2, -1j)[::-1],
        ]
        for number, chain in enumerate(chains)
    ]
    width = max(xs[node] + size.real / 2 for node, size in sizes.items())
    return Layout({node: centres[node] for node in boxes}, routes, complex(width, bottom), 1j)
