"""Choose how to compute a closed form: from parts, or as one joint system."""

from typing import Any

import sympy

from crn2pp import InputError, Polynomial, System
from crn2pp.toolkit import broken_promise, exact
from crn2pp_numbers._algebraic import is_simple_algebraic
from crn2pp_numbers._assemble import assemble
from crn2pp_numbers._marking import markings, system_of
from crn2pp_numbers._merit import cheapest
from crn2pp_numbers._parse import value_of
from crn2pp_numbers._search import Search

_FEW_VARIABLES = 2  # the stages can hold so few in two bits, which parts hardly improve on
_LOW_DEGREE = 3  # each further degree takes one more copy of a register


def system_for(expression: Any, name: str) -> System:
    """Return a system whose output converges to a sympy expression.

    >>> print(system_for(1 - sympy.exp(-1), "1 - 1/e").output)
    yes1
    """
    expression = expression.xreplace(
        {f: sympy.Rational(exact(float(f))) for f in expression.atoms(sympy.Float)}
    )
    value, doubt = value_of(expression), 1e-6 if expression.free_symbols else 1e-15
    if not -doubt <= value <= 1 + doubt:
        raise InputError(
            f"the number is {value:.10g}, outside [0, 1]. A share of agents cannot hold it; "
            "scale or shift it into that range"
        )
    if _is_one_block(expression) and _is_plain(block := assemble(expression, name)):
        return block
    parts = (part for part in Search().parts(expression) if part.moves)
    best = cheapest([marked for part in parts for marked in markings(part)])
    return assemble(expression, name) if best is None else system_of(best, name)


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
