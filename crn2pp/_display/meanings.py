"""What each variable stands for in the source's terms, read from definitions and witnesses."""

import re
from collections.abc import Iterable, Mapping

from crn2pp._display.formulas import figure, formula
from crn2pp._model.polynomial import ZERO, Polynomial
from crn2pp._model.registers import drift_of_total, registers_of
from crn2pp._model.system import System
from crn2pp._model.witness import Derivation, StageRecord

_LONGEST_SCALE = 7  # characters of a fraction that can be taken in at a glance


def meanings(derivation: Derivation, stages: int) -> dict[str, str]:
    """What the share of each variable is, in the system that so many stages lead to."""
    source = before = derivation.source
    forms = {name: Polynomial.variable(name) for name in source.initial}
    seen = set[str]().union(*(form.variables for form in source.observables.values()))
    roles = {
        name: (name not in seen and _notes_on(name, source.notes))
        or f"the source's {name}, where {name}' = {formula(rate, source.definitions)}"
        for name, rate in source.equations.items()
    }
    for record in derivation.stages[:stages]:
        known = _carried(forms, before, record)
        added = [name for name in record.system.variables if name not in known]
        if added:
            olds = {name: formula(form, source.definitions) for name, form in forms.items()}
            roles |= _roles(added, record, olds)
        forms = known | {name: Polynomial.variable(name) for name in added}
        before = record.system
    return {name: _meaning(forms[name], roles, source) for name in before.variables}


def _meaning(form: Polynomial, roles: Mapping[str, str], source: System) -> str:
    if len(form.terms) != 1:
        return formula(form, source.definitions)
    ((monomial, scale),) = form.terms.items()
    role = roles.get(monomial[0]) if len(monomial) == 1 else None
    what = role or formula(form / scale, source.definitions)
    factor = str(scale) if len(str(scale)) <= _LONGEST_SCALE else figure(scale, 4)
    return what if scale == 1 else f"{factor} × {what}"


def _carried(
    forms: Mapping[str, Polynomial], before: System, record: StageRecord
) -> dict[str, Polynomial]:
    """The new variables that the witness determines, as polynomials in the earliest symbols."""
    mapping = record.witness.mapping
    if record.witness.kind == "embedding":
        return {
            name: mapping.get(name, Polynomial.variable(name)).substitute(forms)
            for name in record.system.variables
        }
    known: dict[str, Polynomial] = {}
    for old in sorted(before.variables, key=mapping.__contains__):
        image = mapping.get(old, Polynomial.variable(old))
        if image.degree == len(image.variables) == 1:
            (new,) = image.variables
            known.setdefault(new, (forms[old] - image.coefficient()) / image.coefficient(new))
    return known


def _roles(added: list[str], record: StageRecord, olds: Mapping[str, str]) -> dict[str, str]:
    """Why a projection added variables that are no function of the old ones."""
    witness, system = record.witness, record.system
    roles: dict[str, str] = {}
    for old, image in witness.mapping.items():
        roles |= dict.fromkeys(image.variables, f"a part of {olds[old]} = {formula(image)}")
    if witness.gain is not None:
        follower = (system.output or ZERO).variables
        roles |= dict.fromkeys(follower, "follows the output, to the same limit")
    for register in registers_of(system):
        spare = set(register).intersection(added).difference(roles)
        if len(spare) == 1 and not drift_of_total(system, register):
            (name,), others = spare, [member for member in register if member not in spare]
            rest = others[0] if len(others) == 1 else f"the other {len(others)} shares"
            paces = "; it paces the clock" if name in witness.time.variables else ""
            roles[name] = f"what is left: 1 − {rest}{paces}"
    return {
        name: roles.get(name) or _notes_on(name, record.notes) or f"added by {record.name}"
        for name in added
    }


def _notes_on(name: str, notes: Iterable[str]) -> str:
    word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
    return "; ".join(note.removeprefix(f"{name} ") for note in notes if word.search(note))
