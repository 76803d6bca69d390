"""Conversion to and from sympy, which is imported only here and only when called."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from frozendict import frozendict

from crn2pp._formats.builder import SystemBuilder
from crn2pp._formats.expression import located
from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number, exact
from crn2pp._model.system import System


def to_sympy(model: Polynomial | System | Protocol) -> Any:
    """Convert a polynomial to an expression, or a system or protocol to {symbol: derivative}.

    >>> import crn2pp
    >>> to_sympy(crn2pp.read("x' = 1/(1 + x) - x/2"))
    {x: -x/2 + 1/(x + 1)}
    """
    import sympy

    if isinstance(model, Polynomial):
        terms = model.terms.items()
        return sympy.Add(*(sympy.Mul(sympy.Rational(c), *map(sympy.Symbol, m)) for m, c in terms))
    system = model.balance if isinstance(model, Protocol) else model
    meanings: dict[Any, Any] = {}
    for name, definition in system.definitions.items():
        argument = to_sympy(definition.argument).xreplace(meanings)
        if definition.function in ("reciprocal", "power"):
            value = argument ** (
                sympy.Rational(definition.exponent) if definition.function == "power" else -1
            )
        elif definition.function == "time":
            value = sympy.Symbol(name)
        else:
            value = getattr(sympy, definition.function)(argument)
        meanings[sympy.Symbol(name)] = value
    return {sympy.Symbol(k): to_sympy(v).xreplace(meanings) for k, v in system.equations.items()}


def from_sympy(
    equations: Mapping[Any, Any], initial: Mapping[Any, Number] = frozendict(), output: Any = None
) -> System:
    """Build a system from {symbol: derivative}, initial values and an optional output expression.

    Raises `InputError` for a symbol with no equation, or a function that cannot be compiled.

    >>> import sympy
    >>> x = sympy.Symbol("x")
    >>> print(from_sympy({x: 1 - 2 * x**2}, output=x))
    x' = -2*x^2 + 1
    output x
    """
    names = [str(symbol) for symbol in equations]
    builder = SystemBuilder(names)
    start = dict.fromkeys(names, Fraction(0)) | {str(k): _number(v) for k, v in initial.items()}
    if unknown := start.keys() - set(names):
        raise InputError(f"{min(unknown)} has an initial value but no equation")
    rates = {}
    for symbol, rate in equations.items():
        with located(f"the equation of {symbol}"):
            rates[str(symbol)] = _polynomial(rate, builder)
    goal = None if output is None else _polynomial(output, builder)
    return builder.build(start, equations=rates, output=goal)


def _number(value: Any) -> Fraction:
    return exact(float(value) if getattr(value, "is_Float", False) else value)


def _polynomial(expression: Any, builder: SystemBuilder) -> Polynomial:
    import sympy

    if isinstance(expression, str):
        raise InputError("expected a sympy expression; give text to crn2pp.read instead")
    if not isinstance(expression, sympy.Basic) or expression.is_Number:
        return Polynomial.constant(_number(expression))
    if expression.is_Symbol:
        return Polynomial.variable(expression.name)
    kind = type(expression).__name__
    function = {"Add": "+", "Mul": "*", "Pow": "^"}.get(kind, kind)
    return builder.call(function, *(_polynomial(part, builder) for part in expression.args))
