"""Verify a protocol, and put into words what that shows."""

from dataclasses import dataclass
from os import PathLike

from crn2pp._formats.protocol_file import load
from crn2pp._model.errors import VerificationError
from crn2pp._model.protocol import Protocol
from crn2pp._model.witness import Derivation
from crn2pp._proof.witnesses import check_derivation


@dataclass(frozen=True)
class Verification:
    """What the exact checks establish, and what they leave to numerical estimates."""

    proved: tuple[str, ...]
    estimated: tuple[str, ...]


def verify(protocol: Protocol | str | PathLike[str]) -> Verification:
    """Check a protocol, or a protocol file, against its source in exact arithmetic.

    No stage runs: the check uses the recorded systems and witnesses, and the balance equations
    of the rules as they stand.

    Raises:
        VerificationError: A witness or a promised form fails, or no source is recorded.
        InputError: The file is no valid protocol.

    >>> import crn2pp
    >>> verify(crn2pp.compile("1/3")).proved[0]
    'the rules are a probability table and the initial shares sum to 1'
    """
    protocol = protocol if isinstance(protocol, Protocol) else load(protocol)
    derivation = protocol.derivation
    if derivation is None:
        raise VerificationError(
            "the rules are a valid table, but the protocol records no source to check them against"
        )
    check_derivation(protocol, derivation)
    return claims(derivation)


def claims(derivation: Derivation) -> Verification:
    """Put into words what a checked derivation shows."""
    witnesses = [record.witness for record in derivation.stages]
    proved = ["the rules are a probability table and the initial shares sum to 1"]
    proved.append("read through the observables and the clock, the mean field solves the source")
    estimated = []
    if any(witness.time.degree for witness in witnesses):
        estimated.append("the reservoir never empties, so the clock keeps running")
    if derivation.source.output is not None:
        follows = any(witness.gain is not None for witness in witnesses)
        proved.append(f"the marked share {'moves toward' if follows else 'equals'} the output")
        estimated += ["the marked share catches up with the output"] * follows
        estimated.append("the limit")
    return Verification(tuple(proved), (*estimated, "every figure of time, noise and cost"))
