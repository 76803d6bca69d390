"""Check each witness as a polynomial identity, and whole derivations step by step."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import product

from crn2pp._model.errors import VerificationError
from crn2pp._model.polynomial import ZERO, Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System, start_of
from crn2pp._model.witness import Derivation, Witness
from crn2pp._proof.invariants import gap_on_invariants
from crn2pp._proof.promises import SLOTS, broken_promise
from crn2pp._proof.start import source_faults, starts_above_zero

_Claim = tuple[str, Polynomial, Polynomial]  # what is claimed, and two sides that must be equal


def check_derivation(protocol: Protocol, derivation: Derivation) -> None:
    """Raise `VerificationError` unless every step from the source to the rules holds."""
    if fault := next(source_faults(derivation.source), None):
        raise VerificationError(f"the source is not sound: {fault}")
    if derivation.approximation is None and any(r.witness.ideal for r in derivation.stages):
        raise VerificationError("a stage is only approximate, but no tolerance is recorded")
    if not derivation.stages:
        check_step("source", "rules", derivation.source, protocol, Witness())
    before = derivation.source
    for record in derivation.stages:
        after = protocol if record is derivation.stages[-1] else record.system
        if record.slot in ("rules", "deterministic") and after is not protocol:
            check_step(record.name, "readout", before, after, record.witness)
        else:
            check_step(record.name, record.slot, before, after, record.witness)
        before = record.system


def check_step(
    stage: str, slot: str, before: System, after: System | Protocol, witness: Witness
) -> None:
    """Raise `VerificationError`, naming the stage, unless its witness and its promise hold."""
    if slot not in SLOTS:
        raise VerificationError(f"stage '{stage}' claims the unknown slot '{slot}'")
    system = after.balance if isinstance(after, Protocol) else after
    if fault := next(_witness_faults(before, system, witness), None):
        raise VerificationError(f"stage '{stage}' fails its witness: {fault}")
    if fault := broken_promise(slot, after):
        raise VerificationError(f"stage '{stage}' breaks the promise of slot '{slot}': {fault}")


def _witness_faults(old: System, new: System, witness: Witness) -> Iterator[str]:
    yield from _shape_faults(old, new, witness)
    embeds = witness.kind == "embedding"
    base, image = (old, new) if embeds else (new, old)
    images = {name: witness.mapping.get(name, Polynomial.variable(name)) for name in image.rates}
    for name, form in images.items():
        if not form.variables <= base.rates.keys():
            yield f"it does not relate {name} to the {'old' if embeds else 'new'} variables"
        if start_of(base, form) != start_of(image, Polynomial.variable(name)):
            yield f"the initial value of {name} does not match"
    if witness.fading is not None:
        yield from _fading_faults(old, new, witness, witness.fading)
    gap = _gap_under(witness, base)
    identities = (_embedding_claims if embeds else _projection_claims)(old, new, witness, images)
    for what, left, right in identities:
        if left != right and (rest := gap(left - right)):
            term = Polynomial([next(iter(rest.terms.items()))])
            yield f"{what} is off by {term}{' + ...' if len(rest.terms) > 1 else ''}"


def _shape_faults(old: System, new: System, witness: Witness) -> Iterator[str]:
    if witness.kind not in ("embedding", "projection"):
        yield f"'{witness.kind}' is no kind of witness"
    if new.definitions or (old.definitions and witness.kind == "projection"):
        yield "only an embedding can start from a non-polynomial system, and none can end in one"
    if witness.kind == "embedding" and (witness.ideal or witness.fading is not None):
        yield "only a projection can have ideal values or fading states"
    if witness.mapping.keys() - (new if witness.kind == "embedding" else old).equations.keys():
        yield "it maps a name that is no variable"
    if _domain(old) != _domain(new):
        yield "it changes the inputs"
    for name in sorted(old.observables.keys() ^ new.observables.keys()):
        gone = old.observables.get(name, ZERO).variables - new.equations.keys()
        if not (gone and witness.kind == "embedding" and old.output is not None):
            yield f"the observable {name} is on one side only"  # a limit may drop one's variable
    if (old.output is None) != (new.output is None):
        yield "the output or marked set is on one side only"
    yield from _pace_faults(new, witness)


def _pace_faults(new: System, witness: Witness) -> Iterator[str]:
    forms = (witness.time, witness.gain or ZERO, witness.lag)
    if not all(form.variables <= new.equations.keys() for form in forms):
        yield "the time factor, the gain and the lag must be in the new variables"
    if witness.time.split()[1] or not starts_above_zero(new, witness.time):
        yield "the time factor must have positive coefficients and start above 0"
    if witness.gain is not None and (witness.kind == "embedding" or new.output is None):
        yield "only a projection with an output can have a gain"
    if witness.gain is not None and not starts_above_zero(new, witness.gain):
        yield "the gain must start above 0"


def _domain(system: System) -> object:
    return system.inputs and replace(system.inputs, starts={})


def _gap_under(witness: Witness, base: System) -> Callable[[Polynomial], Polynomial]:
    """What is left of a difference that the witness calls zero.

    Ideal values exclude all invariants: with a fuel of 1, shares that sum to 1 would all be 0.
    """
    if witness.ideal:
        ideal = {name: Polynomial.constant(value) for name, value in witness.ideal.items()}
        return lambda difference: difference.substitute(ideal)
    if witness.invariants:
        base = replace(base, invariants={**base.invariants, **witness.invariants})
    return gap_on_invariants(base)


def _fading_faults(old: System, new: System, witness: Witness, fading: Polynomial) -> Iterator[str]:
    """If w' has a negative term for every pair with a state of w, and no other, w' <= -λw."""
    if old.output is None or new.output is None or broken_promise("pairs", new):
        yield "only the states of a population with an output can fade"
        return
    dying = fading.variables
    if not dying <= new.equations.keys() or fading.degree > 1 or fading.split()[1]:
        yield "what fades must be a positive sum of states"
    unmarked = old.output.substitute(witness.mapping) - new.output
    if unmarked.coefficient() or not unmarked.variables <= dying:
        yield "the marked sets differ in a state that does not fade"
    gains, losses = fading.rate(new.equations).split()
    if gains or not all(losses.coefficient(*pair) for pair in product(dying, new.equations)):
        yield "the fading states are not shown to die out"


def _embedding_claims(
    old: System, new: System, witness: Witness, images: Mapping[str, Polynomial]
) -> Iterator[_Claim]:
    mapping = witness.mapping
    time = witness.time.substitute(mapping)
    for name, equation in new.equations.items():
        expected = images[name].rate(old.rates) * time
        yield f"the equation of {name}", equation.substitute(mapping), expected
    for name, form in new.observables.items():
        yield f"the observable {name}", form.substitute(mapping), old.observables[name]
    yield "the clock", new.clock.substitute(mapping), old.clock * time
    if new.output is not None and old.output is not None:
        yield "the output or marked set", new.output.substitute(mapping), old.output


def _projection_claims(
    old: System, new: System, witness: Witness, images: Mapping[str, Polynomial]
) -> Iterator[_Claim]:
    mapping = witness.mapping
    for name, equation in old.equations.items():
        expected = equation.substitute(mapping) * witness.time
        yield f"the equation of {name}", images[name].rate(new.rates), expected
    for name, form in new.observables.items():
        yield f"the observable {name}", form, old.observables[name].substitute(mapping)
    yield "the clock", new.clock, old.clock.substitute(mapping) * witness.time
    if new.output is not None and old.output is not None:
        target = old.output.substitute(mapping)
        if witness.gain is not None:
            pull = witness.gain * (target - new.output)
            yield "the equation of the output", (new.output + witness.lag).rate(new.rates), pull
        elif witness.fading is None:
            yield "the output or marked set", new.output, target
