"""Choose how to compute a closed form: from parts, or as one joint system."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy

from crn2pp import InputError, LimitError, Polynomial, System
from crn2pp.toolkit import Inputs, broken_promise
from crn2pp_numbers._algebraic import is_simple_algebraic
from crn2pp_numbers._assemble import assemble
from crn2pp_numbers._identities import Search, Style
from crn2pp_numbers._marking import markings, system_of
from crn2pp_numbers._merit import MAX_STATES, cheapest, cost_of
from crn2pp_numbers._part_algebra import Part
from crn2pp_numbers._values import Input, doubt_of, extent, extremes, inputs_of, stated

_FEW_VARIABLES = 2  # the stages can hold so few in two bits, which parts hardly improve on
_LOW_DEGREE = 3  # each further degree takes one more copy of a register
_DEAR = 30  # a cost that is worth a second search
_EDGE = 1e-9
_PLACES = (0, Fraction(1, 2), Fraction(9, 10), 1)  # where along the ranges to compare


def system_for(expression: Any, ranges: Mapping[str, tuple[Fraction, Fraction]]) -> System:
    """Return a system whose output converges to a sympy expression, for all inputs in the ranges.

    >>> print(system_for(1 - sympy.exp(-1), {}).output)
    yes1
    """
    _check_is_share(expression)
    if not inputs_of(expression) and _is_one_block(expression):
        block = assemble(expression)
        if _is_plain(block) and not ranges:
            return block
    inputs = Inputs(ranges, {name: stated(*ends) for name, ends in ranges.items()})
    if best := _best_part(expression, inputs):
        return system_of(best, inputs if ranges else None)
    if inputs_of(expression):
        raise LimitError(
            f"no way was found to compute this function in {MAX_STATES} states; "
            "try a narrower range, or fewer uses of each input"
        )
    return replace(assemble(expression), inputs=inputs if ranges else None)


def _check_is_share(expression: Any) -> None:
    doubt = doubt_of(expression)
    for value, where in extremes(expression):
        if not -doubt <= value <= 1 + doubt:
            raise InputError(
                f"the {'function' if where else 'number'} is {value:.10g}{where}, outside [0, 1]. "
                "A share of agents cannot hold it; scale or shift it into that range"
            )


def _best_part(expression: Any, inputs: Inputs) -> Part | None:
    """Search plainly, and then in the style that suits a function, or a number that is dear."""

    def found(style: Style) -> list[Part]:
        return Search(inputs.values, style).parts(expression)

    def finished(parts: Iterable[Part]) -> list[Part]:
        return [m for part in parts if part.moves for m in markings(part) if m.is_fair]

    if inputs_of(expression):
        points = [{x: a + (b - a) * k for x, (a, b) in inputs.ranges.items()} for k in _PLACES]
        parts = found("plain")
        if not finished(parts) or expression.count(Input) > 1 or expression.has(sympy.Pow):
            parts = parts + found("sampling")
        # A bit that follows payoffs beyond 0 or 1 creeps like 1/t where the function touches those.
        low, high = extent(expression)
        brisk = (
            p for p in parts if (p.low >= 0 or low > _EDGE) and (p.high <= 1 or high < 1 - _EDGE)
        )
        return cheapest(finished(brisk), points) or cheapest(finished(parts), points)
    best = cheapest(finished(found("plain")), [{}])
    if best is None:
        return cheapest(finished(found("narrow")), [{}])
    if cost_of(best, [{}]) < _DEAR:
        return best
    return cheapest([best, *finished(found("narrow"))], [{}])


def _is_one_block(expression: Any) -> bool:
    """Whether it is algebraic, or a multiple of a constant or of a function of rationals."""
    core = expression.as_coeff_Mul()[1]
    return is_simple_algebraic(expression) or all(inner.is_Rational for inner in core.args)


def _is_plain(system: System) -> bool:
    """Whether a system is a very small CRN whose output can be marked as it is."""
    return (
        len(system.variables) <= _FEW_VARIABLES
        and system.degree <= _LOW_DEGREE
        and broken_promise("crn", system) is None
        and any(system.output == Polynomial.variable(name) for name in system.variables)
    )
