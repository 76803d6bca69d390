"""A stiff-safe solver with a budget of steps, so that no input hangs, and an eye for troughs."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from crn2pp._model.errors import InputError, LimitError
from crn2pp._numerics.evaluation import Array

RESOLVED = 1e4
"""A variable this many times its absolute tolerance still has a few right digits."""

_OVERFLOW = 1e60
_BLOWN_UP = 1e3  # a solver that fails before anything has grown this much has only failed
_DEEPER = 1e-30  # how much further a variable is followed each time that it is lost
_DEEPEST = 1e-270  # near the smallest float
_STALLED_STEPS = 50

Field = Callable[[float, Array], Array]
Jacobian = Callable[[float, Array], Any]  # a dense or a sparse matrix


class BudgetError(LimitError):
    """The integration ran out of steps."""


class UnboundedError(InputError):
    """A variable outgrows every population. It has reached `size` at `time`."""

    def __init__(self, name: str, how: str, time: float, size: float) -> None:
        super().__init__(name, how, time, size)
        self.name, self.how, self.time, self.size = name, how, time, size

    def __str__(self) -> str:
        return (
            f"the system is unbounded: {self.name} {self.how}. A protocol needs every variable "
            "bounded; add a term that degrades it, or trace a stretch on which it is finite with "
            "--horizon"
        )


@dataclass(frozen=True)
class Path:
    """A numerical solution: call it at one time, or at many for a column each.

    `times` are the solver's steps, which crowd where the solution changes.
    """

    times: Array
    _solution: Callable[[Any], Array]

    def __call__(self, time: float | Array) -> Array:
        """The solution at a time."""
        return self._solution(time)

    def refined(self, parts: int, end: float) -> Array:
        """The solver's times up to `end`, with each step cut into `parts`."""
        knots = np.append(self.times[self.times < end], end)
        steps = np.arange(len(knots))
        return np.array(np.interp(np.linspace(0, steps[-1], parts * steps[-1] + 1), steps, knots))

    def sample(self, end: float, count: int) -> Array:
        """About `count` times from 0 to `end`: half evenly spread, half where the solver worked."""
        steps = self.refined(1, end)
        picked = steps[np.linspace(0, len(steps) - 1, count // 2).astype(int)]
        return np.union1d(picked, np.linspace(0, end, count // 2))


class Integration:
    """A run that advances in stretches and keeps everything it has computed.

    The method is LSODA, or BDF if the Jacobian is sparse.

    A variable that sinks below its absolute tolerance has no right digit left. That is harmless
    unless it grows back by itself. If `troughs` is set and it would, the run goes back to where it
    was lost and follows it deeper.
    """

    def __init__(
        self,
        field: Field,
        jacobian: Jacobian,
        start: Array,
        end: float,
        *,
        names: tuple[str, ...],
        rtol: float,
        atol: Array,
        budget: int,
        troughs: bool = False,
    ) -> None:
        self._field, self._jacobian, self._end = field, jacobian, end
        self._names, self._rtol, self.atol = names, rtol, atol.copy()
        self._budget, self._steps, self._troughs = budget, 0, troughs
        self._ceiling = _OVERFLOW * max(1.0, float(np.abs(start).max()))
        self._times, self._values, self._peaks = [0.0], [start], np.abs(start)
        self._pieces: list[Any] = []
        self._restart()

    @property
    def time(self) -> float:
        """How far the run has come."""
        return self._times[-1]

    @property
    def values(self) -> Array:
        """The solution at each step so far, a column each."""
        return np.array(self._values).T

    def path(self) -> Path:
        """The solution so far."""
        times = np.array(self._times)
        return Path(times, scipy.integrate.OdeSolution(times, list(self._pieces)))

    def advance(self, time: float) -> Path:
        """Integrate at least to `time`. Raises `UnboundedError`, `BudgetError` or `LimitError`."""
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            while self.time < min(time, self._end):
                worked = self._step()
                due = self._steps >= self._next_look or self.time >= min(time, self._end)
                if self._troughs and (due or not worked) and self._rescue():
                    continue
                if not worked:
                    raise self._failure()
        return self.path()

    def _restart(self) -> None:
        time, point = self.time, self._values[-1]
        with np.errstate(all="ignore"):
            # At an equilibrium LSODA would guess its first step from the end alone, and fail.
            slopes = self._jacobian(time, point)
            stiffness = abs(slopes).max()
            resting = (np.abs(self._field(time, point)) <= stiffness * self.atol).all()
            first = min(self._end - time, 1e-3 / stiffness) if stiffness > 0 and resting else None
            options = {"rtol": self._rtol, "atol": self.atol.copy(), "jac": self._jacobian}
            method = scipy.integrate.BDF if scipy.sparse.issparse(slopes) else scipy.integrate.LSODA
            self._solver = method(
                self._field, time, point.copy(), self._end, first_step=first, **options
            )
        self._next_look, self._stalled = self._steps, 0

    def _step(self) -> bool:
        """Take one step, and say whether the solver is still sound."""
        self._steps += 1
        if self._steps > self._budget:
            raise BudgetError(
                f"integration passed its limit of {self._budget:,} steps at "
                f"t = {self.time:.6g}; the system is restless for too long"
            )
        solver = self._solver
        try:
            if solver.step() is not None or not np.abs(solver.y).max() < self._ceiling:
                return False
        except RuntimeError:  # a sparse factor is singular
            return False
        if solver.t > self.time:
            self._times.append(solver.t)
            self._values.append(solver.y)
            self._pieces.append(solver.dense_output())
        else:
            self._stalled += 1
        return self._stalled < _STALLED_STEPS

    def _rescue(self) -> bool:
        """Go back for any lost variables that are growing again, and say whether there were any."""
        point, floors = self._values[-1], RESOLVED * self.atol
        self._peaks = np.maximum(self._peaks, np.abs(point))
        lost = np.flatnonzero((np.abs(point) < floors) & (self._peaks > floors))
        self._next_look = self._steps + 8 + len(lost) ** 2 // 30  # keeps pace with the cost of eig
        if not lost.size:
            return False
        slopes = self._jacobian(self.time, point)
        block = (slopes.toarray() if scipy.sparse.issparse(slopes) else slopes)[np.ix_(lost, lost)]
        if not block.any() or not np.isfinite(block).all():
            return False
        rates, sources = np.linalg.eig(block.T)
        feeding = np.abs(sources[:, rates.real * self.time > 1]).max(axis=1, initial=0) > 1e-12
        if not (lost := lost[feeding]).size:
            return False
        if self.atol[lost].min() < _DEEPEST:
            name = self._names[lost[self.atol[lost].argmin()]]
            raise LimitError(f"{name} falls below the limit of {_DEEPEST:g} and then grows back")
        resolved = np.abs(self.values[lost]) > floors[lost, None]
        kept = min(int(np.flatnonzero(row).max(initial=0)) for row in resolved) + 1
        del self._times[kept:], self._values[kept:], self._pieces[kept - 1 :]
        self.atol[lost] *= _DEEPER
        self._restart()
        return True

    def _failure(self) -> InputError:
        sizes = np.abs(self._values[-1])
        growth = sizes / np.maximum(np.abs(self._values[len(self._values) // 8]), 1)
        worst = int(growth.argmax())
        if growth[worst] < _BLOWN_UP:
            return LimitError(f"numerical integration fails at t = {self.time:.6g}")
        how = f"blows up near t = {self.time:.4g}"
        return UnboundedError(self._names[worst], how, self.time, sizes[worst])
