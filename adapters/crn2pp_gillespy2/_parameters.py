"""A parameter's expression is Python to GillesPy2. Here it is parsed as such, and never run."""

import ast
import operator
from collections.abc import Callable
from functools import partial

from crn2pp import InputError, LimitError, Polynomial
from crn2pp.toolkit import Node

_SYMBOLS: dict[type, str] = {ast.Pow: "^", ast.FloorDiv: "//", ast.Mod: "%"}
_STEPS: dict[str, Callable[..., float]] = {
    "//": operator.floordiv,
    "%": operator.mod,
    "int": int,
    "round": round,
}


def parse_python(text: str) -> Node:
    """Parse arithmetic in Python's syntax into the tree that `SystemBuilder` evaluates."""
    try:
        return _node(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"it is not a Python expression: {error.args[0]}") from None
    except (RecursionError, MemoryError):
        raise LimitError("the expression passes the limit on nesting") from None


def _node(tree: ast.expr) -> Node:
    def call(function: str, *arguments: Node) -> Node:
        return Node("call", function, tree.col_offset + 1, arguments)

    match tree:
        case ast.Constant(int() | float() as number):
            return Node("number", str(+number), tree.col_offset + 1)
        case ast.Name(name) | ast.Attribute(ast.Name("math" | "np" | "numpy"), name):
            return Node("name", name, tree.col_offset + 1)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return call("-" if isinstance(sign, ast.USub) else "+", _node(operand))
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            return call(
                "+", _node(left), call("-" if isinstance(sign, ast.Sub) else "+", _node(right))
            )
        case ast.BinOp(left, ast.Mult() | ast.Div() as sign, right):
            return call(
                "*", _node(left), call("/" if isinstance(sign, ast.Div) else "*", _node(right))
            )
        case ast.BinOp(left, sign, right) if type(sign) in _SYMBOLS:
            return call(_SYMBOLS[type(sign)], _node(left), _node(right))
        case ast.BinOp(op=ast.BitXor()):
            raise InputError("GillesPy2 reads ^ here as exclusive or; write ** for a power")
        case ast.Call(ast.Name() | ast.Attribute() as function, arguments, []):
            return call(_node(function).text, *map(_node, arguments))
    raise InputError(f"'{ast.unparse(tree)[:40]}' is not arithmetic, and cannot be compiled")


def _step(name: str, *arguments: Polynomial) -> Polynomial:
    """Apply a step function to Python's own numbers, so that 1 // 0.1 is 9, as in GillesPy2."""
    if any(argument.degree for argument in arguments):
        raise InputError(f"'{name}' of a changing quantity is piecewise, and cannot be compiled")
    values = [argument.coefficient() for argument in arguments]
    try:
        return Polynomial.constant(
            _STEPS[name](*(int(v) if v.denominator == 1 else float(v) for v in values))
        )
    except (ArithmeticError, TypeError):
        raise InputError(f"'{name}' is undefined for its arguments") from None


def _float(*arguments: Polynomial) -> Polynomial:
    if len(arguments) != 1:
        raise InputError("'float' takes one argument")
    return arguments[0]


BUILTINS: dict[str, Callable[..., Polynomial]] = {
    "float": _float,
    **{name: partial(_step, name) for name in _STEPS},
}
"""Python's operators and functions, beyond those that `SystemBuilder` knows."""
