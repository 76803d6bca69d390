"""From the text of a closed form to a sympy expression. sympy never sees the text itself."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import sympy

from crn2pp import InputError, LimitError, Polynomial, to_sympy
from crn2pp.toolkit import Node, SystemBuilder, exact, located, parse_expression
from crn2pp_numbers._algebraic import isolate
from crn2pp_numbers._constants import constant_of
from crn2pp_numbers._values import NEAR_ZERO, extent, extremes, inputs_of, ranging

MAX_POWER = 64  # above this, a power is taken through exp and ln

_KNOWN = {"pi": sympy.pi, "e": sympy.E, "gamma": sympy.EulerGamma, "catalan": sympy.Catalan}
_GREEK = {"π": "pi", "γ": "gamma"}
_FUNCTIONS = (
    *("sqrt", "exp", "ln", "log", "zeta"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
)
_MAX_ROOT = 64_000
_MAX_ZETA = 20  # the walk has two states for each unit, and ζ(21) - 1 is under a millionth
_MAX_NODES = 1000


def parse_number(text: str, ranges: Mapping[str, tuple[Fraction, Fraction]]) -> Any:
    """Parse a closed form, and check that it is defined all over the ranges of its inputs.

    A constant that sympy does not know becomes a symbol.

    >>> parse_number("pi/4 * e^-1", {})
    pi*exp(-1)/4
    """
    with located(place_of(text)):
        root = parse_expression(text)
        if len(_nodes(root)) > _MAX_NODES:
            raise LimitError(f"the expression passes the limit of {_MAX_NODES:,} parts")
        if unused := ranges.keys() - _names(root):
            raise InputError(f"the input {min(unused)} is declared, but not used")
    inputs = {name: ranging(name, *ends) for name, ends in ranges.items()}
    return _convert(root, inputs, place_of(text))


def place_of(text: str) -> str:
    """How an error names an expression."""
    return f"in '{text}'" if len(text) <= 60 else f"in '{text[:57]}...'"


def text_of(expression: Any) -> str:
    """A sympy expression as the text of a closed form.

    >>> text_of(sympy.EulerGamma ** 2 / sympy.E)
    'gamma^2*exp(-1)'
    """
    words = {number: sympy.Symbol(name) for name, number in _KNOWN.items()}
    words |= {f: sympy.Rational(exact(float(f))) for f in expression.atoms(sympy.Float)}
    for root in expression.atoms(sympy.CRootOf):
        if root.is_real:
            low, high = root.poly.intervals(sqf=True)[root.index]
            words[root] = sympy.Function("root")(root.expr, low, high)
    return str(expression.xreplace(words)).replace("**", "^")


def name_of(expression: Any) -> str | None:
    """The name of a constant, or None for any other expression."""
    if type(expression) is sympy.Symbol:
        return str(expression.name)
    return next((name for name, value in _KNOWN.items() if value == expression), None)


def _nodes(node: Node) -> list[Node]:
    return [node, *(inner for argument in node.arguments for inner in _nodes(argument))]


def _names(node: Node) -> set[str]:
    return {inner.text for inner in _nodes(node) if inner.kind == "name"}


def _convert(node: Node, inputs: Mapping[str, Any], place: str) -> Any:
    is_root = node.kind == "call" and node.text == "root"
    operands = node.arguments[1:] if is_root else node.arguments
    arguments = [_convert(operand, inputs, place) for operand in operands]
    with located(f"{place}, column {node.column}"):
        if node.kind == "number":
            return sympy.Rational(exact(node.text))
        if node.kind == "name":
            return inputs.get(node.text) or _constant(_GREEK.get(node.text, node.text))
        result = _root(node, arguments) if is_root else _apply(node.text, arguments)
        if not result.is_Rational:
            extremes(result)
        return result


def _constant(name: str) -> Any:
    constant_of(name)
    return _KNOWN.get(name) or sympy.Symbol(name, real=True)


def _apply(function: str, arguments: list[Any]) -> Any:
    match function, arguments:
        case "+", _:
            return sympy.Add(*arguments)
        case "*", _:
            return sympy.Mul(*arguments)
        case "-", [argument]:
            return -argument
        case "/", [argument]:
            return _power(argument, sympy.S.NegativeOne)
        case "^", [base, exponent]:
            return _power(base, exponent)
        case "sqrt", [argument]:
            return _power(argument, sympy.S.Half)
        case "zeta", [argument]:
            if not (argument.is_Integer and 2 <= argument <= _MAX_ZETA):
                raise InputError(f"zeta takes a whole number from 2 to {_MAX_ZETA}")
            return sympy.zeta(argument, evaluate=False)
        case _, [argument] if function in _FUNCTIONS:
            _check_domain(function, argument)
            return getattr(sympy, function)(argument)
    names = ", ".join(_FUNCTIONS)
    raise InputError(f"unknown function '{function}'; there are {names} of one argument, and root")


def _check_domain(function: str, argument: Any) -> None:
    slack = _slack(argument)
    for value, where in extremes(argument):
        if function in ("ln", "log") and value <= slack:
            raise _undefined(f"{function}({value:.6g}) is not a real number", where)
        if function in ("asin", "acos") and abs(value) > 1 + slack:
            raise _undefined(f"{function}({value:.6g}) is not a real number", where)
    if function == "tan":
        _check_not_zero(sympy.cos(argument), "tan has a pole")


def _check_not_zero(expression: Any, cause: str) -> None:
    low, high = extent(expression)
    if low <= _slack(expression) and high >= -_slack(expression):
        raise _undefined(cause, extremes(abs(expression))[0].where)


def _slack(expression: Any) -> float:
    return NEAR_ZERO if inputs_of(expression) else 0


def _undefined(cause: str, where: str) -> InputError:
    return InputError(f"the function is undefined{where}: {cause}" if where else cause)


def _power(base: Any, exponent: Any) -> Any:
    if extent(exponent)[0] < 0:
        _check_not_zero(base, "the expression divides by zero")
    if exponent == -1:
        return 1 / base
    if getattr(exponent, "q", 1) > _MAX_ROOT:
        raise LimitError(f"the index of a root passes the limit of {_MAX_ROOT:,}")
    (low, where), (high, _) = extremes(base)
    if low < -_slack(base) and not exponent.is_Integer:
        if not (exponent.is_Rational and exponent.q % 2):
            raise _undefined(f"({low:.6g})^({exponent}) is not a real number", where)
        if high > 0:
            raise InputError(f"the base of a root must keep one sign, and is {low:.6g}{where}")
        return (-1) ** exponent.p * _power(-base, exponent)  # sympy's root would be complex
    size = max(map(abs, extent(exponent)))
    if size > MAX_POWER:  # sympy would work out every digit
        factor, rest = base.as_coeff_Mul(rational=True)
        if abs(factor) not in (0, 1):
            base = (
                sympy.sign(factor) * ranging("base", abs(exact(factor)), abs(exact(factor))) * rest
            )
        return base**exponent
    for number in base.atoms(sympy.Rational):  # refuse a power with too many digits
        SystemBuilder(()).call("^", *map(Polynomial.constant, (number, math.floor(size))))
    return base**exponent


def _root(node: Node, ends: list[Any]) -> Any:
    if len(ends) != 2:
        raise InputError("write root(POLYNOMIAL, LOW, HIGH), with decimal points in the numbers")
    names = _names(node.arguments[0])
    builder = SystemBuilder(names)
    form = builder.evaluate(node.arguments[0], Polynomial.variable)
    rounded = builder.build({"x": exact(0)}).notes
    if (
        len(names) != 1
        or form.variables != names
        or rounded
        or not all(e.is_Rational for e in ends)
    ):
        raise InputError("root takes a polynomial in one variable, and only rational numbers")
    return isolate(sympy.Poly(to_sympy(form)), *ends)
