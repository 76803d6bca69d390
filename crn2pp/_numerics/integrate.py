"""Stiff-safe integration with a budget of steps, so that no input hangs."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.system import System
from crn2pp._numerics.evaluate import Array, Forms, field_of, floats

_MAX_STEPS = 100_000
_MIN_STEPS = 5_000
_STEP_WORK = 3e7  # steps times variables or terms; bounds both time and memory
_LARGE = 200  # above this many variables, fewer digits are asked for
_OVERFLOW = 1e60

Field = Callable[[float, Array], Array]


class BudgetError(LimitError):
    """The integration ran out of steps."""


@dataclass(frozen=True)
class Path:
    """A numerical solution: `values[:, k]` at `times[k]`, and anywhere between by calling it."""

    times: Array
    values: Array
    _pieces: Any

    def __call__(self, time: float | Array) -> Array:
        """The solution at one time, or a column for each of many times."""
        values: Array = self._pieces(time)
        return values

    def refined(self, parts: int, end: float) -> Array:
        """The solver's times up to `end`, with each step cut into `parts`."""
        knots = np.append(self.times[self.times < end], end)
        steps = np.arange(len(knots))
        return np.array(np.interp(np.linspace(0, steps[-1], parts * steps[-1] + 1), steps, knots))


class Integration:
    """An LSODA run that advances in stretches and keeps everything it has computed."""

    def __init__(
        self,
        field: Field,
        jacobian: Field,
        start: Array,
        end: float,
        *,
        names: tuple[str, ...],
        rtol: float,
        atol: Array | float,
        budget: int = _MAX_STEPS,
    ) -> None:
        with np.errstate(all="ignore"):
            # At an equilibrium LSODA would guess its first step from `end` alone, and fail.
            stiffness = np.abs(jacobian(0.0, start)).max()
            resting = stiffness > 0 and (np.abs(field(0.0, start)) <= stiffness * atol).all()
            first = min(end, 1e-3 / stiffness) if resting else None
            self._solver = scipy.integrate.LSODA(
                field, 0.0, start, end, first, rtol=rtol, atol=atol, jac=jacobian
            )
        self._names, self._budget = names, budget
        self._ceiling = _OVERFLOW * max(1.0, float(np.abs(start).max()))
        self._times, self._values = [0.0], [start]
        self._pieces: list[Any] = []
        self._steps = 0

    @property
    def time(self) -> float:
        """How far the run has come."""
        return self._times[-1]

    def advance(self, time: float) -> Path:
        """Integrate at least to `time`. Raises `InputError` on a blow-up, or `BudgetError`."""
        solver = self._solver
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            while self.time < time and solver.status == "running":
                self._steps += 1
                if self._steps > self._budget:
                    raise BudgetError(
                        f"integration passed its limit of {self._budget:,} steps at "
                        f"t = {self.time:.6g}; the system is restless for too long"
                    )
                failed = solver.step() is not None
                if failed or not np.abs(solver.y).max() < self._ceiling:
                    raise self._failure()
                if solver.t > self.time:
                    self._times.append(solver.t)
                    self._values.append(solver.y)
                    self._pieces.append(solver.dense_output())
                elif self._steps > len(self._times) + 50:  # the steps have shrunk to nothing
                    raise self._failure()
        return self.path()

    def path(self) -> Path:
        """The solution so far."""
        times = np.array(self._times)
        pieces = scipy.integrate.OdeSolution(times, list(self._pieces))
        return Path(times, np.array(self._values).T, pieces)

    def _failure(self) -> InputError:
        growth = np.abs(self._values[-1]) / np.maximum(np.abs(self._values[0]), 1)
        if growth.max() < 1e3:
            return LimitError(f"numerical integration fails at t = {self.time:.6g}")
        return unbounded(self._names[int(growth.argmax())], f"blows up near t = {self.time:.4g}")


def unbounded(name: str, how: str) -> InputError:
    """The error for a system that outgrows every population."""
    return InputError(
        f"the system is unbounded: {name} {how}. A protocol needs every variable bounded; add a "
        "term that degrades it, or trace a stretch on which it is finite with --horizon"
    )


def start_integration(
    system: System, end: float, *, source_time: bool = False, rtol: float = 1e-9, effort: float = 1
) -> Integration:
    """Set up the integration of a polynomial system, in its own time or in the source's."""
    names = system.variables
    forms = field_of(system)
    clock = Forms([system.clock], names)
    start = floats(system.initial[name] for name in names)

    def field(_time: float, point: Array) -> Array:
        return forms(point) / clock(point) if source_time else forms(point)

    def jacobian(time: float, point: Array) -> Array:
        if not source_time:
            return forms.jacobian(point)
        drag = np.outer(field(time, point), clock.jacobian(point))
        return (forms.jacobian(point) - drag) / clock(point)

    rtol *= 30 if len(names) > _LARGE else 1
    sizes = np.abs(start)
    smallest = max(1e-30, min([1.0, *sizes[sizes > 0]]))
    atol = rtol * 1e-4 * np.where(sizes > 0, sizes, smallest)
    if source_time and len(names) <= _LARGE:
        # A species may fall far and come back, and then its trough needs all its digits.
        recovers = [
            any(name in m and c > 0 for m, c in system.equations[name].terms.items())
            for name in names
        ]
        atol[np.array(recovers) & (start > 0)] *= 1e-15
    work = max(len(names), forms.terms / 20)
    budget = int(max(_MIN_STEPS, effort * min(_MAX_STEPS, _STEP_WORK / work)))
    return Integration(
        field, jacobian, start, end, names=names, rtol=rtol, atol=atol, budget=budget
    )


def integrate(system: System, end: float, *, source_time: bool = False) -> Path:
    """Integrate a polynomial system from 0 to `end`."""
    return start_integration(system, end, source_time=source_time).advance(end)
