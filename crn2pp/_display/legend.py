"""What each state stands for in the source's terms, read from definitions and witnesses."""

import re
from collections.abc import Iterable, Mapping

from crn2pp._display.formulas import format_number, format_polynomial
from crn2pp._display.holdings import Holdings
from crn2pp._model.polynomial import ZERO, Polynomial
from crn2pp._model.registers import drift_of_total, registers_of
from crn2pp._model.system import System, start_of
from crn2pp._model.witness import Derivation, StageRecord

_LONGEST_SCALE = 7  # characters of a fraction that can be taken in at a glance
_FEW = 4  # terms of an equation, or names in a sum, that are worth writing out
_MARK = ("the agent is not marked", "the agent is marked; this share follows the output")


def legend(
    derivation: Derivation | None, names: Mapping[str, str], held: Holdings
) -> dict[str, dict[str, str]]:
    """What each state is, given its short name, and then what the shares stand for."""
    if all(parts == (state,) for state, parts in held.values.items()):
        noun, title = "state", "In files, these states have other names:"
        states = {name: state for state, name in names.items() if name != state}
    else:
        noun, title = "value", "A state says which values its agent holds:"
        states = {name: _holding(state, held.values[state]) for state, name in names.items()}
    found = {title: states}
    if derivation:
        shares = meanings(derivation, held.stages)
        if held.registers[-1][0] not in shares:
            shares |= zip(held.registers[-1], _MARK, strict=True)
        told = {name: text for name, text in shares.items() if text != f"the source's {name}"}
        title = f"What the share of each {noun} stands for:"
        if len(told) < len(shares):
            title = f"The share of each {noun} is the source's variable of that name, except:"
        found[title] = told
    return {
        title: {visible(name): visible(text) for name, text in entries.items()}
        for title, entries in found.items()
        if entries
    }


def visible(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _holding(state: str, values: tuple[str, ...]) -> str:
    """A state's name in files, and its values unless that name already lists them."""
    lists_them = sorted(state.split("|")) == sorted("|".join(values).split("|"))
    return state if lists_them else f"{state} ({' and '.join(values)})"


def meanings(derivation: Derivation, stages: int) -> dict[str, str]:
    """What the share of each variable is, in the system that so many stages lead to."""
    source = before = derivation.source
    forms = {name: Polynomial.variable(name) for name in source.initial}
    roles = _source_roles(source)
    for record in derivation.stages[:stages]:
        known = _carried(forms, before, record)
        added = [name for name in record.system.variables if name not in known]
        if added:
            olds = {k: format_polynomial(form, source.definitions) for k, form in forms.items()}
            roles |= _added_roles(added, record, olds)
        forms = known | {name: Polynomial.variable(name) for name in added}
        before = record.system
    return {name: _meaning(forms[name], roles, source) for name in before.variables}


def _meaning(form: Polynomial, roles: Mapping[str, str], source: System) -> str:
    if len(form.terms) != 1:
        return format_polynomial(form, source.definitions)
    ((monomial, scale),) = form.terms.items()
    role = roles.get(monomial[0]) if len(monomial) == 1 else None
    what = role or format_polynomial(form / scale, source.definitions)
    factor = str(scale) if len(str(scale)) <= _LONGEST_SCALE else format_number(scale, 4)
    return what if scale == 1 else f"{factor} × {what.removeprefix('follows ')}"


def stated_meanings(source: System) -> dict[str, str]:
    """What a reader says of its variables, in notes of the form "name: meaning"."""
    pairs = (note.partition(": ")[::2] for note in source.notes)
    return {name: meaning for name, meaning in pairs if meaning and name in source.equations}


def _source_roles(source: System) -> dict[str, str]:
    """What the notes say of each variable, or else its equation if all of those are short."""
    seen = set[str]().union(*(form.variables for form in source.observables.values()))
    brief = all(len(rate.terms) <= _FEW for rate in source.equations.values())
    roles, stated = {}, stated_meanings(source)
    for name, rate in source.equations.items():
        notes = (n for n in source.notes if name not in seen or n.startswith(f"{name} "))
        role = f"the source's {name}"
        if brief:
            start = format_polynomial(start_of(source, Polynomial.variable(name)))
            change = format_polynomial(rate, source.definitions)
            role = f"the solution of {name}' = {change}, {name}(0) = {start}"
            role = role if rate else f"the constant {start}"
            if source.output == Polynomial.variable(name):
                role += "; this is the output"
        roles[name] = stated.get(name) or _notes_on(name, notes) or role
    return roles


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
    ideal = {name: Polynomial.constant(value) for name, value in record.witness.ideal.items()}
    for old in sorted(before.variables, key=mapping.__contains__):
        image = mapping.get(old, Polynomial.variable(old)).substitute(ideal)
        if image.degree == len(image.variables) == 1:
            (new,) = image.variables
            known.setdefault(new, (forms[old] - image.coefficient()) / image.coefficient(new))
    return known


def _added_roles(added: list[str], record: StageRecord, olds: Mapping[str, str]) -> dict[str, str]:
    """Why a projection added variables that are no function of the old ones."""
    witness, system = record.witness, record.system
    roles: dict[str, str] = {}
    for old, image in witness.mapping.items():
        whole = f"{olds[old]} = {format_polynomial(image)}"
        roles |= dict.fromkeys(image.variables, f"a part of {whole}")
    if witness.gain is not None:
        follower = (system.output or ZERO).variables
        roles |= dict.fromkeys(follower, "follows the output, to the same limit")
    for register in registers_of(system):
        spare = set(register).intersection(added).difference(roles)
        if len(spare) == 1 and not drift_of_total(system, register):
            (name,), others = spare, [member for member in register if member not in spare]
            rest = " − ".join(others) if len(others) <= _FEW else f"the other {len(others)} shares"
            paces = "; it paces the clock" if name in witness.time.variables else ""
            roles[name] = f"what is left: 1 − {rest}{paces}"
    roles |= {name: _notes_on(name, record.notes) for name in witness.ideal}
    return {
        name: roles.get(name) or _notes_on(name, record.notes) or f"added by {record.name}"
        for name in added
    }


def _notes_on(name: str, notes: Iterable[str]) -> str:
    word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
    return "; ".join(
        note.removeprefix(f"{name} ").removeprefix("is ") for note in notes if word.search(note)
    )
