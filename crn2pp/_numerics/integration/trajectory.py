"""Integrate a system, with tolerances that suit the size of each variable."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp._model.errors import LimitError
from crn2pp._model.polynomial import ONE
from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array, Forms, field_of, floats
from crn2pp._numerics.integration.solver import RESOLVED, Field, Integration, Jacobian, Path
from crn2pp._numerics.laws import Laws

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
    field, jacobian = _field(system, source_time)
    rtol *= 30 if len(names) > _LARGE else 1
    atol = rtol * _FINE * (_starting_sizes(system) if sizes is None else sizes)
    work = max(len(names), sum(len(rate.terms) for rate in system.equations.values()) / 20)
    budget = int(max(_MIN_STEPS, effort * min(_MAX_STEPS, _STEP_WORK / work)))
    return Integration(
        field, jacobian, start, end, names=names, rtol=rtol, atol=atol, budget=budget, troughs=True
    )


def integrate(system: System, end: float, *, source_time: bool = False) -> Path:
    """Integrate from 0 to `end`, and again if some variable proves too small to be seen."""
    positive = _tiny_by_right(system)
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


def _tiny_by_right(system: System) -> NDArray[np.bool_]:
    """The variables in CRN form that ever leave 0. In any other, a tiny value may be rounding."""
    rates, grown = system.equations.items(), True
    live = {name for name, start in system.initial.items() if start}.union(system.definitions)
    while grown:
        grown = False
        for name, rate in rates:
            if name not in live and any(map(live.issuperset, rate.terms)):
                live.add(name)
                grown = True
    return np.array([k in live and all(k in m for m in rate.split()[1].terms) for k, rate in rates])


def _starting_sizes(system: System) -> Array:
    sizes = np.abs(floats(system.initial[name] for name in system.variables))
    return np.where(sizes > 0, sizes, max(1e-30, min([1.0, *sizes[sizes > 0]])))


def _field(system: System, source_time: bool) -> tuple[Field, Jacobian]:
    if system.definitions:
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
