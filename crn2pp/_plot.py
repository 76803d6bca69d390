"""Draw a run. This module imports matplotlib, so it is loaded only to draw."""

from __future__ import annotations

import math
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crn2pp._numerics.forms import Array
from crn2pp._numerics.meanfield import MARKED, Course

if TYPE_CHECKING:
    from crn2pp._result import Run

_MAX_PANELS = 12
_BLUE, _ORANGE = "#2a6fb0", "#d9590f"


def draw(run: Run, course: Course) -> Figure:
    """One panel for the marked share, or else one for each species that changes."""
    expected = run.expected
    values, species = expected.to_numpy(), list(expected.columns)
    moves = np.ptp(values, axis=0) > 1e-9 * np.abs(values).max(axis=0)
    moving = list(compress(species, moves)) or species[:1]
    names = [MARKED] if run.limit is not None else moving[:_MAX_PANELS]
    columns = min(len(names), 3 if len(names) > 4 else 2)
    rows = math.ceil(len(names) / columns)
    size = (7.2, 4.0) if len(names) == 1 else (3.9 * columns, 2.5 * rows + 0.9)
    figure = Figure(figsize=size, layout="constrained")
    times = course.source_times if run.limit is None else course.parallel_times
    for number, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, columns, number)
        _panel(axes, run, name, times, "rough ±2 s.d." if course.rough else "forecast ±2 s.d.")
        if number > len(names) - columns:
            axes.set_xlabel("source time" if run.limit is None else "parallel time")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
    )
    left_out = len(moving) - len(names) if run.limit is None else 0
    figure.suptitle(
        f"{run.agents:,} agents" + f" ({left_out} more species not shown)" * bool(left_out)
    )
    return figure


def _panel(axes: Axes, run: Run, name: str, times: Array, band: str) -> None:
    mean, spread = run.expected[name].to_numpy(), 2 * run.deviations[name].to_numpy()
    axes.fill_between(
        times, mean - spread, mean + spread, color=_BLUE, alpha=0.18, lw=0, label=band
    )
    label = "source ODE" if run.limit is None else "mean field"
    axes.plot(times, mean, color=_BLUE, lw=1.2, label=label)
    if run.engine != "ode":
        label = f"{run.engine} run" if run.runs == 1 else f"mean of {run.runs} {run.engine} runs"
        axes.plot(times, run.frame[name].to_numpy(), ".", color=_ORANGE, ms=4, label=label)
    if run.limit is not None:
        axes.axhline(run.limit, color="0.35", lw=0.8, ls="--", label=f"limit {run.limit:.6g}")
    axes.set_ylabel(name, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
