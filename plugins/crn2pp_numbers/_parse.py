"""From the text of a closed form to a sympy expression. sympy never sees the text itself."""

from typing import Any

import sympy

from crn2pp import InputError, LimitError, Polynomial, System, to_sympy
from crn2pp.toolkit import (
    Constant,
    Node,
    SystemBuilder,
    blame,
    exact,
    extensions,
    find,
    parse_expression,
    survey,
)
from crn2pp_numbers._algebraic import isolate

_KNOWN = {"pi": sympy.pi, "e": sympy.E, "gamma": sympy.EulerGamma, "catalan": sympy.Catalan}
_GREEK = {"π": "pi", "γ": "gamma"}
_FUNCTIONS = {
    name: getattr(sympy, name) for name in ("sqrt", "exp", "ln", "log", "sin", "cos", "atan")
}
_MAX_SIZE = 1e12
_MAX_EXPONENT = 64
_MAX_NODES = 1000


def parse_number(text: str) -> Any:
    """Parse a closed form. A constant that sympy does not know becomes a symbol.

    >>> parse_number("pi/4 * e^-1")
    pi*exp(-1)/4
    """
    root = parse_expression(text)
    if len(_nodes(root)) > _MAX_NODES:
        raise LimitError(f"the expression passes the limit of {_MAX_NODES:,} parts")
    return _convert(root)


def constant_of(name: str) -> System:
    """The system that some plugin provides for a named constant."""
    if name not in (known := [constant.name for constant in extensions(Constant)]):
        raise InputError(f"'{name}' is neither a file nor a known constant ({', '.join(known)})")
    constant = find(Constant, name)
    with blame(constant):
        system = constant.system()
        if system.output is None or system.definitions:
            raise TypeError("a constant needs a polynomial system with an output")
    return system


def name_of(expression: Any) -> str | None:
    """The name of a constant, or None for any other expression."""
    if expression.is_Symbol:
        return str(expression.name)
    return next((name for name, value in _KNOWN.items() if value == expression), None)


def value_of(expression: Any) -> float:
    """A numerical value, used only to choose signs and identities, and to check sizes."""
    symbols = expression.free_symbols
    values = {symbol: survey(constant_of(symbol.name), None).limit for symbol in symbols}
    value = expression.evalf(30, subs=values)
    if not (value.is_real and value.is_finite):
        reason = "divides by zero or " * (not value.is_finite)
        raise InputError(f"the expression {reason}is not a real number")
    if abs(value) > _MAX_SIZE:
        raise LimitError(f"a part of the expression passes the limit of {_MAX_SIZE:g} in size")
    return float(value)


def _nodes(node: Node) -> list[Node]:
    return [node, *(inner for argument in node.arguments for inner in _nodes(argument))]


def _convert(node: Node) -> Any:
    if node.kind == "number":
        return sympy.Rational(exact(node.text))
    if node.kind == "name":
        name = _GREEK.get(node.text, node.text)
        constant_of(name)
        return _KNOWN.get(name) or sympy.Symbol(name, real=True)
    if node.text == "root":
        return _root(node)
    result = _apply(node.text, [_convert(argument) for argument in node.arguments])
    if not result.is_Rational:
        value_of(result)
    return result


def _apply(function: str, arguments: list[Any]) -> Any:
    match function, arguments:
        case "+", _:
            return sympy.Add(*arguments)
        case "*", _:
            return sympy.Mul(*arguments)
        case "-", [argument]:
            return -argument
        case "/", [argument]:
            return 1 / argument
        case "^", [base, exponent]:
            return _power(base, exponent)
        case _, [argument] if function in _FUNCTIONS:
            value_of(argument)
            return _FUNCTIONS[function](argument)
    names = ", ".join(_FUNCTIONS)
    raise InputError(f"unknown function '{function}'; there are {names} of one argument, and root")


def _power(base: Any, exponent: Any) -> Any:
    if max(abs(value_of(exponent)), getattr(exponent, "q", 1) / 1000) > _MAX_EXPONENT:
        raise LimitError(f"an exponent passes the limit of {_MAX_EXPONENT}")
    for number in base.atoms(sympy.Rational):  # refuse a power with too many digits
        SystemBuilder(()).call(
            "^", Polynomial.constant(number), Polynomial.constant(abs(int(value_of(exponent))))
        )
    if exponent.is_Rational and exponent.q % 2 and value_of(base) < 0:
        return (-1) ** exponent.p * (
            -base
        ) ** exponent  # the real root, where sympy takes a complex one
    return base**exponent


def _root(node: Node) -> Any:
    if len(node.arguments) != 3:
        raise InputError("write root(POLYNOMIAL, LOW, HIGH), with decimal points in the numbers")
    names = {inner.text for inner in _nodes(node.arguments[0]) if inner.kind == "name"}
    builder = SystemBuilder(names)
    form = builder.evaluate(node.arguments[0], Polynomial.variable)
    low, high = map(_convert, node.arguments[1:])
    rounded = builder.build({"x": exact(0)}).notes
    if (
        len(names) != 1
        or form.variables != names
        or rounded
        or not (low.is_Rational and high.is_Rational)
    ):
        raise InputError("root takes a polynomial in one variable, and only rational numbers")
    return isolate(sympy.Poly(to_sympy(form)), low, high)
