"""The adjoint equation: how a nudge at any earlier time moves one final reading."""

import numpy as np

from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array, field_of
from crn2pp._numerics.integration.solver import Integration, Path
from crn2pp._numerics.noise.events import Jumps

_MAX_STEPS = 30_000
_MANY_EVENTS = 100_000
_STEPS_PER_KNOT = 12  # enough for each swing of an oscillator to get several knots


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


def variance_of(jumps: Jumps, path: Path, end: float, weights: Array) -> tuple[float, Array]:
    """N times the variance of a weighted sum of the shares at `end`, and each event's part in it.

    The parts are those for events at random times. A fixed pace takes a little off their sum.
    """
    effects = sensitivities(jumps.system, path, end, weights)
    count = max(40, len(effects.times) // _STEPS_PER_KNOT)
    count = min(count, 400) if jumps.changes.shape[0] < _MANY_EVENTS else min(count // 2, 100)
    knots = np.union1d(path.sample(end, count), end - effects.sample(end, count))
    nodes, widths = np.polynomial.legendre.leggauss(2)
    halves = np.diff(knots)[:, None] / 2
    times, spans = (knots[:-1, None] + halves * (1 + nodes)).ravel(), (halves * widths).ravel()
    parts, steady = np.zeros(jumps.changes.shape[0]), 0.0
    for span, shares, effect in zip(spans, path(times).T, effects(end - times).T, strict=True):
        flux, moves = jumps.flux(shares.clip(0)), jumps.changes @ effect
        parts += span * flux * moves**2
        steady += span * (flux @ moves) ** 2
    return max(0.0, float(parts.sum() - jumps.paced * steady)), parts
