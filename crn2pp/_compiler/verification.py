"""Verify a protocol, and put into words what that shows."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from os import PathLike

from frozendict import frozendict

from crn2pp._compiler.closed_form import compare_with_closed_form
from crn2pp._compiler.estimates import doubt_about
from crn2pp._compiler.sources import read, with_choices
from crn2pp._formats.protocol_file import load
from crn2pp._model.errors import InputError, VerificationError
from crn2pp._model.names import listed
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number
from crn2pp._model.system import System
from crn2pp._model.witness import Derivation
from crn2pp._proof.start import DIGITS
from crn2pp._proof.witnesses import check_derivation

ESTIMATED = " (estimated)"  # ends a reader's note on which the claims rest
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


def verify(
    protocol: Protocol | str | PathLike[str],
    *,
    source: object = None,
    settings: Mapping[str, Number] = frozendict(),
    output: str | None = None,
) -> Verification:
    """Check a protocol, or a protocol file, against the source that it records.

    No stage runs. The recorded systems and witnesses, and the balance equations of the rules as
    they stand, are checked in exact arithmetic. Integration then shows that the protocol reaches
    its horizon or its limit; a claim that it cannot decide is marked "not checked".

    Args:
        protocol: A protocol, or the path of its file.
        source: Anything that `read` takes. The recorded source must be this model.
        settings: The values that were set when `source` was compiled.
        output: The output that `source` was compiled for.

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
    if source is None:
        return claims(protocol, derivation)
    reading = partial(read, source, until=protocol.horizon)
    return claims(protocol, derivation, _matching(derivation, reading, settings, output).notes)


def _matching(
    derivation: Derivation,
    reading: Callable[..., System | Protocol],
    settings: Mapping[str, Number],
    output: str | None,
) -> System:
    """The user's model, if it is the recorded source. It may have been compiled multiplied out."""
    near = derivation.approximation
    recorded = near.original if near else derivation.source
    ranges = recorded.inputs.ranges if recorded.inputs else {}
    stated = {**recorded.inputs.values, **settings} if recorded.inputs else settings

    def system(as_written: bool) -> System:
        model = reading(settings=stated, inputs=ranges, as_written=as_written)
        return model.balance if isinstance(model, Protocol) else with_choices(model, output, {})

    own = system(as_written=near is not None)
    if not (fault := next(_differences(recorded, own), None)):
        return own
    with suppress(InputError):
        if near and not any(_differences(recorded, system(as_written=False))):
            return own
    raise VerificationError(f"the protocol was compiled from another model: {fault}")


def _differences(recorded: System, own: System) -> Iterator[str]:
    """A model may leave the output to the command line, and a trace has none."""
    for what, field in _PARTS.items():
        theirs, ours = getattr(recorded, field), getattr(own, field)
        for name in dict.fromkeys([*ours, *theirs]):
            if theirs.get(name) != ours.get(name):
                there, here = (side.get(name, "missing") for side in (theirs, ours))
                yield f"{what} {name} is {there} in the protocol's source, and {here} in yours"
    if recorded.inputs and own.inputs and recorded.inputs.starts != own.inputs.starts:
        yield "the start depends on the inputs in another way"
    if recorded.clock != own.clock:
        yield f"the clock is {recorded.clock} in the protocol's source, and {own.clock} in yours"
    if None not in (recorded.output, own.output) and recorded.output != own.output:
        yield f"the output is {recorded.output} in the protocol's source, and {own.output} in yours"


def claims(protocol: Protocol, derivation: Derivation, notes: Iterable[str] = ()) -> Verification:
    """Put into words what a derivation with checked witnesses shows, and make the estimates.

    What a reader estimated, by the recorded source's notes or these, is listed too.
    """
    estimated = list(_estimated(protocol, derivation))
    if doubt := doubt_about(protocol, derivation):
        estimated = [f"{claim} (not checked: {doubt})" for claim in estimated]
    near = derivation.approximation
    notes = dict.fromkeys([*(near.original if near else derivation.source).notes, *notes])
    estimated += [note.removesuffix(ESTIMATED) for note in notes if note.endswith(ESTIMATED)]
    if comparison := compare_with_closed_form(protocol):
        estimated.append(comparison)
    estimated.append("every figure of time, noise and cost")
    return Verification(tuple(_proved(protocol, derivation)), tuple(estimated))


def _proved(protocol: Protocol, derivation: Derivation) -> Iterator[str]:
    yield "the rules are a probability table and the initial shares sum to 1"
    if protocol.derivation is None:
        return
    source, witnesses = derivation.source, [record.witness for record in derivation.stages]
    near = derivation.approximation
    ideal = [f"{k} = {value}" for witness in witnesses for k, value in witness.ideal.items()]
    solved = "the source"
    if near and not (ideal and near.original.equations.keys() == source.equations.keys()):
        solved = "the gated system, which is not the source itself"
    elif source.observables.keys() != protocol.observables.keys():
        solved = "the part of the source on which the output depends"
    if ideal:
        solved += f", but for terms that vanish at {listed(ideal, 3)}"
    yield f"read through the observables and the clock, the mean field solves {solved}"
    if protocol.inputs:
        yield f"that holds for every {' and '.join(protocol.inputs.ranges)} in range, all at once"
    if source.definitions:
        yield f"each defined symbol starts at its value, to {DIGITS} digits if irrational"
    if source.output is not None and all(witness.gain is None for witness in witnesses):
        fades = any(witness.fading is not None for witness in witnesses)
        apart = ", but for states that die out exponentially" if fades else ""
        yield f"the marked share equals the output{apart}"


def _estimated(protocol: Protocol, derivation: Derivation) -> Iterator[str]:
    witnesses = [record.witness for record in derivation.stages]
    if near := derivation.approximation:
        what = "mean field" if any(witness.ideal for witness in witnesses) else "gated system"
        yield (
            f"up to the horizon the {what} is within {float(100 * near.gap):.3g}% of the source, "
            f"relative to each species' peak; the tolerance is {float(100 * near.tolerance):g}%"
        )
    if any(witness.time.degree for witness in witnesses):
        yield "the clock keeps running"
    if protocol.horizon is not None:
        yield "the horizon is reached"
    elif protocol.marked:
        if any(witness.gain is not None for witness in witnesses):
            yield "the marked share moves toward the output, and catches up"
        yield "the limit"
