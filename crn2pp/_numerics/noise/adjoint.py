"""The variance of one reading, from the adjoint equation: how an earlier nudge moves the reading.

It takes implicit midpoint steps, which sum the squares of any decay exactly, however stiff.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy
from threadpoolctl import ThreadpoolController

from crn2pp._numerics.evaluation import Array
from crn2pp._numerics.integration.solver import Path
from crn2pp._numerics.noise.events import Events

HUGE = 1e100
"""Stands for a variance that overflowed."""

STRIDE = 6.0
"""Steps in this ratio leave no rate of decay far from a step of its own."""

one_thread = partial(ThreadpoolController().limit, limits=1)
"""For many small matrix products, which threads slow a hundredfold on a busy machine."""

_ROUNDING = 1e-15
_SPANS = 200, 4000  # the fewest and the most


def variance_of(events: Events, path: Path, end: float, weights: Array) -> tuple[float, Array]:
    """N times the variance of a weighted sum of the shares at `end`, and each event's part in it.

    The parts are those for events at random times. A fixed pace takes a little off their sum.
    """
    times = path.sample(end, min(spans_wanted(path, end), events.most_spans))
    parts, steady = np.zeros(len(events.odds)), 0.0
    steps = adjoint_steps(events.jacobian, times, path, weights[:, None], times[-1:])
    with one_thread():
        for span, shares, effect in steps:
            flux, moves = events.flux(shares), events.changes @ effect.ravel()
            parts += span * flux * moves**2
            steady += span * (flux @ moves) ** 2
    variance = parts.sum() - steady if events.paced else parts.sum()
    return float(np.clip(variance, 0, HUGE)), parts


def spans_wanted(path: Path, end: float) -> int:
    """The noise of an oscillator is only right if the spans follow the solver's own steps."""
    return int(np.clip(len(path.refined(1, end)) // 2, *_SPANS))


def adjoint_steps(
    jacobian: Callable[[Array], Any],
    times: Array,
    path: Callable[[Array], Array],
    readings: Array,
    moments: Array,
) -> Iterator[tuple[float, Array, Array]]:
    """Go back over `times`, and yield each step's length, the point in it, and the effects there.

    An effect is how far a unit nudge to a variable (a row) moves a reading (a column). An event
    adds length times flux times its squared effect to N times that reading's variance.

    Args:
        jacobian: The slopes of the equations at a point: an array, or if large a sparse one.
        times: Rising times between which the solution changes little.
        path: The solution at some times, a column each.
        readings: Weights on the variables, a column each.
        moments: Those of `times` at which all are read. Each adds its columns as it is passed.

    >>> decay, times = lambda _: np.array([[-50.0]]), np.linspace(0, 1, 5)
    >>> steps = adjoint_steps(decay, times, lambda t: np.zeros((1, len(t))), np.eye(1), times[-1:])
    >>> round(float(sum(span * effects[0, 0] ** 2 for span, _, effects in steps)), 4)
    0.01
    """
    adjoint = readings[:, :0]
    for moment, point in zip(moments, path(moments).T, strict=True):
        reach = moment - times[times < moment][-1]
        times = np.union1d(times, moment - reach / STRIDE ** rungs(jacobian(point), reach))
    spans = np.diff(times)
    points = path(times[:-1] + spans / 2).T
    for later, span, point in zip(times[:0:-1], spans[::-1], points[::-1], strict=True):
        if later in moments:
            adjoint = np.hstack([adjoint, readings])
        effects = midway(jacobian(point).T, span, adjoint)
        adjoint = 2 * effects - adjoint
        yield span, point, effects


def rungs(slopes: Any, span: float) -> Array:
    """The powers of `STRIDE` that divide a span down to the time of the fastest decay."""
    fastest = np.abs(slopes.diagonal()).max()
    return np.arange(1.0, np.log(max(1.0, fastest * span)) / np.log(STRIDE) + 1)


def midway(slopes: Any, span: float, vectors: Array) -> Array:
    """The solution of v' = slopes·v halfway through a span, by the implicit midpoint rule."""
    ones = 1 + _ROUNDING * span * np.abs(slopes.diagonal())  # or a long step would round them away
    if isinstance(slopes, np.ndarray):
        solved = np.linalg.solve(np.diag(ones) - span / 2 * slopes, vectors)
    else:  # pivots on the diagonal keep the factors sparse, whatever the variables' units
        step = (scipy.sparse.diags_array(ones) - span / 2 * slopes).tocsc()
        solved = scipy.sparse.linalg.splu(step, "MMD_AT_PLUS_A", 0).solve(vectors)
    return np.asarray(solved.clip(-(HUGE**0.5), HUGE**0.5))
