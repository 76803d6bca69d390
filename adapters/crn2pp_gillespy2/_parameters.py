"""GillesPy2 works out constants in Python's floats. Here they are parsed as such, and never run."""

import ast
import math
import operator
from collections.abc import Callable
from functools import reduce

from crn2pp import InputError, LimitError
from crn2pp.toolkit import Node

_SYMBOLS: dict[type, str] = {ast.Pow: "^", ast.FloorDiv: "//", ast.Mod: "%"}
_STEPS: dict[str, Callable[..., float]] = {
    "//": operator.floordiv,
    "%": operator.mod,
    "int": int,
    "round": round,
    "floor": math.floor,
    "ceil": math.ceil,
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


def _power(base: float, exponent: float) -> float:
    math.pow(base, exponent)  # refuses what is complex, or too large to work out in integers
    power: float = base**exponent
    return power


_FUNCTIONS: dict[str, Callable[..., float]] = {
    "+": lambda *terms: reduce(operator.add, terms),
    "-": operator.neg,
    "^": _power,
    "pow": _power,
    "float": float,
    "abs": abs,
    "max": max,
    "min": min,
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log2", "log10")},
    **_STEPS,
}


def in_floats(node: Node, outside: Callable[[Node], float]) -> float:
    """The value that Python gives a constant. `outside` values names and any other functions."""
    if node.kind == "number":
        return int(node.text) if node.text.isdigit() else float(node.text)
    if node.kind == "name" or node.text not in ("*", *_FUNCTIONS):
        return outside(node)
    try:
        if node.text != "*":
            return _FUNCTIONS[node.text](*(in_floats(part, outside) for part in node.arguments))
        value: float = 1
        for factor in node.arguments:
            if factor.text == "/":
                value /= in_floats(factor.arguments[0], outside)
            else:
                value *= in_floats(factor, outside)
        return value
    except (ArithmeticError, TypeError, ValueError):
        raise InputError(f"'{node.text}' is undefined for its arguments") from None


def steps_taken(node: Node, outside: Callable[[Node], float]) -> Node:
    """Work out step functions, where the least rounding shows: int(0.3/0.1) is 2 to GillesPy2."""
    if node.kind == "call" and node.text in _STEPS:
        return Node("number", repr(in_floats(node, outside)), node.column)
    return node._replace(arguments=tuple(steps_taken(part, outside) for part in node.arguments))
