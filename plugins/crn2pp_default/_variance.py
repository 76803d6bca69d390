"""The variance of a CRN's result, given how many agents stand for a unit of each variable.

The trajectory, and the result's sensitivity to noise, do not depend on that. They are found once,
by the forecast's own routines, and each estimate is then a sum.
"""

from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from crn2pp import Polynomial, System
from crn2pp.toolkit import Forms, Survey, influence, trace_influence

Array: TypeAlias = NDArray[np.float64]

# A variable that the result ignores counts this much of the noisiest, or its scale would sink to 0.
_IGNORED = 1e-4
# A trace is judged at its worst moment, and its influence is a mean over time. Counting a species
# at its peak makes up for that, with this weight.
_COUNTING = 0.3
# The influence at one moment takes work that grows as the cube of the variables.
_WORK, _FEWEST_MOMENTS = 1e7, 60


def sizes_of(found: Survey) -> Array:
    """The peak of each variable, with 1 for one that never appears."""
    return np.where(found.peaks > 0, found.peaks, 1.0)


class Variance(NamedTuple):
    """Call it with the holders per agent of a unit of each variable, for N times the variance.

    Attributes:
        own: What each variable adds as it moves, times its holders.
        turnover: How much of each variable is made and lost, in all.
    """

    own: Array
    turnover: Array

    def __call__(self, holders: Array) -> float:
        """N times the variance."""
        return float((self.own / holders).sum())


def variance_by_variable(system: System, found: Survey) -> Variance:
    """Weigh every gain and loss of each variable by the harm that a nudge to it does then."""
    if found.limit is None:
        found = _thinned(found)
        harms = trace_influence(system, found).diagonal(0, 1, 2).T
    else:
        harms = influence(system) ** 2
    gross = (Polynomial.sum(rate.split()) for rate in system.equations.values())
    moving, peaks = Forms(gross, system.variables)(found.values.clip(0)), sizes_of(found)
    turnover, own = np.trapezoid(np.array([moving, moving * harms]), found.times)
    if found.limit is None:
        counted = np.minimum(peaks, turnover)  # agents that never move make no noise
        floor = _counting(system, found) * counted + _IGNORED / peaks
    else:
        floor = _IGNORED * max(own.max(), 1e-6) * peaks.max() / len(peaks) / peaks
    return Variance(own.clip(0) + floor, turnover)


def _thinned(found: Survey) -> Survey:
    variables, moments = found.values.shape
    count = min(moments, max(_FEWEST_MOMENTS, int(_WORK / variables**3)))
    kept = np.linspace(0, moments - 1, count).astype(int)
    return replace(found, times=found.times[kept], values=found.values[:, kept])


def _counting(system: System, found: Survey) -> Array:
    """The noise of counting a unit of each variable, in the observable that feels it most."""
    observables = Forms(system.observables.values(), system.variables)
    peaks = np.abs(observables(found.values)).max(axis=1, keepdims=True)
    readings = observables.jacobian(found.final) / np.where(peaks > 0, peaks, np.inf)
    return np.asarray(_COUNTING * (readings**2).max(axis=0))


def balanced_scales(variance: Variance, found: Survey) -> Array:
    """Scales that fill half of a register: half of that shared equally, and half as noise asks."""
    peaks = sizes_of(found)
    needs = np.sqrt(variance.own * peaks)
    scales = (needs / needs.sum() + 1 / len(peaks)) / peaks
    return np.asarray(scales / 2 / ((scales @ found.extent).max() or 1))


def rough_cost(system: System, found: Survey) -> float:
    """About what it costs to trace a quadratic CRN in one dilated register, without tuning."""
    variance = variance_by_variable(system, found)
    scale = dict(zip(system.variables, balanced_scales(variance, found).tolist(), strict=True))
    coefficients = (
        abs(float(coefficient)) * scale[name] / np.prod([scale[x] for x in monomial])
        for name, rate in system.equations.items()
        for monomial, coefficient in rate.terms.items()
    )
    time = float(found.times[-1] * max(coefficients, default=1))
    return time * variance(np.array(list(scale.values())))
