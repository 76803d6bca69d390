"""Carry the covariance of all shares along a path: the linear noise approximation.

Variances and biases here are N times the true ones.
"""

from typing import NamedTuple

import numpy as np

from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array, curvature, field_of
from crn2pp._numerics.noise.events import Jumps

HUGE = 1e100
"""Stands for a variance that overflowed."""

_MAX_FLOPS = 4e10  # about a second
_MAX_DOUBLINGS = 45  # beyond this, rounding swamps the slow rates


class Spread(NamedTuple):
    """What finitely many agents do to some readings, a row each.

    Attributes:
        variances: At the start and after each span.
        biases: How far the mean strays from the mean field at those times, by the next order.
        levers: For each variable, the most that the reading moves per unit of error in its start.
    """

    variances: Array
    biases: Array
    levers: Array


def affordable(size: int, spans: Array) -> bool:
    """Whether `spread_along` can take this many variables over these spans of parallel time."""
    doublings = np.log2((8 * spans).clip(2))  # no column of a protocol's Jacobian sums to over 8
    flops = 6 * size**3 * (doublings + 4).sum()
    return bool(doublings.max() <= _MAX_DOUBLINGS and flops <= _MAX_FLOPS)


def spread_along(jumps: Jumps, spans: Array, midpoints: Array, readings: Array) -> Spread:
    """Follow linear readings over spans of the system's time, with the shares halfway through each.

    Each span is exact for frozen coefficients, which stays stable however stiff they are.
    """
    field, size = field_of(jumps.system), len(midpoints)
    covariance, bias = np.zeros((size, size)), np.zeros(size)
    nudges = np.eye(size)
    nudges[midpoints[:, 0].argmax()] -= (
        1  # an agent too many in one state is one too few in another
    )
    variances, biases, levers = [readings @ bias], [readings @ bias], np.abs(readings @ nudges)
    with np.errstate(all="ignore"):
        for span, shares in zip(spans, midpoints.T, strict=True):
            # Agents drawn independently bend no mean, since none meets itself.
            excess = covariance - np.diag(jumps.grain * shares)
            flow, added, pushed = _propagator(
                span * field.jacobian(shares),
                span * jumps.covariance(shares, field(shares)),
                span * curvature(field, shares, excess),
            )
            covariance, bias = flow @ covariance @ flow.T + added, flow @ bias + pushed
            nudges = flow @ nudges
            variances.append(((readings @ covariance) * readings).sum(axis=1))
            biases.append(readings @ bias)
            levers = np.maximum(levers, np.abs(readings @ nudges))
    parts = np.transpose(variances).clip(0), np.transpose(biases), levers
    return Spread(*(np.nan_to_num(part, nan=HUGE).clip(-HUGE, HUGE) for part in parts))


def gramians(system: System, spans: Array, points: Array, weights: Array) -> Array:
    """Solve P' = -JᵀP - PJ - weights backwards from 0, and return P at the start of each span."""
    field, gramian, none = field_of(system), 0 * weights, np.zeros(len(weights))
    sizes = np.abs(points).max(axis=1)
    sizes[sizes == 0] = 1  # in units of these, the Jacobian holds rates and nothing larger
    units, areas = sizes / sizes[:, None], np.outer(sizes, sizes)
    found = []
    with np.errstate(all="ignore"):
        for span, point in zip(spans[::-1], points.T[::-1], strict=True):
            flow, added, _ = _propagator(
                span * (field.jacobian(point) * units).T, span * weights * areas, none
            )
            found.append(gramian := flow @ gramian @ flow.T + added)
    return np.asarray(np.nan_to_num(found[::-1], nan=HUGE).clip(-HUGE, HUGE) / areas)


def _propagator(drift: Array, noise: Array, push: Array) -> tuple[Array, Array, Array]:
    """Return exp(A), and the integrals of exp(As) D exp(As)ᵀ and of exp(As) b over [0, 1].

    They come from a short step, doubled until it is whole.
    """
    norm = np.nan_to_num(np.abs(drift).sum(axis=0).max(), nan=HUGE)
    doublings = int(np.ceil(np.log2(np.clip(8 * norm, 1, HUGE))))
    drift, identity = drift / 2**doublings, np.eye(len(drift))
    # Keep exp(A) - I, which holds slow rates that exp(A) itself would round away.
    excess = drift @ (identity + drift @ (identity + drift @ (identity + drift / 4) / 3) / 2)
    half = identity + drift / 2
    added, pushed = half @ noise @ half.T / 2**doublings, half @ push / 2**doublings
    for _ in range(doublings):
        flow = identity + excess
        added, pushed = added + flow @ added @ flow.T, pushed + flow @ pushed
        excess = 2 * excess + excess @ excess
    return identity + excess, added, pushed
