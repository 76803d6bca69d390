"""What each change costs in events, and what its noise does to the readings: one adjoint pass."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp import Polynomial, System
from crn2pp.toolkit import Forms, observe, survey
from crn2pp_fuel._channels import Channel

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_MOMENTS = 10  # at which the readings are probed
_PROBE_WORK = 12_000  # variables times probes a moment; beyond it, readings share probes
_STRIDE = 4.0  # the steps back from a moment grow by this, so that each rate meets its own step
_IMPLICIT = 0.55  # 1/2 sums the squares of any decay exactly; a little more damps its ringing
_HUGE = 1e60


class Ledger(NamedTuple):
    """The terms of the events and of the variances. A probe is one reading at one moment.

    Attributes:
        owners: The variable of each change, in the order of the channels.
        weights: The weight of each change.
        events: For each change, its events if its variable has one agent to a unit.
        pairs: Two rows of changes. Each change is paired with itself and the rest of its channel.
        noise: What each pair adds to each probe's relative variance, if the two share their events
            and the first has one agent to a unit.
        levers: The most that any probe moves for a unit of error in the start of each variable.
    """

    owners: Indices
    weights: Floats
    events: Floats
    pairs: Indices
    noise: Floats
    levers: Floats


def ledger_of(system: System, channels: Sequence[Channel], horizon: Fraction) -> Ledger:
    """Carry every probe back to the start, and add up the noise that it meets."""
    names, found = system.variables, survey(system, horizon)
    index = {name: k for k, name in enumerate(names)}
    changes = [(channel.reactants, change) for channel in channels for change in channel.changes]
    owners = np.array([index[change.name] for _, change in changes], np.intp)
    weights = np.array([float(change.weight) for _, change in changes])
    first, second = pairs = _pairs(channels)
    agents = np.array([change.agents for _, change in changes])
    sizes = agents[first] * (agents * weights)[second] * np.where(first == second, 1, 2)

    field, units = Forms(system.equations.values(), names), np.where(found.peaks, found.peaks, 1)
    moments = found.times[np.linspace(0, len(found.times) - 1, _MOMENTS + 1).astype(int)[1:]]
    rates = [np.abs(field.sparse_jacobian(point).diagonal()).max() for point in found.values.T]
    times = _graded(found.times, moments, np.interp(moments, found.times, rates))
    spans = np.diff(times)
    points = observe(system, horizon, map(Polynomial.variable, names), times[:-1] + spans / 2)
    fluxes = Forms((Polynomial({m: 1}) for m, _ in changes), names)(points.clip(0)) * spans

    # The adjoint is kept in units of the peaks, where the Jacobian holds rates and nothing larger.
    probes, adjoint = _probes(system, found.values) * units[:, None], np.zeros((len(names), 0))
    noise = np.zeros((len(first), _MOMENTS * probes.shape[1]))
    identity = scipy.sparse.eye_array(len(names), format="csc")
    for k in reversed(range(len(spans))):
        if times[k + 1] in moments:
            adjoint = np.hstack([adjoint, probes])
        slopes = field.sparse_jacobian(points[:, k])
        slopes.data *= units.repeat(np.diff(slopes.indptr)) / units[slopes.indices]
        step = scipy.sparse.linalg.splu(identity - slopes * (_IMPLICIT * spans[k]))
        middle = step.solve(adjoint, "T").clip(-_HUGE, _HUGE)
        adjoint += (middle - adjoint) / _IMPLICIT
        effects = np.ascontiguousarray(middle) / units[:, None]
        exposure = (sizes * fluxes[first, k])[:, None]
        noise[:, : adjoint.shape[1]] += effects[owners[first]] * effects[owners[second]] * exposure
    levers = np.abs(adjoint).max(axis=1) / units
    return Ledger(owners, weights, fluxes.sum(axis=1) * weights, pairs, noise, levers)


def _pairs(channels: Sequence[Channel]) -> Indices:
    ends = np.cumsum([0, *(len(channel.changes) for channel in channels)])
    members = map(range, ends[:-1], ends[1:])
    pairs = [pair for own in members for pair in combinations_with_replacement(own, 2)]
    return np.array(pairs, np.intp).reshape(-1, 2).T


def _graded(times: Floats, moments: Floats, rates: Floats) -> Floats:
    """The times, and steps before each moment that start as short as its fastest decay."""
    for moment, rate in zip(moments, rates, strict=True):
        reach = moment - times[times < moment][-1]
        levels = np.ceil(np.log(1 + rate * reach) / np.log(_STRIDE))
        times = np.union1d(times, moment - reach / _STRIDE ** np.arange(1, levels + 1))
    return times


def _probes(system: System, values: Floats) -> Floats:
    """The readings over their peaks, a column each, or if they are many, signed means of them."""
    forms = Forms(system.observables.values(), system.variables)
    peaks = np.abs(forms(values)).max(axis=1)
    readings: Floats = forms.jacobian(values[:, -1]).T / np.where(peaks > 0, peaks, np.inf)
    count = max(1, _PROBE_WORK // len(values))
    if len(peaks) <= count:
        return readings
    signs = np.random.default_rng(0).choice([-1, 1], len(peaks))
    members = np.arange(len(peaks))[:, None] % count == np.arange(count)
    return np.asarray((readings * signs) @ members / np.sqrt(members.sum(axis=0)))
