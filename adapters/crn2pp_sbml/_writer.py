"""Write SBML Level 3 Version 2: a protocol as mass-action reactions, a system as rate rules."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from xml.sax.saxutils import quoteattr

from crn2pp import Polynomial, Protocol, System
from crn2pp.toolkit import exact, fresh, identifiers, net_reactions

_CELL = "cell"


def format_sbml(model: System | Protocol) -> str:
    """The model in a compartment of size 1, with exact coefficients.

    The observables, the output and the clock become parameters with assignment rules.
    """
    system = model.balance if isinstance(model, Protocol) else model
    ids = identifiers(system.rates, reserved=[_CELL])
    readings = {k: form for k, form in system.observables.items() if form != Polynomial.variable(k)}
    for name, form in (("output", system.output), ("clock", system.clock)):
        if form is not None and (name == "output" or form != Polynomial.constant(1)):
            readings[fresh(name, readings)] = form
    parameters = identifiers(readings, reserved=[_CELL, *ids.values()])
    rules = [
        _rule("assignmentRule", "variable", parameters[k], form, ids)
        for k, form in readings.items()
    ]
    reactions = []
    if isinstance(model, Protocol):
        taken = {_CELL, *ids.values(), *parameters.values()}
        reactions = [
            _reaction(fresh(f"r{k}", taken), *part, ids)
            for k, part in enumerate(net_reactions(model))
        ]
    else:
        rules += [
            _rule("rateRule", "variable", ids[k], rate, ids) for k, rate in system.rates.items()
        ]
    species = [
        f'<species id="{ids[name]}" name={_quoted(name)} compartment="{_CELL}" '
        f'initialAmount="{float(value)!r}" hasOnlySubstanceUnits="true" '
        'boundaryCondition="false" constant="false"/>'
        for name, value in system.initial.items()
    ]
    starts = [
        _rule("initialAssignment", "symbol", ids[name], Polynomial.constant(value), ids)
        for name, value in system.initial.items()
        if exact(float(value)) != value
    ]
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">',
            "<model>",
            *_list(
                "Compartments",
                [f'<compartment id="{_CELL}" size="1" spatialDimensions="3" constant="true"/>'],
            ),
            *_list("Species", species),
            *_list(
                "Parameters",
                [
                    f'<parameter id="{v}" name={_quoted(k)} constant="false"/>'
                    for k, v in parameters.items()
                ],
            ),
            *_list("InitialAssignments", starts),
            *_list("Rules", rules),
            *_list("Reactions", reactions),
            "</model>\n</sbml>\n",
        ]
    )


def _quoted(text: str) -> str:
    return quoteattr(re.sub(r"[\x00-\x1f]", " ", text))


def _list(kind: str, items: list[str]) -> list[str]:
    return [f"<listOf{kind}>", *items, f"</listOf{kind}>"] if items else []


def _rule(tag: str, key: str, target: str, form: Polynomial, ids: Mapping[str, str]) -> str:
    return f'<{tag} {key}="{target}">{_math(form, ids)}</{tag}>'


def _reaction(
    name: str,
    before: tuple[str, str],
    after: tuple[str, str],
    rate: Fraction,
    ids: Mapping[str, str],
) -> str:
    def side(kind: str, states: Iterable[str]) -> str:
        references = [
            f'<speciesReference species="{ids[state]}" stoichiometry="{count}" constant="true"/>'
            for state, count in Counter(states).items()
        ]
        return "".join(_list(kind, references))

    law = f"<kineticLaw>{_math(Polynomial({before: rate}), ids)}</kineticLaw>"
    sides = side("Reactants", before) + side("Products", after)
    return f'<reaction id="{name}" reversible="false">{sides}{law}</reaction>'


def _math(form: Polynomial, ids: Mapping[str, str]) -> str:
    terms = [
        _apply("times", [_number(coefficient), *(f"<ci>{ids[name]}</ci>" for name in monomial)])
        for monomial, coefficient in sorted(form.terms.items())
    ]
    total = _apply("plus", terms or [_integer(0)])
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{total}</math>'


def _apply(operator: str, parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"<apply><{operator}/>{''.join(parts)}</apply>"


def _number(value: Fraction) -> str:
    if value.denominator == 1:
        return _integer(value.numerator)
    return _apply("divide", [_integer(value.numerator), _integer(value.denominator)])


def _integer(value: int) -> str:
    """Readers hold a number in a double, so a longer one is written in pieces of 15 digits."""
    if abs(value) < 10**15:
        return f"<cn>{value}</cn>"
    high, low = divmod(value, 10**15)
    return _apply("plus", [_apply("times", [_integer(high), "<cn>1e15</cn>"]), _integer(low)])
