"""Measure again how far an approximate protocol strays from the user's model."""

from fractions import Fraction

from crn2pp._model.errors import VerificationError
from crn2pp._model.protocol import Protocol
from crn2pp._model.witness import Approximation, Derivation
from crn2pp._numerics.integration.solver import UnboundedError
from crn2pp._numerics.integration.survey import gap_between

_REMEASURED = 1e-4  # how much a gap may differ when another machine measures it


def check_gap(
    protocol: Protocol, derivation: Derivation, near: Approximation, horizon: Fraction
) -> None:
    """Raise `VerificationError` unless the protocol stays as near its original as is claimed."""
    idealised = any(record.witness.ideal for record in derivation.stages)
    system = protocol.balance if idealised else derivation.source
    if near.original.observables.keys() != system.observables.keys():
        raise VerificationError("the gated system and its original have different observables")
    try:
        gap, claimed = gap_between(near.original, system, horizon), min(near.gap, near.tolerance)
    except UnboundedError as error:
        raise VerificationError(
            f"the source does not reach the horizon of {horizon}: {error.name} {error.how}"
        ) from None
    if gap > claimed + _REMEASURED:
        raise VerificationError(
            f"the gated system strays from its original by {gap:.3g} of a peak, where "
            f"{float(claimed):.3g} is claimed"
        )
