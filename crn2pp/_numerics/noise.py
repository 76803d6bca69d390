"""The linear noise approximation. Variances here are N times the true ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.registers import copies_needed, registers_of
from crn2pp._model.system import System
from crn2pp._model.transfers import changes_by_monomial, transfers
from crn2pp._numerics.evaluate import Array, Forms, field_of, floats
from crn2pp._numerics.integrate import Path
from crn2pp._numerics.survey import sample_times, sensitivities

_MAX_FLOPS = 1e11
_MANY_RULES = 100_000
_MAX_DOUBLINGS = 45


@dataclass(frozen=True)
class Jumps:
    """The random events behind a system: how often each happens, and a row of what it changes.

    `paced` is for a protocol, whose interactions come at a fixed pace and not at random times.
    """

    system: System
    flux: Callable[[Array], Array]
    changes: Any
    paced: bool

    def noise(self, shares: Array, weights: Array) -> float:
        """The variance that a unit of time adds to a weighted sum of the shares."""
        flux, effect = self.flux(shares.clip(0)), self.changes @ weights
        return float(flux @ effect**2 - self.paced * (flux @ effect) ** 2)

    def covariance(self, shares: Array) -> Array:
        """The covariance that a unit of time adds to the shares."""
        flux = self.flux(shares.clip(0))
        mean = self.changes.T @ flux
        second: Array = (self.changes.T * flux) @ self.changes
        return np.array(second - self.paced * np.outer(mean, mean))


def _matrix(columns: NDArray[np.intp], values: Array, width: int) -> Any:
    """A row for each event, from the columns that it changes and by how much."""
    entries = (values, (np.arange(columns.size) // columns.shape[1], columns.ravel()))
    matrix = scipy.sparse.csr_array(entries, shape=(len(columns), width))
    return matrix.toarray() if len(columns) * width < 20_000 else matrix


def jumps_of_rules(protocol: Protocol) -> Jumps:
    """Each rule is an event."""
    index = {state: position for position, state in enumerate(protocol.states)}
    table = np.array([index[s] for rule in protocol.rules for s in rule[:4]], np.intp).reshape(
        -1, 4
    )
    first, second = table[:, 0].copy(), table[:, 1].copy()
    odds = floats(rule.probability for rule in protocol.rules)
    changes = _matrix(table, np.tile([-1.0, -1, 1, 1], len(table)), len(index))
    return Jumps(protocol.balance, lambda z: odds * z[first] * z[second], changes, True)


def jumps_of_registers(system: System) -> Jumps:
    """Each transfer within a register is an event. This leaves out how the rules couple them."""
    index = {name: position for position, name in enumerate(system.variables)}
    fluxes, cells, sizes = [], [], []
    for register, copies in zip(registers_of(system), copies_needed(system), strict=True):
        for monomial, changes in changes_by_monomial(
            {v: system.equations[v] for v in register}
        ).items():
            for source, target, rate in transfers(changes):
                fluxes.append(Polynomial({monomial: rate * copies}))
                cells += [index[source], index[target]]
                sizes += [-1 / copies, 1 / copies]
    matrix = _matrix(np.array(cells, np.intp).reshape(-1, 2), np.array(sizes), len(index))
    return Jumps(system, Forms(fluxes, system.variables), matrix, False)


def marked_variance(protocol: Protocol, path: Path, time: float) -> float:
    """The variance of the marked share at one parallel time, by the adjoint equation."""
    effects = sensitivities(protocol.balance, path, time)
    jumps = jumps_of_rules(protocol)
    count = 40 if len(protocol.rules) < _MANY_RULES else 16
    knots = np.union1d(sample_times(path, time, count), time - sample_times(effects, time, count))
    nodes, weights = np.polynomial.legendre.leggauss(2)
    halves = np.diff(knots)[:, None] / 2
    times = (knots[:-1, None] + halves * (1 + nodes)).ravel()
    rates = list(map(jumps.noise, path(times).T, effects(time - times).T))
    return max(0.0, float((halves * weights).ravel() @ rates))


def affordable(size: int, spans: Array) -> bool:
    """Whether `variances_along` can take this many variables over these spans of parallel time."""
    doublings = np.log2((8 * spans).clip(2))  # no column of a protocol's Jacobian sums to over 8
    return bool(
        doublings.max() <= _MAX_DOUBLINGS and 6 * size**3 * (doublings + 3).sum() <= _MAX_FLOPS
    )


def variances_along(jumps: Jumps, spans: Array, midpoints: Array, readings: Array) -> Array:
    """The variance of each linear reading at the start, and after each span of the system's time.

    `midpoints` holds the shares halfway through each span. The covariance is carried over a span
    exactly for frozen coefficients, which stays stable however stiff they are.
    """
    field = field_of(jumps.system)
    covariance = np.zeros((len(midpoints),) * 2)
    variances = [np.zeros(len(readings))]
    with np.errstate(all="ignore"):
        for span, shares in zip(spans, midpoints.T, strict=True):
            flow, added = _propagator(
                span * field.jacobian(shares), span * jumps.covariance(shares)
            )
            covariance = flow @ covariance @ flow.T + added
            variances.append(((readings @ covariance) * readings).sum(axis=1))
    return np.array(np.nan_to_num(variances, nan=1e100).T.clip(0, 1e100))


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
