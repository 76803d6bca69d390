"""Numerical values of expressions. They check ranges and choose among identities, nothing more."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy
import sympy

from crn2pp import InputError, LimitError
from crn2pp.toolkit import Constant, blame, exact, find, survey
from crn2pp_numbers._constants import constant_of

NEAR_ZERO = 1e-12  # a function that comes this near to a bound is taken to touch it

_MAX_SIZE = 1e12
_GRID_POINTS = 20_000  # over all the ranges together; the best of them is then polished
_SURVEYED_DIGITS = 6  # what integration gives for a plugin's constant that states no value


class Input(sympy.Dummy):  # type: ignore[misc]
    """An input with its range. If that is one point, it is a number that sympy must not fold."""

    low: Fraction
    high: Fraction


class Extreme(NamedTuple):
    """The least or greatest value of an expression, and words that say where it is taken."""

    value: float
    where: str = ""


def ranging(name: str, low: Fraction, high: Fraction) -> Input:
    """A new input."""
    symbol = Input(name, positive=True) if low > 0 else Input(name)
    symbol.low, symbol.high = low, high
    return symbol


def inputs_of(expression: Any) -> list[Input]:
    """The inputs on which an expression depends."""
    return sorted((x for x in expression.atoms(Input) if x.low < x.high), key=str)


def stated(low: Fraction, high: Fraction) -> Fraction:
    """The value of an input for the plain start: off the middle, where many functions are 1/2."""
    return (low + 2 * high) / 3


def value_of(expression: Any) -> float:
    """The value, at the stated inputs."""
    value = _with_numbers(expression, {}).evalf(30)
    if not value.is_finite:
        raise InputError("the expression divides by zero or is not a real number")
    if not value.is_real:
        raise InputError("the expression is not a real number")
    return _limited(value)


def precise_value(expression: Any, digits: int) -> Fraction | None:
    """A constant to so many digits from mpmath, or None if a plugin does not give them."""
    values = {symbol: _stated_value(symbol.name, digits + 20) for symbol in _named(expression)}
    if None in values.values():
        return None
    value = _with_numbers(expression, values).evalf(digits + 10, maxn=10 * digits + 100)
    return Fraction(round(exact(sympy.Rational(value)) * 10 ** (digits + 10)), 10 ** (digits + 10))


def doubt_of(expression: Any) -> float:
    """How far off a value may be."""
    if any(_stated_value(symbol.name, 1) is None for symbol in _named(expression)):
        return 10.0**-_SURVEYED_DIGITS
    return NEAR_ZERO if inputs_of(expression) else 1e-15


@lru_cache(maxsize=1024)
def _extremes(expression: Any) -> tuple[Extreme, Extreme]:
    inputs = inputs_of(expression)
    numbers = _with_numbers(expression, {x: x for x in inputs}).evalf(20)
    function = sympy.lambdify(inputs, numbers, "numpy", dummify=True)
    with np.errstate(all="ignore"):
        return _extreme(function, inputs, 1), _extreme(function, inputs, -1)


def extremes(expression: Any) -> tuple[Extreme, Extreme]:
    """The least and the greatest value over the ranges, as a grid and a local search find them."""
    if inputs_of(expression):
        return _extremes(expression)
    return (Extreme(value_of(expression)),) * 2


def extent(expression: Any) -> tuple[float, float]:
    """The values of `extremes` alone."""
    least, greatest = extremes(expression)
    return least.value, greatest.value


def _extreme(function: Callable[..., Any], inputs: list[Input], sign: int) -> Extreme:
    def height(point: Any) -> Any:  # rounding can take a root just past the edge of its domain
        return sign * np.real(function(*np.asarray(point, complex)))

    box = [(float(x.low), float(x.high)) for x in inputs]
    count = round(_GRID_POINTS ** (1 / len(box)))
    grid = np.reshape(np.meshgrid(*(np.linspace(*ends, count) for ends in box)), (len(box), -1))
    best = grid[:, np.argmin(height(grid))]
    polished = scipy.optimize.minimize(height, best, method="Nelder-Mead", bounds=box, tol=1e-10).x
    point = min(best, polished, key=height)
    places = (f"{x.name} = {round(at, 7) + 0:.6g}" for x, at in zip(inputs, point, strict=True))
    return Extreme(_limited(sign * height(point)), " at " + ", ".join(places))


def _limited(value: Any) -> float:
    if not abs(value) <= _MAX_SIZE:
        raise LimitError(f"a part of the expression passes the limit of {_MAX_SIZE:g} in size")
    return float(value)


def _named(expression: Any) -> set[Any]:
    """The constants that sympy does not know."""
    return set(expression.free_symbols - expression.atoms(Input))


def _stated_value(name: str, digits: int) -> Fraction | None:
    constant = find(Constant, name)
    with blame(constant):
        return None if constant.value is None else exact(constant.value(digits))


def _with_numbers(expression: Any, given: dict[Any, Any]) -> Any:
    """The expression with a number for each symbol, left for `evalf` to work out."""
    values: dict[Any, Any] = {x: stated(x.low, x.high) for x in expression.atoms(Input)} | given
    for symbol in _named(expression) - given.keys():
        known = _stated_value(symbol.name, 40)
        values[symbol] = survey(constant_of(symbol.name), None).limit if known is None else known
    numbers = {symbol: sympy.sympify(value, strict=True) for symbol, value in values.items()}
    with sympy.evaluate(False):
        return expression.xreplace(numbers)
