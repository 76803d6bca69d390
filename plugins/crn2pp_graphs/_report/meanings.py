"""What each variable stands for in the source's terms, read from definitions and witnesses."""

import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from crn2pp import Polynomial, System
from crn2pp.toolkit import Derivation, StageRecord
from crn2pp_graphs._report.text import formula


class Meaning(NamedTuple):
    """A variable is `scale` times `formula`. One that has no formula has a `role`, in words."""

    formula: str
    scale: Fraction
    role: str


MARK = (
    Meaning("", Fraction(1), "the agent is not marked"),
    Meaning("", Fraction(1), "the agent is marked; this share follows the output"),
)


def meanings(derivation: Derivation, stages: int) -> dict[str, Meaning]:
    """The meaning of each variable of the system that so many stages lead to."""
    source = before = derivation.source
    forms = {name: Polynomial.variable(name) for name in source.initial}
    seen = set[str]().union(*(form.variables for form in source.observables.values()))
    roles = {name: _notes_on(name, source.notes) for name in source.equations if name not in seen}
    for record in derivation.stages[:stages]:
        known = _carried(forms, before, record)
        added = [name for name in record.system.variables if name not in known]
        if added:
            olds = {name: formula(form, source.definitions) for name, form in forms.items()}
            roles |= {name: _role(name, record, olds) for name in added}
        forms = known | {name: Polynomial.variable(name) for name in added}
        before = record.system
    found = {}
    for name in before.variables:
        form = forms[name]
        scale = abs(next(iter(form.terms.values()))) if len(form.terms) == 1 else Fraction(1)
        role = roles.get(name, "") if form / scale == Polynomial.variable(name) else ""
        found[name] = Meaning(
            "" if role else formula(form / scale, source.definitions), scale, role
        )
    return found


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


def _role(name: str, record: StageRecord, olds: Mapping[str, str]) -> str:
    """Why a projection added a variable that is no function of the old ones."""
    witness, system = record.witness, record.system
    if witness.gain is not None and system.output and name in system.output.variables:
        return "follows the output, to the same limit"
    for old, image in witness.mapping.items():
        if name in image.variables:
            return f"a part of {olds[old]} = {formula(image)}"
    register = next((r for r in system.registers if name in r), system.variables)
    if not Polynomial.sum(system.equations[member] for member in register):
        others = [member for member in register if member != name]
        rest = f"1 − {others[0]}" if len(others) == 1 else f"1 − the other {len(others)} shares"
        return f"what is left: {rest}" + "; it paces the clock" * (name in witness.time.variables)
    return _notes_on(name, record.notes) or "; ".join([f"added by {record.name}", *record.notes])


def _notes_on(name: str, notes: Iterable[str]) -> str:
    about = (note for note in notes if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", note))
    return "; ".join(note.removeprefix(f"{name} ") for note in about)
