"""Check by integration what the identities leave open.

An identity says that the mean field follows the source's path. It does not say that it gets
anywhere: a clock may stop, and a follower may stall or be driven off.
"""

from fractions import Fraction

from crn2pp._compiler.gap import check_gap
from crn2pp._model.errors import InputError, LimitError, VerificationError
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System
from crn2pp._model.witness import Derivation, StageRecord
from crn2pp._numerics.evaluation import Forms
from crn2pp._numerics.integration.mean_field import limit_of, settled
from crn2pp._numerics.integration.solver import BudgetError, UnboundedError
from crn2pp._numerics.integration.survey import solve
from crn2pp._numerics.integration.trajectory import start_integration
from crn2pp._numerics.limit import TOLERANCE, Limit
from crn2pp._numerics.noise.safe_population import repulsion

_FOLLOWED_TO_REST = 60  # a stage with more variables is followed for ten settling times only
_NEUTRAL = 1e-6  # an escape rate below this may be a zero with rounding


class _UndecidedError(Exception):
    """Integration cannot tell."""


def doubt_about(protocol: Protocol, derivation: Derivation) -> str | None:
    """None if the protocol reaches its horizon or its limit, or else why that was not checked.

    Raises `VerificationError`, naming the stage, if it does not.
    """
    risky = [r for r in derivation.stages if r.witness.time.degree or r.witness.gain is not None]
    if derivation.approximation:
        check_gap(protocol, derivation, derivation.approximation)
    try:
        if protocol.horizon is not None:
            for record in risky:
                _check_clock(record, protocol.horizon)
            _check_reach(derivation.source, protocol.horizon)
        elif protocol.marked:
            _check_limit(protocol, risky)
    except (_UndecidedError, LimitError) as reason:
        return str(reason)
    return None


def _check_reach(source: System, horizon: Fraction) -> None:
    try:
        solve(source, horizon)
    except UnboundedError as error:
        raise VerificationError(
            f"the source does not reach the horizon of {horizon}: {error.name} {error.how}"
        ) from None


def _check_clock(record: StageRecord, horizon: Fraction) -> None:
    """In source time the equations sail on through a clock that stops, so look at its sign."""
    system, failure = record.system, None
    try:
        path = solve(system, horizon)[0]
    except BudgetError:
        raise
    except InputError as error:
        integration, failure = start_integration(system, float(horizon), source_time=True), error
        try:
            path = integration.advance(float(horizon))
        except InputError:
            path = integration.path()
    stopped = path.times[Forms([system.clock], system.variables)(path(path.times))[0] <= 0]
    if stopped.size:
        raise VerificationError(
            f"stage '{record.name}' stops the clock near time {stopped[0]:.3g}, before the "
            f"horizon of {horizon}"
        )
    if failure:
        raise _UndecidedError(f"integration fails in stage '{record.name}'")


def _check_limit(protocol: Protocol, risky: list[StageRecord]) -> None:
    try:
        limit = limit_of(protocol)
    except LimitError:
        raise
    except InputError as error:
        raise VerificationError(f"the source has no limit to compute: {error}") from None
    if not limit.digits:
        raise _UndecidedError("the source's limit is not established")
    for record in risky:
        if fault := _misses(protocol, record, limit):
            if _fragile(protocol, record, limit):
                raise _UndecidedError("rounding alone drives the equations off their limit")
            cause = (
                "stops the clock" if record.witness.gain is None else "has a follower that fails"
            )
            raise VerificationError(f"stage '{record.name}' {cause}: {fault}")


def _misses(protocol: Protocol, record: StageRecord, limit: Limit) -> str | None:
    """How a stage's output fails to come to the limit, if it does."""
    try:
        if len(record.system.variables) > _FOLLOWED_TO_REST:
            settled(protocol)
            return None
        reached = solve(record.system, None)[1] or limit
    except LimitError:
        raise
    except UnboundedError as error:
        return f"{error.name} {error.how}"
    except InputError:
        return f"its output does not converge to the source's limit, {limit}"
    if abs(reached.value - limit.value) <= TOLERANCE / 10 + limit.doubt:
        return None
    if abs(reached.value - limit.value) <= reached.doubt:
        raise _UndecidedError(f"the output of stage '{record.name}' had not stopped moving")
    return f"its output comes to rest at {reached}, and the source's at {limit}"


def _fragile(protocol: Protocol, record: StageRecord, limit: Limit) -> bool:
    """Whether the limit is unstable, or was lost already by a stage whose identity keeps it."""
    stages = protocol.derivation.stages if protocol.derivation else ()
    earlier = stages[: next(k for k, other in enumerate(stages) if other is record)]
    if repulsion(protocol, None) > _NEUTRAL:
        return True
    return bool(earlier) and _misses(protocol, earlier[-1], limit) is not None
