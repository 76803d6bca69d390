"""Run a function's protocol at evenly spaced values of its inputs."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from crn2pp._compiler.closed_form import closed_form_of
from crn2pp._formats.expression import located
from crn2pp._hooks.extensions import Engine
from crn2pp._hooks.registry import find
from crn2pp._model.errors import InputError
from crn2pp._model.names import counted
from crn2pp._model.protocol import Protocol
from crn2pp._numerics.evaluation import Array
from crn2pp._running.engines import announce, chosen
from crn2pp._running.plan import WILD, warn
from crn2pp._running.result import Run, csv_text, save_figure
from crn2pp._running.run import Job, carry_out, check_arguments, plan_for, protocol_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_POINTS = {1: 11, 2: 5, 3: 3}  # of each input, by the number of inputs; with more, just the ends
_MAX_VALUES = 10_000
_MOMENTS = 21  # recorded of each run
_SMOOTH = 100  # straight pieces of a drawn function
_DIGITS = 8
_WARNED_PLACES = 3  # the warnings of any more are only counted
_FIGURES = ("estimate", "deviation", "limit", "agents")


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep:
    """The runs of one protocol at many values of its inputs. It prints as a table.

    Attributes:
        values: The free inputs' values, at each place.
        results: The run or ensemble at each place.
        seed: The seed that repeats the whole sweep.
    """

    values: tuple[Mapping[str, Fraction], ...]
    results: tuple[Run, ...]
    seed: int
    _protocol: Protocol = field(repr=False)

    @property
    def frame(self) -> pd.DataFrame:
        """A row for each place: the inputs, and the estimate, deviation, limit and agents."""
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=[*self.values[0], *_FIGURES])

    def csv(self) -> str:
        """`frame` as CSV."""
        return csv_text([*self.values[0], *_FIGURES], np.array(self._rows()).T)

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """Draw the runs over the function, and save the picture to `path`.

        Two inputs give a curve for each value of the second. More give estimates against limits.
        """
        from crn2pp._running.plot import Curve, draw_sweep

        (first, *others), numbers = self.values[0], np.array(self._rows())
        estimates, deviations, limits, agents = numbers[:, -len(_FIGURES) :].T
        errors = (
            deviations / math.sqrt(self.results[0].runs) if self._real else np.zeros(len(limits))
        )
        known = closed_form_of(self._protocol, _DIGITS)
        function = known[0] if known else "limit"
        if len(others) > 1:
            dots = np.column_stack([limits, estimates, errors])
            axis, curves = function, {"": Curve(np.sort(limits).repeat(2).reshape(-1, 2), dots)}
        else:
            dots, axis, curves = np.column_stack([numbers[:, 0], estimates, errors]), first, {}
            labels = np.array([_said(values, others) for values in self.values])
            for label in dict.fromkeys(labels):
                rows = np.flatnonzero(labels == label).tolist()
                line = self._graph(rows) if known else np.column_stack([dots[:, 0], limits])[rows]
                curves[str(label)] = Curve(line, dots[rows])
        size = f"{'up to ' if np.ptp(agents) else ''}{agents.max():,.0f} agents"
        title = f"{function}{self._setting}: {size if self._real else 'the mean field'}"
        figure = draw_sweep(curves, axis, function, title)
        if path is not None:
            save_figure(figure, path)
        return figure

    def __str__(self) -> str:
        rows = [[*self.values[0], *_FIGURES, "engine"]]
        for values, result in zip(self.values, self.results, strict=True):
            trusted = self._real and result.agents >= result.forecast.safe_agents
            noise = f"± {result.deviation:.2g}" if trusted and result.deviation < WILD else "-"
            agents = f"{result.agents:,}" if self._real else "-"
            figures = f"{result.estimate:.6f}", noise, f"{result.limit:.6f}", agents, result.engine
            rows.append([*map(str, values.values()), *figures])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if self._real:
            runs = counted(self.results[0].runs, "run")
            lines.append(
                f"\n{runs} at each value{self._setting}, seed {self.seed}. "
                "The deviation is the predicted standard deviation of one run."
            )
        return "\n".join(lines)

    @property
    def _real(self) -> bool:
        return self.results[0].engine != "ode"

    @property
    def _setting(self) -> str:
        inputs = self._protocol.inputs
        return f" with {_said(inputs.values, inputs.fixed)}" if inputs and inputs.fixed else ""

    def _rows(self) -> list[list[float]]:
        return [
            [*map(float, values.values()), *(getattr(result, key) for key in _FIGURES)]
            for values, result in zip(self.values, self.results, strict=True)
        ]

    def _graph(self, rows: Sequence[int]) -> Array:
        """The function itself, finely, along the first input between the ends of these rows."""
        start, end = self.values[rows[0]], self.values[rows[-1]]
        name, graph = next(iter(start)), []
        for value in _spaced(start[name], end[name], _SMOOTH + 1):
            known = closed_form_of(self._protocol, _DIGITS, **{**start, name: value})
            graph.append((value, known[1] if known else math.nan))
        return np.array(graph, float)


def sweep(
    source: object,
    *,
    points: int | None = None,
    agents: int | None = None,
    error: float | None = None,
    time: float | None = None,
    seed: int | None = None,
    engine: str = "auto",
    runs: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> Sweep:
    """Run a function at evenly spaced values of each input that has not been set.

    The arguments are those of `run`, except that `points` is the number of values of each input:
    by default 11 for one input, 5 for two, and fewer for more.

    Raises:
        InputError: The source has no free input, or `run` would refuse it.

    >>> squares = sweep("x^2", inputs="x", points=3, engine="ode")
    >>> [round(result.estimate, 3) for result in squares.results]
    [0.0, 0.25, 1.0]
    """
    check_arguments(agents, error, time, seed, runs, 2 if points is None else points)
    simulator, protocol = find(Engine, engine), protocol_of(source, **options)
    if not (inputs := protocol.inputs) or not inputs.free:
        raise InputError("a sweep needs a function with an input that is not set")
    if protocol.horizon or options.get("horizon") or not protocol.marked:
        raise InputError(f"a sweep compares limits; to trace, set {', '.join(inputs.free)}")
    points = points or _POINTS.get(len(inputs.free), 2)
    if points ** len(inputs.free) > _MAX_VALUES:
        raise InputError(f"a sweep takes at most {_MAX_VALUES:,} values in all; give fewer points")
    grid = product(*(_spaced(*inputs.ranges[name], points) for name in inputs.free))
    values = tuple(dict(zip(inputs.free, place, strict=True)) for place in grid)
    jobs, warned = [], 0
    for place in values:
        with located(where := f"at {_said(place, inputs.free)}"):
            fixed = protocol.at(**place)
            plan = plan_for(fixed, simulator, agents, error, time, None, _MOMENTS, runs)
            if plan.warnings:
                warned += 1
            shown = plan.warnings if warned <= _WARNED_PLACES else ()
            warn(replace(plan, warnings=tuple(f"{where}: {warning}" for warning in shown)))
            jobs.append(Job(fixed, plan, chosen(fixed, plan, simulator, runs * len(values))))
    if warned > _WARNED_PLACES:
        more = counted(warned - _WARNED_PLACES, "more value")
        logging.getLogger("crn2pp").warning("there are warnings at %s; run one alone", more)
    if simulator.stochastic:
        announce(*max(jobs, key=_interactions), runs * len(jobs))
    results = carry_out(jobs, runs, seed, executor, progress)
    return Sweep(values=values, results=tuple(results), seed=results[0].seed, _protocol=protocol)


def _spaced(low: Fraction, high: Fraction, points: int) -> list[Fraction]:
    return [low + (high - low) * Fraction(k, points - 1) for k in range(points)]


def _said(values: Mapping[str, Fraction], names: Sequence[str]) -> str:
    return ", ".join(f"{name} = {values[name]}" for name in names)


def _interactions(job: Job) -> float:
    return job.plan.agents * job.plan.figures.settling_time
