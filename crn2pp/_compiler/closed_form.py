"""Tie a protocol to the closed form that it claims to compute."""

from fractions import Fraction

from crn2pp._compiler.sources import reader_of_object
from crn2pp._hooks.registry import blame
from crn2pp._model.errors import InputError, VerificationError
from crn2pp._model.inputs import corners
from crn2pp._model.protocol import Protocol
from crn2pp._numerics.integration.mean_field import limit_of

_DIGITS = 15
_SLACK = 1e-6  # beyond its own doubt, for a limit found by integration
_MAX_CORNERS = 8


def closed_form_of(
    protocol: Protocol, digits: int, /, **at: Fraction
) -> tuple[str, Fraction] | None:
    """The recorded expression and its value, if known, at the stated inputs or `at` others."""
    expression = protocol.derivation.source.expression if protocol.derivation else ""
    if not expression:
        return None
    reader = reader_of_object(expression)
    if reader.value is None:
        return None
    values = {**protocol.inputs.values, **at} if protocol.inputs else {}
    with blame(reader):
        value = reader.value(expression, values, digits)
    return None if value is None else (expression, value)


def compare_with_closed_form(protocol: Protocol) -> str | None:
    """Say how the limit compares with the recorded expression; None if there is none.

    A function is also compared at the ends of its ranges. Raises `VerificationError` on a miss.
    """
    if protocol.derivation is None or not protocol.marked:
        return None
    expression, name = protocol.derivation.source.expression, protocol.derivation.source.name
    if not expression:
        return None
    if name != expression:
        raise VerificationError(f"the source is called {name}, but its expression is {expression}")
    ends = list(corners(protocol.inputs, protocol.inputs.free)) if protocol.inputs else []
    points = [{}, *(end for end in ends[:_MAX_CORNERS] if end)]
    claim = f"the limit agrees with the value of {expression} from mpmath"
    for point in points:
        fixed = protocol.at(**point) if point else protocol
        try:
            known, limit = closed_form_of(fixed, _DIGITS), limit_of(fixed)
        except InputError as reason:
            return f"{claim} (not checked: {reason})"
        if known is None or not limit.digits:
            return f"{claim} (not checked: one of the two is not known)"
        if abs(limit.value - known[1]) > limit.doubt + _SLACK:
            where = "".join(f" at {key} = {value}" for key, value in point.items())
            raise VerificationError(
                f"the limit{where} is {limit}, but {expression} is {float(known[1]):.7f}"
            )
    return f"{claim}, also at the ends of the ranges" if len(points) > 1 else claim
