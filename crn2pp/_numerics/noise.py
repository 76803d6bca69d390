"""The linear noise approximation of a protocol. Variances here are N times the true ones."""

import numpy as np
import scipy

from crn2pp._numerics.forms import Array, field_of, floats
from crn2pp._numerics.integrate import Path
from crn2pp._numerics.survey import sample_times, sensitivities
from crn2pp._protocol import Protocol

_MAX_FLOPS = 1e11
_MANY_RULES = 100_000
_MAX_DOUBLINGS = 45


class Jumps:
    """The rules of a protocol as arrays: how often each fires, and what it changes."""

    def __init__(self, protocol: Protocol) -> None:
        index = {state: position for position, state in enumerate(protocol.states)}
        flat = [index[state] for rule in protocol.rules for state in rule[:4]]
        table = np.array(flat, np.intp).reshape(-1, 4)
        self._first, self._second = table[:, 0].copy(), table[:, 1].copy()
        self._probability = floats(rule.probability for rule in protocol.rules)
        signs = np.tile([-1.0, -1.0, 1.0, 1.0], len(table))
        entries = (signs, (np.repeat(np.arange(len(table)), 4), table.ravel()))
        self._changes = scipy.sparse.csr_array(entries, shape=(len(table), len(index)))

    def _flux(self, shares: Array) -> Array:
        shares = shares.clip(0)
        flux: Array = self._probability * shares[self._first] * shares[self._second]
        return flux

    def noise(self, shares: Array, weights: Array) -> float:
        """The variance that one interaction adds to the weighted sum of the counts."""
        flux, effect = self._flux(shares), self._changes @ weights
        return float(flux @ effect**2 - (flux @ effect) ** 2)

    def covariance(self, shares: Array) -> Array:
        """The covariance of the change of the counts in one interaction."""
        flux = self._flux(shares)
        mean = self._changes.T @ flux
        second: Array = (self._changes.T @ self._changes.multiply(flux[:, None])).toarray()
        second -= np.outer(mean, mean)
        return second


def marked_variance(protocol: Protocol, path: Path, time: float) -> float:
    """The variance of the marked share at one parallel time, by the adjoint equation."""
    if time == 0:
        return 0.0
    effects = sensitivities(protocol.balance, path, time)
    jumps = Jumps(protocol)
    count = 40 if len(protocol.rules) < _MANY_RULES else 16
    knots = np.union1d(sample_times(path, time, count), time - sample_times(effects, time, count))
    nodes, weights = np.polynomial.legendre.leggauss(2)
    halves = np.diff(knots)[:, None] / 2
    times = (knots[:-1, None] + halves * (1 + nodes)).ravel()
    rates = list(map(jumps.noise, path(times).T, effects(time - times).T))
    return max(0.0, float((halves * weights).ravel() @ rates))


def variances_along(
    protocol: Protocol, times: Array, midpoints: Array, readings: Array
) -> Array | None:
    """The variance of each linear reading at each parallel time, or None if that is too much work.

    `midpoints` holds the shares halfway through each interval. The covariance is carried over
    an interval exactly for frozen coefficients, which stays stable however stiff they are.
    """
    size = len(protocol.states)
    speed = 8 * float(np.diff(times).max())  # no row of the Jacobian sums to more than 8
    doublings = np.log2(max(2.0, speed))
    if doublings > _MAX_DOUBLINGS or 6 * size**3 * (doublings + 3) * len(times) > _MAX_FLOPS:
        return None
    field = field_of(protocol.balance)
    jumps = Jumps(protocol)
    covariance = np.zeros((size, size))
    variances = [np.zeros(len(readings))]
    with np.errstate(all="ignore"):
        for step, shares in zip(np.diff(times), midpoints.T, strict=True):
            flow, added = _propagator(
                step * field.jacobian(shares), step * jumps.covariance(shares)
            )
            covariance = flow @ covariance @ flow.T + added
            variances.append(((readings @ covariance) * readings).sum(axis=1))
    return np.array(variances).T.clip(0) if np.isfinite(variances).all() else None


def sampling_variances(shares: Array, readings: Array) -> Array:
    """The variances if every agent were drawn independently from the shares: a rough stand-in."""
    variances: Array = (readings**2 @ shares - (readings @ shares) ** 2).clip(0)
    return variances


def _propagator(drift: Array, noise: Array) -> tuple[Array, Array]:
    """Return exp(A) and the integral of exp(As) D exp(As)ᵀ over [0, 1], by scaling and doubling."""
    doublings = int(np.ceil(np.log2(max(1.0, 8 * np.abs(drift).sum(axis=0).max()))))
    drift, noise = drift / 2**doublings, noise / 2**doublings
    identity = np.eye(len(drift))
    # Keep exp(A) - I, which holds slow rates that exp(A) itself would round away.
    excess = drift @ (identity + drift @ (identity + drift @ (identity + drift / 4) / 3) / 2)
    half = identity + drift / 2
    added = half @ noise @ half.T
    for _ in range(doublings):
        flow = identity + excess
        added = added + flow @ added @ flow.T
        excess = 2 * excess + excess @ excess
    return identity + excess, added
