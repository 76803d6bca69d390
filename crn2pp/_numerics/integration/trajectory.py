"""Integrate a system, with tolerances that suit the size of each variable."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.polynomial import ONE
from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array, Forms, field_of, floats
from crn2pp._numerics.integration.solver import RESOLVED, Field, Integration, Jacobian, Path
from crn2pp._numerics.rate_laws import Laws

_MAX_STEPS = 100_000
_MIN_STEPS = 5_000
_STEP_WORK = 3e7  # steps times variables or terms; bounds both time and memory
_LARGE = 200  # above this many variables, fewer digits are asked for
_SPARSE = 300  # and above this many, the Jacobian is sparse
_FINE = 1e-4  # a variable keeps all its digits down to this part of its size
_SMALLEST_SIZE = 1e-200
_SIZING_PASSES = 6


def start_integration(
    system: System,
    end: float,
    *,
    source_time: bool = False,
    rtol: float = 1e-9,
    effort: float = 1,
    sizes: Array | None = None,
) -> Integration:
    """Set up the integration of a system, in its own time or in the source's.

    Defined symbols are evaluated by their definitions. `sizes` are by default those at the start.
    """
    names = system.variables
    start = floats(system.initial[name] for name in names)
    (field, slopes), alive = _field(system, source_time), _alive(system)

    def masked(time: float, point: Array) -> Any:
        """With its own column, rounding would stir a variable that must stay 0."""
        return slopes(time, point) * alive

    jacobian = slopes if alive.all() else masked
    rtol *= 30 if len(names) > _LARGE else 1
    atol = rtol * _FINE * (_starting_sizes(system) if sizes is None else sizes)
    work = max(len(names), sum(len(rate.terms) for rate in system.equations.values()) / 20)
    budget = int(max(_MIN_STEPS, effort * min(_MAX_STEPS, _STEP_WORK / work)))
    return Integration(
        field, jacobian, start, end, names=names, rtol=rtol, atol=atol, budget=budget, troughs=True
    )


def integrate(system: System, end: float, *, source_time: bool = False) -> Path:
    """Integrate from 0 to `end`, and again if some variable proves too small to be seen."""
    # Only a variable in CRN form can be tiny by right. Any other may be a mere rounding error.
    positive = np.array(
        [all(name in m for m in rate.split()[1].terms) for name, rate in system.equations.items()]
    )
    integration = start_integration(system, end, source_time=source_time)
    path, sizes = integration.advance(end), _starting_sizes(system)
    with suppress(LimitError):
        for _ in range(_SIZING_PASSES):
            peaks = np.abs(integration.values).max(axis=1)
            unseen = (
                positive & (peaks > _SMALLEST_SIZE) & (peaks < RESOLVED**1.5 * integration.atol)
            )
            if not unseen.any():
                break
            sizes = np.where(positive & (peaks > 0), np.minimum(peaks, sizes), sizes)
            integration = start_integration(system, end, source_time=source_time, sizes=sizes)
            path = integration.advance(end)
    return path


def _alive(system: System) -> NDArray[np.bool_]:
    """The variables that can ever leave 0."""
    alive = {name for name, start in system.initial.items() if start}.union(system.definitions)
    known = -1
    while known < len(alive):
        known = len(alive)
        for name, rate in system.equations.items():
            if name not in alive and any(map(alive.issuperset, rate.terms)):
                alive.add(name)
    return np.array([name in alive for name in system.variables])


def _starting_sizes(system: System) -> Array:
    sizes = np.abs(floats(system.initial[name] for name in system.variables))
    return np.where(sizes > 0, sizes, max(1e-30, min([1.0, *sizes[sizes > 0]])))


def _field(system: System, source_time: bool) -> tuple[Field, Jacobian]:
    if system.definitions:
        if system.clock != ONE:
            raise InputError("a system with laws that are no polynomials must have the clock 1")
        laws = Laws(system.equations.values(), system)
        return laws, laws.jacobian
    forms, sparse = field_of(system), len(system.variables) > _SPARSE
    slopes = forms.sparse_jacobian if sparse else forms.jacobian
    if not source_time or system.clock == ONE:
        return lambda _, point: forms(point), lambda _, point: slopes(point)
    clock = Forms([system.clock], system.variables)
    timed = Forms([*system.equations.values(), system.clock], system.variables)

    def field(_time: float, point: Array) -> Array:
        values = timed(point)
        return np.asarray(values[:-1] / values[-1])

    def jacobian(time: float, point: Array) -> Any:
        rates, pull = field(time, point)[:, None], clock.jacobian(point)
        if sparse:
            rates, pull = scipy.sparse.csc_array(rates), scipy.sparse.csc_array(pull)
        return (slopes(point) - rates @ pull) / clock(point)[0]

    return field, jacobian
