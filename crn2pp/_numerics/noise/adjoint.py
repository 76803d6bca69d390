"""The variance of one reading, from the adjoint equation: how an earlier nudge moves the reading.

The careful setting integrates that equation adaptively. The cheap one takes implicit midpoint steps
between given times, which sum the squares of any decay exactly, however stiff it is.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy

from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array, field_of
from crn2pp._numerics.integration.solver import Integration, Path
from crn2pp._numerics.noise.events import Events

HUGE = 1e100
"""Stands for a variance that overflowed."""

STRIDE = 6.0
"""Steps in this ratio leave no rate of decay far from a step of its own."""

_ROUNDING = 1e-15
_MAX_STEPS = 30_000
_MANY_EVENTS = 100_000
_STEPS_PER_KNOT = 12  # enough for each swing of an oscillator to get several knots

_Node: TypeAlias = tuple[float, Array, Array]  # a span of time, and the point and effects within it


def variance_of(
    events: Events, path: Path, end: float, weights: Array, *, careful: bool = True
) -> tuple[float, Array]:
    """N times the variance of a weighted sum of the shares at `end`, and each event's part in it.

    The parts are those for events at random times. A fixed pace takes a little off their sum.
    """
    if careful:
        nodes = _gauss_nodes(events, path, end, weights)
    else:
        times = path.refined(1, end)
        nodes = adjoint_steps(events.jacobian, times, path, weights[:, None], times[-1:])
    parts, steady = np.zeros(len(events.odds)), 0.0
    for span, shares, effect in nodes:
        flux, moves = events.flux(shares), events.changes @ effect.ravel()
        parts += span * flux * moves**2
        steady += span * (flux @ moves) ** 2
    variance = parts.sum() - steady if events.paced else parts.sum()
    return float(np.clip(variance, 0, HUGE)), parts


def sensitivities(system: System, path: Path, end: float, weights: Array) -> Path:
    """How a nudge to each variable, `s` before `end`, moves a weighted sum of them at `end`."""
    forms = field_of(system)
    moment, point = end, path(end)

    def at(before: float) -> Array:
        nonlocal moment, point  # the solver asks for each time several times
        if end - before != moment:
            moment, point = end - before, path(max(end - before, 0.0))
        return point

    return Integration(
        lambda before, effect: forms.pullback(at(before), effect),
        lambda before, _effect: forms.jacobian(at(before)).T,
        weights,
        end,
        names=system.variables,
        rtol=1e-4,
        atol=np.full(len(weights), 1e-6 * (np.abs(weights).max() or 1.0)),
        budget=_MAX_STEPS,
    ).advance(end)


def _gauss_nodes(events: Events, path: Path, end: float, weights: Array) -> Iterator[_Node]:
    effects = sensitivities(events.system, path, end, weights)
    count = max(40, len(effects.times) // _STEPS_PER_KNOT)
    count = min(count, 400) if len(events.odds) < _MANY_EVENTS else min(count // 2, 100)
    knots = np.union1d(path.sample(end, count), end - effects.sample(end, count))
    nodes, widths = np.polynomial.legendre.leggauss(2)
    halves = np.diff(knots)[:, None] / 2
    times, spans = (knots[:-1, None] + halves * (1 + nodes)).ravel(), (halves * widths).ravel()
    return zip(spans, path(times).T, effects(end - times).T, strict=True)


def adjoint_steps(
    jacobian: Callable[[Array], Any],
    times: Array,
    path: Callable[[Array], Array],
    readings: Array,
    moments: Array,
) -> Iterator[_Node]:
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
