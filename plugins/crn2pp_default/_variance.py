"""The variance of a CRN's result, given how many agents stand for a unit of each variable.

The trajectory, and the result's sensitivity to noise, do not depend on that. They are found once,
and each estimate is then a few sums.
"""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from crn2pp import Polynomial, System
from crn2pp.toolkit import (
    Forms,
    Survey,
    changes_by_monomial,
    influence,
    relative_readings,
    trace_influence,
)

Array: TypeAlias = NDArray[np.float64]

# A variable that the result ignores counts this much of the noisiest, or its scale would sink to 0.
_IGNORED = 1e-4
# The least part of the noise that is taken to survive when one event moves two variables. For a
# limit, the coupling of the rules undoes most of what this model would promise.
_UNCANCELLED_IN_A_LIMIT, _UNCANCELLED_IN_A_TRACE = 0.05, 1e-4
# A trace is judged at its worst moment, and its influence is a mean over time. Counting a species
# at its peak makes up for that, with this weight.
_COUNTING = 0.3
# The influence at one moment takes work that grows as the cube of the variables.
_WORK, _FEWEST_MOMENTS = 1e7, 60


def sizes_of(found: Survey) -> Array:
    """The peak of each variable, with 1 for one that never appears."""
    return np.where(found.peaks > 0, found.peaks, 1.0)


class Variance:
    """Call it with the holders per agent of a unit of each variable, for N times the variance.

    Attributes:
        own: What each variable adds if it moves by itself, times its holders.
        turnover: How much of each variable is made and lost, in all.
    """

    def __init__(self, system: System, found: Survey) -> None:
        found = _thinned(found) if found.limit is None else found
        peaks, changes = sizes_of(found), changes_by_monomial(system.equations)
        rows = [[float(row.get(x, 0)) for x in system.variables] for row in changes.values()]
        matrix = np.array(rows).reshape(-1, len(peaks))
        gains, losses = matrix.clip(0), -matrix.clip(None, 0)
        monomials = Forms((Polynomial({m: 1}) for m in changes), system.variables)
        fluxes = monomials(found.values.clip(0))
        if found.limit is None:
            harms, self._uncancelled = trace_influence(system, found), _UNCANCELLED_IN_A_TRACE
        else:
            effects, self._uncancelled = influence(system).T, _UNCANCELLED_IN_A_LIMIT
            harms = effects[:, :, None] * effects[:, None, :]
        moving = (gains + losses).T @ fluxes
        self.turnover: Array = np.asarray(np.trapezoid(moving, found.times))
        own = np.trapezoid(moving * harms.diagonal(0, 1, 2).T, found.times)
        if found.limit is None:
            counted = np.minimum(peaks, self.turnover)  # agents that never move make no noise
            counting = _COUNTING * (relative_readings(system, found) ** 2).max(axis=0)
            self.own: Array = own.clip(0) + counting * counted + _IGNORED / peaks
        else:
            self.own = own + _IGNORED * max(np.max(own), 1e-6) * peaks.max() / len(peaks) / peaks
        # A term that takes from one variable and gives to another does both at once, so if both
        # raise the result, part of their noise cancels.
        moves = np.flatnonzero(gains.any(axis=1) & losses.any(axis=1))
        overlaps = ((gains[moves] @ harms) * losses[moves]).sum(axis=2).T
        shared = np.array(np.trapezoid(fluxes[moves] * overlaps, found.times))
        self._shared, moves = shared[shared > 0], moves[shared > 0]
        self._gains, self._losses = gains[moves], losses[moves]

    def __call__(self, holders: Array) -> float:
        """N times the variance."""
        events = np.maximum(self._gains @ holders, self._losses @ holders)
        alone = float((self.own / holders).sum())
        return max(self._uncancelled * alone, alone - 2 * float((self._shared / events).sum()))


def _thinned(found: Survey) -> Survey:
    variables, moments = found.values.shape
    count = min(moments, max(_FEWEST_MOMENTS, int(_WORK / variables**3)))
    kept = np.linspace(0, moments - 1, count).astype(int)
    return replace(found, times=found.times[kept], values=found.values[:, kept])


def balanced_scales(variance: Variance, found: Survey) -> Array:
    """Scales that fill half of a register: half of that shared equally, and half as noise asks."""
    peaks = sizes_of(found)
    needs = np.sqrt(variance.own * peaks)
    scales = (needs / needs.sum() + 1 / len(peaks)) / peaks
    return np.asarray(scales / 2 / ((scales @ found.extent).max() or 1))
