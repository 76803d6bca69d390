"""Give each gate a speed of its own.

A gate of speed κ adds about a/κ to the gap and takes e·κ events, so the best κ goes as √(a/e).
"""

from fractions import Fraction

import numpy as np
import scipy

from crn2pp import Polynomial, System
from crn2pp.toolkit import Forms, observe, survey
from crn2pp_gates._circuit import Circuit
from crn2pp_gates._parts import Floats

_RANGE = 1e-6  # a gate need not keep up while it relaxes this much slower than at its fastest
_FURTHEST = 30  # the most that balancing moves one speed against the others


def slowest_speeds(circuit: Circuit) -> Floats:
    """The speeds at which each gate, at its fastest, relaxes once in the horizon."""
    return np.array([1 / ((gate.slopes.max() or 1) * circuit.times[-1]) for gate in circuit.gates])


def first_speeds(circuit: Circuit, tolerance: float) -> Floats:
    """The speeds at which each gate's mean lag is the tolerance, relative to its mean size."""
    speeds = []
    for gate in circuit.gates:
        slopes = (gate.slopes[1:] + gate.slopes[:-1]) / 2
        lag = np.abs(np.diff(gate.values)) @ (1 / slopes.clip(_RANGE * slopes.max() or 1))
        speeds.append(lag / (np.trapezoid(np.abs(gate.values), circuit.times) or 1))
    return np.asarray(np.maximum(speeds, slowest_speeds(circuit)) / tolerance)


def balanced(circuit: Circuit, speeds: Floats, horizon: Fraction) -> Floats:
    """The speeds with the fewest events for about the same gap."""
    harms = _harms(circuit.system(speeds), [gate.name for gate in circuit.gates], horizon)
    turnovers = [
        np.trapezoid(gate.slopes * np.abs(gate.values), circuit.times)
        / (np.abs(gate.values).max() or 1)
        for gate in circuit.gates
    ]
    if not 0 < harms.sum() < np.inf:
        return speeds
    events = (1 + speeds * turnovers).clip(1)
    factors = np.sqrt(harms / events) * np.sqrt(harms * events).sum() / harms.sum()
    return np.asarray(speeds * factors.clip(1 / _FURTHEST, _FURTHEST))


def _harms(gated: System, gates: list[str], horizon: Fraction) -> Floats:
    """The most that the lag of each gate moves an observable, relative to its peak.

    A change of ln κ pushes a gate by its own derivative. That is carried by implicit Euler steps.
    """
    names, times = list(gated.rates), survey(gated, horizon).times
    values = observe(gated, horizon, map(Polynomial.variable, names), times)
    units = np.where(values.any(axis=1), np.abs(values).max(axis=1), 1)
    field, forms = Forms(gated.rates.values(), names), Forms(gated.observables.values(), names)
    peaks = np.abs(forms(values)).max(axis=1, keepdims=True)
    readings = forms.jacobian(values[:, -1]) * units / np.where(peaks > 0, peaks, np.inf)
    rows, columns = [names.index(gate) for gate in gates], np.arange(len(gates))
    moves, harms = np.zeros((len(names), len(gates))), np.zeros(len(gates))
    for span, before, after in zip(np.diff(times), values.T, values.T[1:], strict=False):
        moves[rows, columns] += ((after - before) / units)[rows]
        slopes = field.jacobian((before + after) / 2) * units / units[:, None]
        step = scipy.sparse.csc_array(np.eye(len(names)) - span * slopes)
        moves = scipy.sparse.linalg.splu(step).solve(moves)
        harms = np.maximum(harms, np.abs(readings @ moves).max(axis=0))
    return harms
