"""Evaluate libsbml's MathML trees as polynomials."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from itertools import count, pairwise
from typing import Any

from frozendict import frozendict

from crn2pp import InputError, LimitError, Polynomial
from crn2pp.toolkit import SystemBuilder, exact
from crn2pp_sbml._documents import library

_MAX_NODES = 300_000  # function definitions can call each other exponentially often
_AVOGADRO = "6.02214179e23"  # the value that SBML Level 3 fixes
# Infinity is a symbol that no SBML name can spell. It may be compared, or be an idle bound.
_INFINITY = Polynomial.variable("∞")
_INFINITIES = {_INFINITY: math.inf, -_INFINITY: -math.inf}

_RENAMED = {"plus": "+", "times": "*", "power": "^", "ceiling": "ceil"}
_RECIPROCALS = {
    "sec": "cos",
    "csc": "sin",
    "cot": "tan",
    "sech": "cosh",
    "csch": "sinh",
    "coth": "tanh",
}
_COMPARISONS = {
    "eq": operator.eq,
    "neq": operator.ne,
    "lt": operator.lt,
    "leq": operator.le,
    "gt": operator.gt,
    "geq": operator.ge,
}
_OF_CONSTANTS: dict[str, Callable[[list[Fraction]], Any]] = {
    "and": all,
    "or": any,
    "xor": lambda values: sum(map(bool, values)) % 2,
    "not": lambda values: not values[0],
    "implies": lambda values: not values[0] or bool(values[1]),
    "quotient": lambda values: math.trunc(values[0] / values[1]),
    "rem": lambda values: values[0] - values[1] * math.trunc(values[0] / values[1]),
    "true": lambda _: 1,
    "false": lambda _: 0,
}


class _ConditionError(InputError):
    """A condition, remainder or the like depends on something that changes."""


@dataclass(frozen=True)
class Scope:
    """What the symbols in a formula mean. `sign_of` may vouch for a changing quantity's sign."""

    lookup: Callable[[str], Polynomial]
    time: Callable[[], Polynomial]
    rate_of: Callable[[Polynomial], Polynomial]
    sign_of: Callable[[Polynomial], int] | None = None
    local: Mapping[str, Polynomial] = frozendict()


def real(value: float | Fraction) -> Polynomial:
    """A number of the model, which may be infinite."""
    if value in (math.inf, -math.inf):
        return _INFINITY if value > 0 else -_INFINITY
    return Polynomial.constant(value)


def finite(value: Polynomial) -> Polynomial:
    """Refuse infinity."""
    if value in _INFINITIES:
        raise InputError(
            "infinity can be compared with, but is not a finite number to compute with"
        )
    return value


@cache
def _kinds() -> dict[int, str]:
    """libsbml's node types by a short name: AST_FUNCTION_ARCSIN is "arcsin"."""
    names = {
        value: name
        for name, value in vars(library("libsbml")).items()
        if name.startswith("AST_")
        and isinstance(value, int)
        and not name.startswith("AST_TYPECODE")
    }
    prefixes = ("ast_", "function_", "relational_", "logical_", "constant_")
    kinds = {value: name.lower() for value, name in names.items()}
    for prefix in prefixes:
        kinds = {value: name.removeprefix(prefix) for value, name in kinds.items()}
    return kinds


class Evaluator:
    """Evaluates the formulas of one model."""

    def __init__(self, model: Any, builder: SystemBuilder) -> None:
        self._model, self._builder = model, builder
        self._visits = count()

    def __call__(self, node: Any, scope: Scope) -> Polynomial:
        """The value of a formula. It may be infinite: see `finite`."""
        if next(self._visits) > _MAX_NODES:
            raise LimitError(f"the formulas pass the limit of {_MAX_NODES:,} parts")
        kind = _kinds()[node.getType()]
        children = [node.getChild(index) for index in range(node.getNumChildren())]
        if kind == "delay":
            raise InputError("a delay cannot be compiled")
        if kind == "piecewise":
            return self._piecewise(children, scope)
        if node.isNumber() or node.isName():
            return self._leaf(node, kind, scope)
        values = [self(child, scope) for child in children]
        if kind == "function":
            return self._user_function(node.getName(), values, scope)
        if kind == "rate_of":
            return scope.rate_of(*values)
        if kind in _COMPARISONS:
            return Polynomial.constant(all(_compare(kind, *two, scope) for two in pairwise(values)))
        if kind in _OF_CONSTANTS:
            return _of_constants(kind, values)
        if not _INFINITIES.keys().isdisjoint(values):
            return self._with_infinity(kind, values)
        return self._operation(kind, values)

    def _leaf(self, node: Any, kind: str, scope: Scope) -> Polynomial:
        match kind:
            case "name":
                name = node.getName()
                return scope.local[name] if name in scope.local else scope.lookup(name)
            case "name_time":
                return scope.time()
            case "name_avogadro":
                return Polynomial.constant(_AVOGADRO)
            case "rational":
                below = Polynomial.constant(node.getDenominator())
                return self._builder.call("/", below) * int(node.getNumerator())
            case "real_e":
                return Polynomial.constant(
                    exact(node.getMantissa()) * exact(f"1e{node.getExponent()}")
                )
        return real(node.getInteger() if kind == "integer" else node.getReal())

    def _piecewise(self, children: list[Any], scope: Scope) -> Polynomial:
        """Only conditions that never change can be compiled: they pick one branch for good."""
        for value, condition in zip(children[::2], children[1::2], strict=False):
            try:
                holds = _of_constants("or", [self(condition, scope)])
            except _ConditionError:
                raise InputError(
                    "a piecewise law whose condition changes cannot be compiled"
                ) from None
            if holds:
                return self(value, scope)
        if len(children) % 2 == 0:
            raise InputError("no branch of the piecewise law applies")
        return self(children[-1], scope)

    def _user_function(self, name: str, values: list[Polynomial], scope: Scope) -> Polynomial:
        function = self._model.getFunctionDefinition(name)
        if (
            function is None
            or function.getBody() is None
            or function.getNumArguments() != len(values)
        ):
            raise InputError(f"there is no function '{name}' of {len(values)} arguments")
        local = {function.getArgument(k).getName(): value for k, value in enumerate(values)}
        return self(function.getBody(), replace(scope, local=local))

    def _with_infinity(self, kind: str, values: list[Polynomial]) -> Polynomial:
        """Where infinity means "no bound": its negative, x/∞, and an idle part of max or min."""
        match kind, values:
            case "minus", [value]:
                return -value
            case "divide", [value, _] if value not in _INFINITIES:
                return Polynomial()
            case "max" | "min", _:
                idle = _INFINITY if kind == "min" else -_INFINITY
                values = [value for value in values if value != idle] or values
        return self._operation(kind, list(map(finite, values)))

    def _operation(self, kind: str, values: list[Polynomial]) -> Polynomial:
        call, plain = self._builder.call, kind.removeprefix("arc")
        match kind, values:
            case "minus", [left, right]:
                return left - right
            case "minus", [value]:
                return -value
            case "divide", [left, right]:
                return call("*", left, call("/", right))
            case "root", [degree, value]:
                return call("^", value, call("/", degree))
            case "log", [base, value]:
                return call("log", value, base)
            case "pi" | "e", []:
                return (
                    call("acos", Polynomial.constant(-1))
                    if kind == "pi"
                    else call("exp", Polynomial.constant(1))
                )
            case _, [value] if kind in _RECIPROCALS:
                return call("/", call(_RECIPROCALS[kind], value))
            case _, [value] if plain in _RECIPROCALS:
                return call("a" + _RECIPROCALS[plain], call("/", value))
        return call(_RENAMED.get(kind, kind.replace("arc", "a")), *values)


def _compare(kind: str, left: Polynomial, right: Polynomial, scope: Scope) -> bool:
    if left in _INFINITIES or right in _INFINITIES:  # then any finite value compares as 0 does
        return bool(_COMPARISONS[kind](_INFINITIES.get(left, 0), _INFINITIES.get(right, 0)))
    if scope.sign_of and (left - right).degree:
        return bool(_COMPARISONS[kind](scope.sign_of(left - right), 0))
    return bool(_COMPARISONS[kind](*_constants(kind, [left, right])))


def _constants(kind: str, values: list[Polynomial]) -> list[Fraction]:
    if any(finite(value).degree for value in values):
        raise _ConditionError(
            f"'{kind}' of a changing quantity is piecewise, and cannot be compiled"
        )
    return [value.coefficient() for value in values]


def _of_constants(kind: str, values: list[Polynomial]) -> Polynomial:
    numbers = _constants(kind, values)
    try:
        return Polynomial.constant(_OF_CONSTANTS[kind](numbers))
    except (IndexError, ValueError, ZeroDivisionError):
        raise InputError(f"'{kind}' is undefined for its arguments") from None
