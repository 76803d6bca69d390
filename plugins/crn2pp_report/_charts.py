"""Charts of a run, a function, and the shares. They stretch to any width, but not their labels."""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import crn2pp
from crn2pp import InputError, Protocol, Run
from crn2pp.toolkit import closed_form_of
from crn2pp_report._traffic import Array, Traffic

_Shape = tuple[str, ArrayLike, ArrayLike]  # a class of the style sheet, and its points' x and y

_BANDS = 9  # as many colours as can be told apart
_NEARLY_ALL = 0.95  # a share that stays above this, such as a fuel's, would hide all others
_PANELS = 12
_TICKS = 6  # at most
_CURVE, _DOTS = 40, 4  # steps across the range of an input


class Chart(NamedTuple):
    """Paths in a square of side 100, each with its style; and each tick's value and place."""

    title: str
    axis: str
    paths: list[tuple[str, str]]
    xs: list[tuple[float, float]]
    ys: list[tuple[float, float]]


def share_chart(run: Traffic, register: Sequence[str]) -> tuple[Chart, dict[str, float]]:
    """A register's most common values stacked over time, and the last share of each band."""
    every = run.shares[[run.names.index(name) for name in register]]
    bands = dict(zip(register, every / every.sum(axis=0), strict=True))
    bands = {name: share for name, share in bands.items() if share.min() < _NEARLY_ALL} or bands
    if len(bands) > _BANDS + 1:
        rest = sorted(bands, key=lambda name: -bands[name].max())[_BANDS:]
        bands[f"{len(rest):,} others"] = np.sum([bands.pop(name) for name in rest], axis=0)
    tops = np.cumsum(list(bands.values())[::-1], axis=0)[::-1]
    shapes = [_area(f"c{k}", run.times, 0 * top, top) for k, top in enumerate(tops, 1)]
    return _chart("", "parallel time", shapes), {name: band[-1] for name, band in bands.items()}


def run_charts(result: Run) -> tuple[list[Chart], int]:
    """The marked share, or else each species that changes; and how many are left out."""
    expected, spread, found = result.expected, 2 * result.deviations, result.frame
    if result.limit is None:
        moves = expected.max() - expected.min() > 1e-9 * expected.abs().max()
        names = list(expected.columns[moves]) or list(expected.columns[:1])
        axis, times = "source time", expected.index.to_numpy()
    else:
        names = ["marked share"]
        axis, times = "parallel time", np.linspace(0, result.time, len(expected))
    charts = []
    for name in names[:_PANELS]:
        mean, margin = expected[name].to_numpy(), spread[name].to_numpy()
        shapes = [_area("band", times, mean - margin, mean + margin), ("curve", times, mean)]
        if result.limit is not None:
            shapes.append(("level", times[[0, -1]], [result.limit] * 2))
        if result.engine != "ode":
            shapes.append(("dots", times, found[name]))
        charts.append(_chart(name, axis, shapes))
    return charts, len(names) - len(charts)


def function_charts(protocol: Protocol) -> list[Chart]:
    """For each input: the closed form across its range, and the protocol's limit at some values."""
    if protocol.inputs is None:
        return []
    charts = []
    for name, (low, high) in protocol.inputs.ranges.items():
        points: dict[str, dict[Fraction, float]] = {"curve": {}, "dots": {}}
        for step in range(_CURVE + 1):
            value = low + (high - low) * Fraction(step, _CURVE)
            with suppress(InputError):  # a point that cannot be had is not drawn
                if known := closed_form_of(protocol, 6, **{name: value}):
                    points["curve"][value] = float(known[1])
                if step % (_CURVE // _DOTS) == 0:
                    points["dots"][value] = crn2pp.forecast(protocol.at(**{name: value})).limit or 0
        shapes: list[_Shape] = [("level", [float(protocol.inputs.values[name])] * 2, [0, 1])]
        shapes += [(k, list(map(float, ys)), list(ys.values())) for k, ys in points.items() if ys]
        charts.append(_chart("", name, shapes))
    return charts


def _area(style: str, xs: Array, lower: Array, upper: Array) -> _Shape:
    return style, np.append(xs, xs[::-1]), np.append(upper, lower[::-1])


def _chart(title: str, axis: str, shapes: Sequence[_Shape]) -> Chart:
    styles, *coordinates = zip(*shapes, strict=True)
    (xs, x_ticks), (ys, y_ticks) = map(_scaled, coordinates)
    paths = []
    for style, x, y in zip(styles, xs, ys, strict=True):
        points = map("{:.2f},{:.2f}".format, x, 100 - y)
        path = "h0M".join(points) + "h0" if style == "dots" else " ".join(points)
        paths.append((style, f"M{path}"))
    return Chart(title, axis, paths, x_ticks, y_ticks)


def _scaled(series: Sequence[ArrayLike]) -> tuple[list[Array], list[tuple[float, float]]]:
    """Values spread from 0 to 100, and round ticks with their places."""
    arrays = [np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0) for values in series]
    low, high = (Fraction(f"{pick(np.concatenate(arrays)):.9g}") for pick in (np.min, np.max))
    span = high - low or Fraction(1)
    unit = Fraction(10) ** math.floor(math.log10(span / _TICKS))
    step = next(k * unit for k in (1, 2, 5, 10) if k * unit * _TICKS > span)
    ticks = [k * step for k in range(math.ceil(low / step), math.floor((low + span) / step) + 1)]
    places = [100 * (values - float(low)) / float(span) for values in arrays]
    return places, [(float(tick), float(100 * (tick - low) / span)) for tick in ticks]
