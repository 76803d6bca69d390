"""Replace each abs, max and min by the branch that it provably stays on."""

from collections.abc import Collection, Mapping
from fractions import Fraction

from crn2pp._formats.algebra import GUARD, Algebra
from crn2pp._formats.signs import unproved
from crn2pp._model.definitions import Definition
from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import ZERO, Polynomial
from crn2pp._model.system import System

_Forms = Mapping[str, Polynomial]


def decide_guards(
    algebra: Algebra,
    initial: Mapping[str, Fraction],
    rates: _Forms,
    places: list[tuple[str, Polynomial]],
) -> _Forms:
    """Give each guard the branch that it starts on, and prove that it stays there.

    The smooth system then has the model's own solution. Returns what replaces each symbol.
    """
    definitions = algebra.needed(form for _, form in places)
    if algebra.guards.keys().isdisjoint(definitions.values()):
        return {}
    doubts: list[str] = []
    for _ in ("guess", "the other branch of each tie that failed"):
        images, claims = _branches(algebra, initial, definitions, doubts)
        smooth = {key: algebra.substitute(images, rate) for key, rate in rates.items()}
        used = algebra.needed([*smooth.values(), *claims.values()])
        system = System(smooth or {"": ZERO}, algebra.starts(initial, used), definitions=used)
        if not (doubts := unproved(system, claims)):
            return images
    place = next(place for place, form in places if doubts[0] in algebra.needed([form]))
    raise InputError(
        f"{place}: '{algebra.guards[definitions[doubts[0]]]}' of a changing quantity is "
        "piecewise, and cannot be compiled unless it stays on one branch; "
        f"{claims[doubts[0]]} >= 0 could not be proved for all time"
    )


def _branches(
    algebra: Algebra,
    initial: Mapping[str, Fraction],
    definitions: Mapping[str, Definition],
    reversed_ties: Collection[str],
) -> tuple[_Forms, _Forms]:
    """What replaces each symbol that rests on a guard, and what must stay at 0 or above."""
    images: dict[str, Polynomial] = {}
    claims = {}
    for name, definition in definitions.items():
        argument = algebra.substitute(images, definition.argument)
        if definition.function == GUARD:
            start = algebra.starts(initial, algebra.needed([argument]))
            lean = argument.evaluate({key: value + 1 for key, value in start.items()}) or 1
            is_on = (argument.evaluate(start) or (-lean if name in reversed_ties else lean)) > 0
            images[name], claims[name] = (argument, argument) if is_on else (ZERO, -argument)
        elif argument != definition.argument:
            images[name] = algebra.instance(definition, argument)
    return images, claims
