"""The form that each slot of the pipeline promises, and the terms that break it."""

from collections.abc import Callable, Iterator
from itertools import chain

from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.registers import drift_of_total, registers_of
from crn2pp._model.system import System

Faults = Iterator[str]


def term_of(system: System, name: str, monomial: tuple[str, ...]) -> str:
    return f"the term {Polynomial({monomial: system.equations[name].terms[monomial]})} of {name}'"


def definition_faults(system: System) -> Faults:
    for name, definition in system.definitions.items():
        yield f"{name} = {definition} is not polynomial"


def crn_faults(system: System) -> Faults:
    for name, equation in system.equations.items():
        if system.initial[name] < 0:
            yield f"{name} starts below 0 (CRN form)"
        for monomial, coefficient in equation.terms.items():
            if name not in monomial and coefficient.numerator < 0:
                yield f"{term_of(system, name, monomial)} is negative and lacks {name} (CRN form)"


def degree_faults(system: System, k: int) -> Faults:
    for name, equation in system.equations.items():
        for monomial in equation.terms:
            if len(monomial) != k:
                term = term_of(system, name, monomial)
                yield f"{term} has degree {len(monomial)}, not {k} (homogeneity)"


def conservation_faults(system: System, register: tuple[str, ...]) -> Faults:
    for term in drift_of_total(system, register).terms.items():
        yield f"the derivatives sum to a term {Polynomial([term])} (conservation)"


def _reading_faults(system: System) -> Faults:
    forms = {**system.observables, "the output": system.output, "the clock": system.clock}
    for name, form in forms.items():
        if form is not None and form.degree > 1:
            yield f"{name} is not linear in the variables"


def _polynomial(system: System) -> Faults:
    return chain(definition_faults(system), _reading_faults(system))


def _sign_faults(system: System) -> Faults:
    if system.output is not None and system.output.split()[1]:
        yield f"the output {system.output} has a negative term"


def _crn(system: System) -> Faults:
    return chain(_polynomial(system), crn_faults(system), _sign_faults(system))


def _quadratic(system: System) -> Faults:
    if system.degree > 2:
        yield f"the system has degree {system.degree}"
    yield from _crn(system)


def _population(system: System) -> Faults:
    registers = registers_of(system)
    if sorted(chain(*registers)) != sorted(system.variables):
        yield "the registers do not hold each variable exactly once"
    if any(sum(system.initial[name] for name in register) != 1 for register in registers):
        yield "the initial shares do not sum to 1"
    if not system.registers and system.degree > 3:
        yield f"the system has degree {system.degree} and declares no registers"
    yield from chain(definition_faults(system), crn_faults(system), _sign_faults(system))
    if len(registers) == 1:
        yield from _reading_faults(system)
    for register in registers:
        yield from conservation_faults(system, register)


def _pairs(system: System) -> Faults:
    if len(system.registers) > 1:
        yield "the system has several registers"
    yield from chain(degree_faults(system, 2), _population(system))


def _readout(system: System) -> Faults:
    output = system.output
    if output is not None and (output.coefficient() or set(output.terms.values()) != {1}):
        yield "the output is not the total share of a set of states"
    yield from _pairs(system)


_SYSTEM_PROMISES: dict[str, Callable[[System], Faults]] = {
    "polynomial": _polynomial,
    "crn": _crn,
    "quadratic": _quadratic,
    "population": _population,
    "pairs": _pairs,
    "readout": _readout,
}

SLOTS = (*_SYSTEM_PROMISES, "rules", "deterministic")
"""The places that a stage can fill, in the order in which they run."""


def broken_promise(slot: str, model: System | Protocol) -> str | None:
    """Why `model` lacks the form that `slot` promises, or None if it has it."""
    if slot in _SYSTEM_PROMISES:
        if isinstance(model, Protocol):
            return "it is a Protocol, not a System"
        return next(_SYSTEM_PROMISES[slot](model), None)
    if not isinstance(model, Protocol):
        return "it is a System, not a Protocol"
    if slot == "deterministic" and model.denominator != 1:
        return "a rule has a probability other than 1"
    return None
