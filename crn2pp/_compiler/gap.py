"""Measure how far an approximate protocol strays from the user's model."""

from fractions import Fraction

from crn2pp._model.errors import InputError, VerificationError
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System
from crn2pp._model.witness import Approximation, Derivation
from crn2pp._numerics.integration.survey import gap_between

_REMEASURED = 1e-4  # how much a gap may differ when another machine measures it


def gap_of(
    protocol: Protocol, derivation: Derivation, original: System, horizon: Fraction
) -> float:
    """The gap of the mean field. If every stage is exact, that is the gap of their source."""
    idealised = any(record.witness.ideal for record in derivation.stages)
    return gap_between(original, protocol.balance if idealised else derivation.source, horizon)


def check_gap(protocol: Protocol, derivation: Derivation, near: Approximation) -> None:
    """Raise `VerificationError` unless the protocol is measured to stay as near as is claimed."""
    if protocol.horizon is None:
        raise VerificationError("the source is an approximation, but there is no horizon to it")
    if near.original.observables.keys() != protocol.observables.keys():
        raise VerificationError("the protocol and its original have different observables")
    try:
        gap = gap_of(protocol, derivation, near.original, protocol.horizon)
    except InputError as error:
        raise VerificationError(f"the gap to the original cannot be measured: {error}") from None
    if gap > (claimed := min(near.gap, near.tolerance)) + _REMEASURED:
        raise VerificationError(
            f"the mean field strays from its original by {gap:.3g} of a peak, where "
            f"{float(claimed):.3g} is claimed"
        )
