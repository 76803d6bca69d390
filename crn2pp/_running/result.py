"""The result of a run, in the source's names, units and time."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy

from crn2pp._formats.files import write_file
from crn2pp._model.errors import InputError
from crn2pp._numerics.cost.forecast import Forecast
from crn2pp._numerics.evaluation import Array
from crn2pp._numerics.noise.course import Course
from crn2pp._numerics.noise.readings import MARKED

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

CONFIDENCE = 0.95
_FORMULA_STARTS = tuple("=+-@\t\r")


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """One simulation or an ensemble.

    Each table is a pandas DataFrame indexed by source time, with a column for each observable, and
    one called "marked share" if the protocol marks states.

    Attributes:
        engine: The engine's name.
        agents: The size of the population.
        time: The parallel time simulated.
        seed: The seed that repeats this result.
        limit: What the marked share converges to; None when tracing.
        deviation: The predicted standard deviation of one run's final marked share. When tracing,
            the largest for any species and time, relative to the species' peak.
    """

    engine: str
    agents: int
    time: float
    seed: int
    limit: float | None
    deviation: float
    _forecast: Forecast = field(repr=False)
    _course: Course = field(repr=False)
    _samples: Array = field(repr=False)  # run, reading, time

    @property
    def forecast(self) -> Forecast:
        """The forecast for this run, with its `gap`, `safe_agents` and `warnings`."""
        return self._forecast

    @property
    def runs(self) -> int:
        """How many runs were made."""
        return len(self._samples)

    @property
    def estimate(self) -> float | None:
        """The final marked share, averaged over the runs; None without marked states."""
        return float(self._samples[:, -1, -1].mean()) if MARKED in self._course.names else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% confidence interval of `estimate`, if there are several runs."""
        if self.estimate is None or self.runs < 2:
            return None
        margin = float(self._margin()[-1, -1])
        return self.estimate - margin, self.estimate + margin

    @property
    def frame(self) -> pd.DataFrame:
        """The decoded trajectory, averaged over the runs."""
        return self._table(self._samples.mean(axis=0))

    @property
    def frames(self) -> tuple[pd.DataFrame, ...]:
        """The decoded trajectory of each run."""
        return tuple(map(self._table, self._samples))

    @property
    def margin(self) -> pd.DataFrame:
        """Half the width of the 95% confidence interval around `frame`; NaN for a single run."""
        return self._table(self._margin())

    @property
    def expected(self) -> pd.DataFrame:
        """The mean field, which is the solution of the source's equations."""
        return self._table(self._course.readings @ self._course.shares)

    @property
    def deviations(self) -> pd.DataFrame:
        """The predicted standard deviation of one run around `expected`."""
        return self._table(self._course.deviations(self.agents))

    def csv(self) -> str:
        """`frame` as CSV, with "low" and "high" columns for an ensemble's confidence interval."""
        names, mean = list(self._course.names), self._samples.mean(axis=0)
        columns = [self._course.source_times, *mean]
        if self.runs > 1:
            names += [f"{name} {side}" for side in ("low", "high") for name in self._course.names]
            columns += [*(mean - self._margin()), *(mean + self._margin())]
        return csv_text([self._axis, *names], columns)

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """Draw the run over the source's solution and the predicted noise; save it to `path`."""
        from crn2pp._running.plot import draw

        figure = draw(self._course, self._samples, self.engine, self.agents, self._forecast)
        if path is not None:
            save_figure(figure, path)
        return figure

    @property
    def _axis(self) -> str:
        return "source time" if "time" in self._course.names else "time"

    def _margin(self) -> Array:
        if self.runs < 2:
            return np.full(self._samples.shape[1:], np.nan)
        factor = scipy.special.stdtrit(self.runs - 1, (1 + CONFIDENCE) / 2)
        margin: Array = factor * self._samples.std(axis=0, ddof=1) / np.sqrt(self.runs)
        return margin

    def _table(self, values: Array) -> pd.DataFrame:
        import pandas as pd

        index = pd.Index(self._course.source_times, name=self._axis)
        return pd.DataFrame(values.T, index=index, columns=list(self._course.names))


def csv_text(names: Sequence[str], columns: Iterable[Array]) -> str:
    """Named columns as CSV, in which no name is one that a spreadsheet would run as a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(f"'{name}" if name.startswith(_FORMULA_STARTS) else name for name in names)
    writer.writerows([f"{value:.10g}" for value in row] for row in zip(*columns, strict=True))
    return text.getvalue()


def save_figure(figure: Figure, path: str | PathLike[str]) -> None:
    """Write a picture atomically."""
    image = io.BytesIO()
    figure.savefig(image, format=image_format(path), dpi=150)
    write_file(path, image.getvalue())


def image_format(path: str | PathLike[str]) -> str:
    """The picture format that a file's ending asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise InputError(f"cannot draw {path}: a picture must end in .png, .svg, .pdf or .jpg")
    return suffix[1:]
