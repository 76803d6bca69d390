"""What each change costs in events, and what its noise does to the readings: one adjoint pass."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp import Polynomial, System
from crn2pp.toolkit import Forms, adjoint_steps, observe, relative_readings, survey
from crn2pp_fuel._channels import Channel

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_MOMENTS = 8  # the readings are probed at so many even times, and as many where they move
_PROBE_WORK = 8_000  # variables times probes a moment; beyond it, readings share probes


class Ledger(NamedTuple):
    """Events and errors with one agent to a unit. A probe is one reading at one moment.

    Attributes:
        peaks: The largest size of each variable, or that of all for one that stays 0.
        counting: The most that counting the agents at its peak adds to a relative variance.
        owners: The variable of each change, in the order of the channels.
        weights: The weight of each change.
        events: The events of each change.
        pairs: Two rows of changes. Each change is paired with itself and the rest of its channel.
        noise: What each pair adds to each probe's relative variance, if the two share their events.
        shifts: The most that each variable moves the mean of a probe, by its rounded start and by
            the noise that it passes to both reactants of a channel.
    """

    peaks: Floats
    counting: Floats
    owners: Indices
    weights: Floats
    events: Floats
    pairs: Indices
    noise: Floats
    shifts: Floats


def ledger_of(system: System, channels: Sequence[Channel], horizon: Fraction) -> Ledger:
    """Carry every probe back to the start, and add up the noise that it meets."""
    names, found = system.variables, survey(system, horizon)
    index = {name: k for k, name in enumerate(names)}
    changes = [(channel.reactants, change) for channel in channels for change in channel.changes]
    owners = np.array([index[change.name] for _, change in changes], np.intp)
    weights = np.array([float(change.weight) for _, change in changes])
    agents = np.array([change.agents for _, change in changes])
    first, second = pairs = _pairs(channels)
    sizes = agents[first] * (agents * weights)[second] * np.where(first == second, 1, 2)
    bimolecular = np.flatnonzero([len(reactants) == 2 for reactants, _ in changes])
    partners = np.array([[index[name] for name in changes[k][0]] for k in bimolecular], np.intp)

    field, readings = Forms(system.equations.values(), names), relative_readings(system, found)
    monomials = Forms((Polynomial({reactants: 1}) for reactants, _ in changes), names)
    path = partial(observe, system, horizon, [Polynomial.variable(name) for name in names])
    moments = _moments(found.times, readings @ found.values)
    probes, hidden = _pooled(readings), np.count_nonzero(readings, axis=0) == 0
    events, noise = np.zeros(len(changes)), np.zeros((len(first), len(moments) * probes.shape[1]))
    biases = np.zeros((len(names), noise.shape[1]))
    for span, point, effects in adjoint_steps(
        field.sparse_jacobian, found.times, path, probes, moments
    ):
        flux, moves, seen = span * monomials(point.clip(0)), effects[owners], effects.shape[1]
        events += flux * weights
        noise[:, :seen] += moves[first] * moves[second] * (sizes * flux[first])[:, None]
        if hidden.any() and len(partners):
            links = _covariances(field.sparse_jacobian(point), hidden, partners, 1 / moments[-1])
            pushes = (moves * (span * agents * weights)[:, None])[bimolecular]
            biases[:, :seen] += point[:, None] * (links.T @ pushes)
    levers = np.abs(effects).max(axis=1)
    rounding = np.where(levers * found.values[:, 0] > 1e-3, levers / 2, 0)
    peaks = np.where(found.peaks > 0, found.peaks, found.peaks.max() or 1)
    shifts = rounding + np.abs(biases).max(axis=1)
    counting = (readings**2).max(axis=0) * peaks
    return Ledger(peaks, counting, owners, weights, events, pairs, noise, shifts)


def _pairs(channels: Sequence[Channel]) -> Indices:
    ends = np.cumsum([0, *(len(channel.changes) for channel in channels)])
    members = map(range, ends[:-1], ends[1:])
    pairs = [pair for own in members for pair in combinations_with_replacement(own, 2)]
    return np.array(pairs, np.intp).reshape(-1, 2).T


def _moments(times: Floats, readings: Floats) -> Floats:
    """Noise mostly shifts a path in time, which shows where a reading is steep and it is late."""
    steep = (np.abs(np.diff(readings)) / np.diff(times)).max(axis=0) * times[1:]
    parts = np.array_split(np.arange(len(steep)), _MOMENTS)
    steepest = [part[steep[part].argmax()] + 1 for part in parts]
    even = np.searchsorted(times, np.linspace(0, times[-1], _MOMENTS + 1)[1:])
    return np.asarray(times[np.union1d(even, steepest)])


def _pooled(readings: Floats) -> Floats:
    """The readings, a column each, or if they are many, signed means of them."""
    count = min(len(readings), max(1, _PROBE_WORK // readings.shape[1]))
    signs = np.random.default_rng(0).choice([-1, 1], len(readings))
    members = np.arange(len(readings))[:, None] % count == np.arange(count)
    return np.asarray((readings.T * signs) @ members / np.sqrt(members.sum(axis=0)))


def _covariances(slopes: Any, hidden: NDArray[np.bool_], partners: Indices, slowest: float) -> Any:
    """For each pair of reactants, their covariance per variance of each hidden variable.

    A gate may have few agents. Its noise reaches another variable as far as that can keep up, and
    is followed for three steps.
    """
    decays, entries = np.abs(slopes.diagonal()) + slowest, slopes.tocoo()
    rows, columns = entries.coords
    passing = hidden[columns] & (rows != columns)
    entries.data *= np.where(passing, 1 / (decays[rows] + decays[columns]), 0)
    step, identity = entries.tocsr(), scipy.sparse.eye_array(len(hidden), format="csr")
    reach = identity + step @ (identity + step @ (identity + step))
    left, right = partners.T
    # No agent meets itself, so a variable's own counting noise leaves its square unbiased.
    return reach[left] * reach[right] - identity[left] * identity[right]
