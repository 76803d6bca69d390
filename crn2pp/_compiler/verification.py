"""Verify a protocol, and put into words what that shows."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from os import PathLike

from crn2pp._compiler.estimates import doubt_about
from crn2pp._compiler.sources import read
from crn2pp._formats.algebra import laws_as_written
from crn2pp._formats.protocol_file import load
from crn2pp._model.errors import InputError, VerificationError
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System
from crn2pp._model.witness import Derivation
from crn2pp._proof.start import DIGITS
from crn2pp._proof.witnesses import check_derivation

_PARTS = {
    "the equation of": "equations",
    "the definition of": "definitions",
    "the initial value of": "initial",
    "the observable": "observables",
}


@dataclass(frozen=True)
class Verification:
    """What the exact checks establish, and what they leave to numerical estimates."""

    proved: tuple[str, ...]
    estimated: tuple[str, ...]


def verify(protocol: Protocol | str | PathLike[str], *, source: object = None) -> Verification:
    """Check a protocol, or a protocol file, against the source that it records.

    No stage runs. The recorded systems and witnesses, and the balance equations of the rules as
    they stand, are checked in exact arithmetic. Integration then shows that the protocol reaches
    its horizon or its limit; a claim that it cannot decide is marked "not checked".

    Args:
        protocol: A protocol, or the path of its file.
        source: Anything that `read` takes. The recorded source must be this model.

    Raises:
        VerificationError: A check fails, or no source is recorded.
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
    if source is not None:
        _check_model(derivation, source)
    return claims(protocol, derivation)


def _check_model(derivation: Derivation, source: object) -> None:
    """An original is recorded as it was written, unless it came to the compiler multiplied out."""
    near, faults = derivation.approximation, list[str]()
    for reading in (laws_as_written, nullcontext) if near else (nullcontext,):
        with reading(), suppress(*[InputError] * bool(faults)):
            model = read(source)
            own = model.balance if isinstance(model, Protocol) else model
            fault = next(_differences(near.original if near else derivation.source, own), None)
            if fault is None:
                return
            faults.append(fault)
    raise VerificationError(f"the protocol was compiled from another model: {faults[0]}")


def _differences(recorded: System, own: System) -> Iterator[str]:
    """A model may leave the output to the command line, and a trace has none."""
    for what, field in _PARTS.items():
        theirs, ours = getattr(recorded, field), getattr(own, field)
        for name in dict.fromkeys([*ours, *theirs]):
            if theirs.get(name) != ours.get(name):
                there, here = (side.get(name, "missing") for side in (theirs, ours))
                yield f"{what} {name} is {there} in the protocol's source, and {here} in yours"
    if recorded.clock != own.clock:
        yield f"the clock is {recorded.clock} in the protocol's source, and {own.clock} in yours"
    if None not in (recorded.output, own.output) and recorded.output != own.output:
        yield f"the output is {recorded.output} in the protocol's source, and {own.output} in yours"


def claims(protocol: Protocol, derivation: Derivation) -> Verification:
    """Put into words what a derivation with checked witnesses shows, and make the estimates."""
    witnesses = [record.witness for record in derivation.stages]
    follows = any(witness.gain is not None for witness in witnesses)
    proved = ["the rules are a probability table and the initial shares sum to 1"]
    near = derivation.approximation
    solved = "the gated system, which is not the source itself" if near else "the source"
    if protocol.derivation:
        proved.append(f"read through the observables and the clock, the mean field solves {solved}")
    if derivation.source.definitions:
        proved.append(f"each defined symbol starts at its value, to {DIGITS} digits if irrational")
    estimated = []
    if near:
        estimated.append(
            f"up to the horizon the gated system is within {float(near.gap):.2%} of the source, "
            f"relative to each species' peak; the tolerance is {float(100 * near.tolerance):g}%"
        )
    if any(witness.time.degree for witness in witnesses):
        estimated.append("the clock keeps running")
    if derivation.source.output is not None and protocol.derivation and not follows:
        proved.append("the marked share equals the output")
    if protocol.horizon is not None:
        estimated.append("the horizon is reached")
    elif protocol.marked:
        estimated += ["the marked share moves toward the output, and catches up"] * follows
        estimated.append("the limit")
    if doubt := doubt_about(protocol, derivation):
        estimated = [f"{claim} (not checked: {doubt})" for claim in estimated]
    return Verification(tuple(proved), (*estimated, "every figure of time, noise and cost"))
