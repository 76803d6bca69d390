"""Conversion to and from sympy, which is imported only here and only when called."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from frozendict import frozendict

from crn2pp._formats.builder import SystemBuilder
from crn2pp._formats.expression import located
from crn2pp._formats.given_numbers import constant, named_constant
from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number
from crn2pp._model.system import System

_OPERATORS = {"Add": "+", "Mul": "*", "Pow": "^", "ceiling": "ceil"}
_OPERATORS |= {"Abs": "abs", "Max": "max", "Min": "min"}
_CONSTANTS = {"Pi": "pi", "Exp1": "e"}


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
    equations: Mapping[Any, Any] | Iterable[Any],
    initial: Mapping[Any, Number] = frozendict(),
    output: Any = None,
) -> System:
    """Build a system from {variable: derivative}, initial values and an optional output expression.

    A variable is a symbol, or a function of time such as f(t), and then t may appear too. The
    equations may also be a list of pairs, or of `Eq(f(t).diff(t), derivative)`.

    Raises `InputError` for a symbol with no equation, or a function that cannot be compiled.

    >>> import sympy
    >>> x = sympy.Symbol("x")
    >>> print(from_sympy({x: 1 - 2 * x**2}, output=x))
    x' = -2*x^2 + 1
    output x
    """
    return _system(equations, initial, output, {}, False)


def is_odes(source: object) -> bool:
    """Whether a source is {variable: derivative} in sympy, alone or paired with a start."""
    tables: Any = source if isinstance(source, tuple) and len(source) == 2 else (source,)
    if not all(isinstance(table, Mapping) for table in tables):
        return False
    keys = [key for table in tables for key in table]
    return any(map(_is_sympy, keys)) and not any(isinstance(key, tuple) for key in keys)


def read_odes(source: Any, settings: Mapping[str, Fraction], *, as_written: bool = False) -> System:
    """Read what `is_odes` accepts. Either of a pair may be the equations."""

    def likeness(table: Mapping[Any, Any]) -> tuple[bool, int, bool]:
        has_symbols = any(getattr(value, "free_symbols", ()) for value in table.values())
        return has_symbols, len(table), all(map(_is_sympy, table))

    tables = source if isinstance(source, tuple) else (source, {})
    equations, start = sorted(tables, key=likeness, reverse=True)
    system = _system(equations, start, None, settings, as_written)
    if likeness(equations) == likeness(start):
        note = "both tables hold only numbers, so the first is taken as the derivatives"
        return replace(system, notes=(*system.notes, note))
    return system


def _system(
    equations: Any,
    initial: Mapping[Any, Any],
    output: Any,
    settings: Mapping[str, Fraction],
    as_written: bool,
) -> System:
    pairs = list(map(_pair, equations.items() if isinstance(equations, Mapping) else equations))
    names = [_name(variable) for variable, _ in pairs]
    if len(set(names)) < len(names):
        raise InputError(f"{max(names, key=names.count)} is defined twice")
    symbols = {str(s) for _, rate in pairs for s in getattr(rate, "free_symbols", ())}
    if unknown := settings.keys() - symbols - set(names):
        raise InputError(f"cannot set {min(unknown)}: the model has no such name")
    times = {str(time) for variable, _ in pairs for time in getattr(variable, "args", ())}
    if len(times) > 1:
        raise InputError(f"there must be one time, not {' and '.join(sorted(times))}")
    builder = SystemBuilder([*names, *symbols], as_written=as_written)
    meanings = {time: builder.time() for time in times}
    meanings |= {name: Polynomial.constant(value) for name, value in settings.items()}
    meanings |= {str(variable): Polynomial.variable(_name(variable)) for variable, _ in pairs}
    start, rates = dict.fromkeys(names, Fraction(0)), {}
    for key, value in initial.items():
        if _name(key) not in names or str(key) not in (*meanings, _name(key), f"{_name(key)}(0)"):
            raise InputError(f"{key} has an initial value but no equation")
        with located(f"the initial value of {key}"):
            is_text = isinstance(value, str)
            number = constant(value) if is_text else _polynomial(value, {}, builder).coefficient()
        start[_name(key)] = number
    start |= {name: value for name, value in settings.items() if name in start}
    for variable, rate in pairs:
        with located(f"the equation of {variable}"):
            rates[_name(variable)] = _polynomial(rate, meanings, builder)
    goal = None if output is None else _polynomial(output, meanings, builder)
    return builder.build(start, equations=rates, output=goal)


def _is_sympy(value: object) -> bool:
    return hasattr(value, "free_symbols")


def _pair(equation: Any) -> tuple[Any, Any]:
    """The variable of an equation, and its derivative."""
    match equation.args if getattr(equation, "is_Equality", False) else equation:
        case [left, rate] if getattr(left, "derivative_count", 0) == 1:
            return _variable(left.expr), rate
        case [left, rate] if not _is_sympy(equation) and not getattr(left, "is_Derivative", False):
            return _variable(left), rate
    raise InputError(f"expected a variable and its first derivative, found {equation}")


def _variable(key: Any) -> Any:
    if _is_sympy(key) and not (hasattr(key, "name") and all(part.is_Symbol for part in key.args)):
        raise InputError(f"a variable is a symbol or a function of time, not {key}")
    return key


def _name(variable: Any) -> str:
    """x for the symbol x, and for x(t)."""
    return str(getattr(variable, "name", variable))


def _polynomial(
    expression: Any, meanings: Mapping[str, Polynomial], builder: SystemBuilder
) -> Polynomial:
    if isinstance(expression, str):
        raise InputError("expected a sympy expression; give text to crn2pp.read instead")
    if not _is_sympy(expression) or expression.is_Number:
        return Polynomial.constant(expression)
    if hasattr(expression, "name"):  # a symbol, or a function that sympy does not know
        if str(expression) not in meanings:
            raise InputError(f"{expression} is used, but has no equation or value here")
        return meanings[str(expression)]
    kind = type(expression).__name__
    if kind in _CONSTANTS:
        return named_constant(_CONSTANTS[kind], builder)
    parts = [_polynomial(part, meanings, builder) for part in expression.args]
    return builder.call(_OPERATORS.get(kind, kind), *parts)
