"""The noise of all readings at all times: the linear noise approximation along a path.

The careful setting carries the covariance of all shares. The cheap one, for many or very stiff
shares, carries seeded samples of the noise. Variances and biases are N times the true ones.
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array, field_of
from crn2pp._numerics.noise.adjoint import HUGE, STRIDE, midway, one_thread, rungs
from crn2pp._numerics.noise.events import Events

_MAX_FLOPS = 4e10  # about a second
_MAX_DOUBLINGS = 45  # beyond this, rounding swamps the slow rates
_SAMPLE_WORK = 24_000  # samples times states
_SAMPLES = (64, 400)  # the fewest and the most; the fewest give a deviation within about 10%
_RENEWAL = 8  # spans
_SNAPSHOTS = 8
_CORRELATED = 100  # the most readings whose correlations are kept

# Two factors of the readings' covariance, their biases, and their errors from a unit at the start.
_Moment: TypeAlias = tuple[Array, Array, Array, Array | None]


class Spread(NamedTuple):
    """What finitely many agents do to some readings, a row each.

    Attributes:
        variances: At the start and after each span.
        biases: How far the mean strays from the mean field at those times, by the next order.
        levers: For each variable, the most that the reading moves per unit of error in its start.
        correlations: A matrix for each of a few of those times, by its column in `variances`.
    """

    variances: Array
    biases: Array
    levers: Array
    correlations: dict[int, Array]


def affordable(size: int, spans: Array) -> bool:
    """Whether the careful setting can take this many states over spans of parallel time."""
    doublings = np.log2((8 * spans).clip(2))  # no column of a protocol's Jacobian sums to over 8
    flops = 6 * size**3 * (doublings + 4).sum()
    return bool(doublings.max() <= _MAX_DOUBLINGS and flops <= _MAX_FLOPS)


def spread_along(
    events: Events, spans: Array, midpoints: Array, readings: Array, *, careful: bool = True
) -> Spread:
    """Follow linear readings over spans of parallel time, with the shares halfway through each.

    The cheap setting takes an error in a start to stay as it is.
    """
    ends = np.cumsum(spans)
    snapshots = 1 + np.searchsorted(ends, ends[-1] * (np.arange(_SNAPSHOTS) + 0.5) / _SNAPSHOTS)
    variances, biases = [np.zeros(len(readings))], [np.zeros(len(readings))]
    # An agent too many in one state is one too few in the largest.
    levers, correlations = np.abs(readings - readings[:, [midpoints[:, 0].argmax()]]), {}
    moments = (_exactly if careful else _by_samples)(events, spans, midpoints, readings)
    with np.errstate(all="ignore"), one_thread():
        for column, (left, right, bias, errors) in enumerate(moments, 1):
            variances.append((left * right).sum(axis=1).clip(0))
            biases.append(bias)
            levers = levers if errors is None else np.maximum(levers, np.abs(errors))
            if column in snapshots and len(readings) <= _CORRELATED:
                scale = np.sqrt(np.outer(variances[-1], variances[-1]))
                correlations[column] = np.nan_to_num(left @ right.T / scale).clip(-1, 1)
    return Spread(_finite(variances).T, _finite(biases).T, _finite(levers), correlations)


def _finite(values: ArrayLike) -> Array:
    return np.asarray(np.nan_to_num(values, nan=HUGE).clip(-HUGE, HUGE))


def _exactly(events: Events, spans: Array, midpoints: Array, readings: Array) -> Iterator[_Moment]:
    """Each span is exact for frozen coefficients, which stays stable however stiff they are."""
    size = len(midpoints)
    covariance, bias, nudges = np.zeros((size, size)), np.zeros(size), np.eye(size)
    nudges[midpoints[:, 0].argmax()] -= 1
    for span, shares in zip(spans, midpoints.T, strict=True):
        flow, added, pushed = _propagator(
            span * events.field.jacobian(shares),
            span * events.covariance(shares),
            span * events.bending(shares, covariance),
        )
        covariance, bias = flow @ covariance @ flow.T + added, flow @ bias + pushed
        nudges = flow @ nudges
        yield readings @ covariance, readings, readings @ bias, readings @ nudges


def _by_samples(events: Events, spans: Array, points: Array, readings: Array) -> Iterator[_Moment]:
    """Some spans end in a short step, of each length in turn.

    A long step keeps the variance of a fast share, but only one as short as its decay renews it.
    """
    count, chance = int(np.clip(_SAMPLE_WORK / len(points), *_SAMPLES)), np.random.default_rng(0)
    state, rows = np.zeros((len(points), 1 + count)), scipy.sparse.csr_array(readings)
    due: list[float] = []
    for turn, (span, shares) in enumerate(zip(spans, points.T, strict=True)):
        slopes, samples = events.jacobian(shares), state[:, 1:]  # the first column is the bias
        if not due and turn % _RENEWAL == 0:
            due = rungs(slopes, span).tolist()
        bending = events.bending(shares, samples, samples)
        short = span / STRIDE ** due.pop() if due else 0
        for step in filter(None, (span - short, short)):
            kicks = np.sqrt(step) * events.draw(shares, count, chance)
            added = np.column_stack([step * bending, kicks])
            state = 2 * midway(slopes, step, state + added / 2) - state
        seen = rows @ state
        yield seen[:, 1:], seen[:, 1:], seen[:, 0], None


def gramians(system: System, spans: Array, points: Array, weights: Array) -> Array:
    """Solve P' = -JᵀP - PJ - weights backwards from 0, and return P at the start of each span."""
    field, gramian, none = field_of(system), 0 * weights, np.zeros(len(weights))
    sizes = np.abs(points).max(axis=1)
    sizes[sizes == 0] = 1  # in units of these, the Jacobian holds rates and nothing larger
    units, areas = sizes / sizes[:, None], np.outer(sizes, sizes)
    found = []
    with np.errstate(all="ignore"), one_thread():
        for span, point in zip(spans[::-1], points.T[::-1], strict=True):
            flow, added, _ = _propagator(
                span * (field.jacobian(point) * units).T, span * weights * areas, none
            )
            found.append(gramian := flow @ gramian @ flow.T + added)
    return np.asarray(_finite(found[::-1]) / areas)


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
