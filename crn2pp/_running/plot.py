"""Draw a run or a sweep. This module imports matplotlib, so it is loaded only to draw."""

import io
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from crn2pp._numerics.cost.forecast import Forecast
from crn2pp._numerics.evaluation import Array
from crn2pp._numerics.noise.course import Course
from crn2pp._numerics.noise.readings import MARKED

_MAX_PANELS = 12
_MAX_LABELS = 12
_BLUE, _ORANGE = "#2a6fb0", "#d9590f"


class Curve(NamedTuple):
    """Rows of a place and a function's value, and rows of a place, an estimate and its s.d."""

    line: Array
    runs: Array


class _NotebookFigure(Figure):
    """A plain `Figure` shows in Jupyter only after pyplot has drawn something."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def draw(course: Course, samples: Array, engine: str, agents: int, figures: Forecast) -> Figure:
    """One panel for the marked share, or else one for each species that changes.

    `samples` is indexed by run, reading and time.
    """
    limit = figures.limit
    expected, spread = course.readings @ course.shares, 2 * course.deviations(agents)
    moves = np.ptp(expected, axis=1) > 1e-9 * np.abs(expected).max(axis=1)
    moving = np.flatnonzero(moves).tolist() or [0]
    shown = moving[:_MAX_PANELS] if limit is None else [course.names.index(MARKED)]
    columns = min(len(shown), 3 if len(shown) > 4 else 2)
    rows = math.ceil(len(shown) / columns)
    size = (7.2, 4.0) if len(shown) == 1 else (3.9 * columns, 2.5 * rows + 0.9)
    figure = _NotebookFigure(figsize=size, layout="constrained")
    times = course.source_times if limit is None else course.parallel_times
    band = "rough ±2 s.d." if course.noise.rough else "forecast ±2 s.d."
    line = "mean field" if limit is not None else "approximate ODE" if figures.gap else "source ODE"
    dots = f"{engine} run" if len(samples) == 1 else f"mean of {len(samples)} {engine} runs"
    for number, at in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, number)
        low, high = expected[at] - spread[at], expected[at] + spread[at]
        axes.fill_between(times, low, high, color=_BLUE, alpha=0.18, lw=0, label=band)
        axes.plot(times, expected[at], color=_BLUE, lw=1.2, label=line)
        if engine != "ode":
            axes.plot(times, samples[:, at].mean(axis=0), ".", color=_ORANGE, ms=4, label=dots)
        if limit is not None:
            axes.axhline(
                limit,
                color="0.35",
                lw=0.8,
                ls="--",
                label=f"limit {figures.limit_text.partition(';')[0]}",
            )
        axes.set_ylabel(course.names[at], parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
        if number > len(shown) - columns:
            axes.set_xlabel("source time" if limit is None else "parallel time")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )
    title = f"{agents:,} agents"
    if limit is None and len(moving) > len(shown):
        title += f" ({len(moving) - len(shown)} more species not shown)"
    figure.suptitle(title)
    return figure


def draw_sweep(curves: Mapping[str, Curve], axis: str, function: str, title: str) -> Figure:
    """Runs as dots with bars of two standard deviations, each curve in a colour of its own."""
    figure = _NotebookFigure(figsize=(7.2, 4.4), layout="constrained")
    axes = figure.add_subplot()
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(curves)))
    for number, (label, (line, runs)) in enumerate(curves.items()):
        colours = (shades[number], shades[number]) if label else (_BLUE, _ORANGE)
        if number % math.ceil(len(curves) / _MAX_LABELS):
            label = "_unlisted"  # matplotlib leaves such a name out of the legend
        axes.plot(*line.T, color=colours[0], lw=1.2, label=label or function)
        places, estimates, deviations = runs.T
        dots = axes.errorbar(places, estimates, 2 * deviations, fmt="o", color=colours[1], ms=4)
    dots.set_label("runs, ±2 s.d." if deviations.any() else "runs")
    axes.set_xlabel(axis, parse_math=False)
    axes.set_ylabel(MARKED)
    axes.spines[["top", "right"]].set_visible(False)
    for entry in figure.legend(loc="outside right center", frameon=False).get_texts():
        entry.set_parse_math(False)
    figure.suptitle(title, parse_math=False)
    return figure
