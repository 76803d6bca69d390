"""The reader of `.crn` text models. `docs/model-files.md` describes the language."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from difflib import get_close_matches
from fractions import Fraction
from typing import NamedTuple

from frozendict import frozendict

from crn2pp._formats.builder import SystemBuilder
from crn2pp._formats.expression import NAME, Node, PlacedError, Scanner, at_column, located, plain
from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.rational import exact
from crn2pp._model.size_limits import MAX_DEGREE, MAX_TEXT_MODEL_CHARACTERS
from crn2pp._model.system import Reaction, System

_FORWARD = r"-+>|=>|[→⟶⇒]"
_REVERSIBLE = r"<=>|<-+>|[⇌⇋↔⇄⇆⟷⇔]"
_SYNONYMS = {"fw": "kf", "bw": "kr", "rv": "kr"}
_TERM = rf"\s*+[0-9]*+\s*+(?>{NAME}\s*)"
# crnsimulator needs no separator before a statement that begins with a species.
_NEXT_STATEMENT = rf"(?<=[\s\]]){_TERM}(?:\+{_TERM})*+(?:->|<=>|@)"
# A species may be called output, as in "output -> X" and "output(0) = 1".
_OUTPUT = rf"output(?:\s+(?:{NAME}|[0-9.]|-(?![->]))|\s*\((?!\s*0\s*\)\s*=))"
_Side = Mapping[str, Fraction]


class _Entry(NamedTuple):
    """A statement about one name: where the name stands, and its right-hand side."""

    line: int
    column: int
    value: Node


class _Arrow(NamedTuple):
    line: int
    column: int
    reactants: _Side
    products: _Side
    rate: Node


@dataclass
class _Statements:
    """Everything a file says, before any name is resolved."""

    names: dict[str, None] = field(default_factory=dict)  # in order of appearance
    arrows: list[_Arrow] = field(default_factory=list)
    equations: dict[str, _Entry] = field(default_factory=dict)
    values: dict[str, _Entry] = field(default_factory=dict)
    constants: set[str] = field(default_factory=set)
    must_change: set[str] = field(default_factory=set)  # given as x(0)
    output: list[_Entry] = field(default_factory=list)  # to be summed


def parse_crn(
    text: str, settings: Mapping[str, Fraction] = frozendict(), as_written: bool = False
) -> System:
    """Read a text model. `settings` overrides initial values and constants, or defines constants.

    >>> print(parse_crn("2A -> B [k = 3]; A @initial 0.1"))
    A' = -6*A^2
    B' = 3*A^2
    A(0) = 1/10
    """
    if len(text) > MAX_TEXT_MODEL_CHARACTERS:
        raise LimitError(f"the model passes the limit of {MAX_TEXT_MODEL_CHARACTERS:,} characters")
    statements = _Statements()
    for number, line in enumerate(text.split("\n"), 1):
        with _on(number):
            _parse_line(Scanner(line.partition("#")[0]), number, statements)
    if not statements.arrows and not statements.equations:
        raise InputError("the model has no reactions or equations")
    return _resolve(statements, {plain(key): value for key, value in settings.items()}, as_written)


def _on(line: int) -> AbstractContextManager[None]:
    return located(f"line {line}")


def _parse_line(scanner: Scanner, line: int, statements: _Statements) -> None:
    while not scanner.sees(r"\Z"):
        if scanner.take(";"):
            continue
        if scanner.sees(_OUTPUT):
            _parse_output(scanner, line, statements)
        elif scanner.sees(rf"{NAME}\s*['(@]"):
            _parse_about_name(scanner, line, statements)
        elif scanner.sees(rf"{NAME}\s*=(?!>)"):
            raise PlacedError(
                "write x' = ... for an equation, x(0) = ... for an initial value, "
                "or k @constant ... for a constant",
                scanner.column,
            )
        else:
            _parse_reaction(scanner, line, statements)
        if not scanner.sees(_NEXT_STATEMENT):
            scanner.expect(r";|\Z", "the end of the statement")


def _parse_about_name(scanner: Scanner, line: int, statements: _Statements) -> None:
    column, name = scanner.column, scanner.expect(NAME, "a name")
    table, what = statements.values, "a value"
    if scanner.take("'"):
        scanner.expect("=", "'='")
        table, what = statements.equations, "an equation"
    elif scanner.take("@"):
        if scanner.expect("initial|constant|i|c", "@initial or @constant").startswith("c"):
            statements.constants.add(name)
    else:
        scanner.expect(r"\(\s*0\s*\)\s*=", f"'{name}(0) ='")
        statements.must_change.add(name)
    if name in table:
        message = f"{name} is defined twice: it has {what} on line {table[name].line}"
        raise PlacedError(message, column)
    table[name] = _Entry(line, column, scanner.expression())
    if table is statements.equations:
        statements.names[name] = None


def _parse_output(scanner: Scanner, line: int, statements: _Statements) -> None:
    if statements.output:
        message = "the output is defined twice; for a sum, write output A, B"
        raise PlacedError(message, scanner.column)
    scanner.take("output")
    while not statements.output or scanner.take(","):
        column, node = scanner.column, scanner.expression()
        if node.kind == "name" and any(
            entry.value.text == node.text for entry in statements.output
        ):
            raise PlacedError(f"{node.text} is in the output twice", column)
        statements.output.append(_Entry(line, column, node))


def _parse_reaction(scanner: Scanner, line: int, statements: _Statements) -> None:
    column, left = scanner.column, _parse_side(scanner)
    reversible = bool(scanner.take(_REVERSIBLE))
    if not reversible:
        scanner.expect(_FORWARD, "'+' or an arrow, -> or <=>")
    right = _parse_side(scanner)
    rates = _parse_rates(scanner, ("kf", "kr") if reversible else ("k",))
    statements.names |= dict.fromkeys([*left, *right])
    statements.arrows.append(_Arrow(line, column, left, right, rates[0]))
    if reversible:
        statements.arrows.append(_Arrow(line, column, right, left, rates[1]))


def _parse_side(scanner: Scanner) -> _Side:
    side: dict[str, Fraction] = {}
    if scanner.take(r"∅|0(?![\w.]|\s*\w)") or not scanner.sees(r"[\w.]"):
        return side
    while not side or scanner.take(r"\+"):
        with at_column(scanner.column):
            # No exponent here: 2E1 is two of the species E1.
            count = exact(scanner.take(r"[0-9]+/[0-9]+|[0-9]*\.?[0-9]+") or 1)
        scanner.take(r"(?<=\d)\*|(?<=\d )\*")
        name = scanner.expect(NAME, "a species")
        side[name] = side.get(name, Fraction(0)) + count
    return side


def _parse_rates(scanner: Scanner, labels: tuple[str, ...]) -> list[Node]:
    if not scanner.take(r"\["):
        return [Node("number", "1", scanner.column)] * len(labels)
    rates: dict[str, Node] = {}
    for default in labels:
        if rates:
            if len(labels) > 1 and scanner.sees(r"(?<=\d),\d+\s*,"):
                scanner.fail("two rates")
            scanner.expect(",", "',' and the reverse rate")
        column = scanner.column
        label = re.sub(r"[\s=]", "", scanner.take(rf"{NAME}\s*=") or default)
        label = _SYNONYMS.get(label, label)
        if label not in labels or label in rates:
            raise PlacedError(f"this arrow takes {' and '.join(labels)}, once each", column)
        rates[label] = scanner.expression()
    scanner.expect(r"\]", "']'")
    return [rates[label] for label in labels]


def _resolve(statements: _Statements, settings: Mapping[str, Fraction], as_written: bool) -> System:
    used = set(_names_used(statements))
    declared = [*(statements.names | statements.values)]
    if unknown := settings.keys() - used - set(declared):
        raise InputError(f"cannot set {min(unknown)}: the model has no such name")
    _check_roles(statements, used)
    builder = SystemBuilder([*declared, *settings], as_written=as_written)
    values = _values(statements, settings, builder)
    variables = [v for v in declared if v not in statements.constants]
    meanings = {key: Polynomial.constant(value) for key, value in values.items()}
    meanings |= {variable: Polynomial.variable(variable) for variable in variables}

    def evaluate(line: int, node: Node) -> Polynomial:
        with _on(line):
            return builder.evaluate(node, lambda key: _lookup(key, meanings))

    reactions = [
        _reaction(arrow, evaluate(arrow.line, arrow.rate), meanings) for arrow in statements.arrows
    ]
    summands = [evaluate(entry.line, entry.value) for entry in statements.output]
    return builder.build(
        {variable: values.get(variable, Fraction(0)) for variable in variables},
        equations={key: evaluate(e.line, e.value) for key, e in statements.equations.items()},
        reactions=reactions,
        observables={key: meanings[key] for key in declared},
        output=Polynomial.sum(summands) if summands else None,
        notes=[
            f"{variable} is in no reaction or equation"
            for variable in variables
            if variable not in statements.names and variable not in used
        ],
    )


def _names_used(statements: _Statements) -> Iterator[str]:
    entries = [*statements.equations.values(), *statements.values.values(), *statements.output]
    pending = [entry.value for entry in entries]
    pending += [arrow.rate for arrow in statements.arrows]
    while pending:
        node = pending.pop()
        pending += node.arguments
        if node.kind == "name":
            yield node.text


def _check_roles(statements: _Statements, used: set[str]) -> None:
    changed = {
        species: arrow.line
        for arrow in statements.arrows
        for species in (*arrow.reactants, *arrow.products)
        if arrow.reactants.get(species) != arrow.products.get(species)
    }
    for name, entry in statements.equations.items():
        with _on(entry.line), at_column(entry.column):
            if name in statements.constants:
                raise InputError(f"{name} is defined twice: it is also a constant")
            if name in changed:
                raise InputError(
                    f"{name} is defined twice: the reaction on line {changed[name]} changes it too"
                )
    for name, entry in statements.values.items():
        if name in statements.must_change and name not in statements.names and name not in used:
            with _on(entry.line), at_column(entry.column):
                raise InputError(f"{name} has an initial value, but appears nowhere else")


def _values(
    statements: _Statements, settings: Mapping[str, Fraction], builder: SystemBuilder
) -> dict[str, Fraction]:
    """Evaluate initial values and constants. Each may use those above it."""
    known = {name: Polynomial.constant(value) for name, value in settings.items()}

    def earlier(name: str) -> Polynomial:
        if name in statements.values and name not in known:
            raise InputError(f"{name} must get its value above this line")
        return _lookup(name, known)

    for name, entry in statements.values.items():
        with _on(entry.line):
            known.setdefault(name, builder.evaluate(entry.value, earlier))
    return {name: value.coefficient() for name, value in known.items()}


def _lookup(name: str, meanings: Mapping[str, Polynomial]) -> Polynomial:
    if name in meanings:
        return meanings[name]
    hint = f"give it an equation, or a value with '{name} @constant 1' or --set {name}=1"
    if name in ("t", "time"):
        hint = f"for the time, add the equation {name}' = 1"
    elif name in ("pi", "π"):
        hint = f"for the number, add '{name} @constant acos(-1)' or give --set {name}=pi"
    elif close := get_close_matches(name, meanings, 1, 0.75):
        hint = f"did you mean {close[0]}? If not, {hint}"
    raise InputError(f"the name '{name}' is undefined here; {hint}")


def _reaction(arrow: _Arrow, rate: Polynomial, meanings: Mapping[str, Polynomial]) -> Reaction:
    with _on(arrow.line), at_column(arrow.column):
        if any(count.denominator != 1 for count in arrow.reactants.values()):
            raise InputError("mass action needs a whole number of each reactant")
        if sum(arrow.reactants.values()) > MAX_DEGREE:
            raise LimitError(f"the number of reactants passes the limit of {MAX_DEGREE}")
        if not rate.degree and rate.coefficient() < 0:
            raise InputError("a rate constant cannot be negative")
    monomial = tuple(Counter({k: int(count) for k, count in arrow.reactants.items()}).elements())
    flux = Polynomial({monomial: 1}).substitute({k: meanings[k] for k in monomial}) * rate
    changes = {
        species: arrow.products.get(species, Fraction(0)) - arrow.reactants.get(species, 0)
        for species in (*arrow.reactants, *arrow.products)
        if meanings[species].degree
    }
    name = f"{_side_text(arrow.reactants)} -> {_side_text(arrow.products)}"
    return Reaction(name, {species: change for species, change in changes.items() if change}, flux)


def _side_text(side: _Side) -> str:
    return " + ".join(f"{'' if n == 1 else n}{species}" for species, n in side.items()) or "0"
