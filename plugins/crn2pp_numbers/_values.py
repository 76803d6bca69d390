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
_SURVEY_DOUBT = 1e-6  # of a plugin's constant that states no value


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
    return _limited(_evaluated(expression, 30))


def precise_value(expression: Any, digits: int) -> Fraction | None:
    """A constant to so many digits from mpmath, or None if a plugin does not give them."""
    if _is_surveyed(expression):
        return None
    scale = 10 ** (digits + 10)
    return Fraction(int(_evaluated(expression, digits + 10) * scale), scale)


def doubt_of(expression: Any) -> float:
    """How far off a value may be."""
    if _is_surveyed(expression):
        return _SURVEY_DOUBT
    return NEAR_ZERO if inputs_of(expression) else 1e-15


@lru_cache(maxsize=1024)
def _extremes(expression: Any, inputs: tuple[Input, ...]) -> tuple[Extreme, Extreme]:
    numbers = {
        x: sympy.Float(n, 20) for x, n in _numbers(expression, 20).items() if x not in inputs
    }
    function = sympy.lambdify(inputs, expression.xreplace(numbers).evalf(20), "numpy", dummify=True)
    with np.errstate(all="ignore"):
        return _extreme(function, inputs, 1), _extreme(function, inputs, -1)


def extremes(expression: Any) -> tuple[Extreme, Extreme]:
    """The least and the greatest value over the ranges, as a grid and a local search find them."""
    if inputs := inputs_of(expression):
        return _extremes(expression, tuple(inputs))
    value = Extreme(value_of(expression))
    return value, value


def extent(expression: Any) -> tuple[float, float]:
    """The values of `extremes` alone."""
    least, greatest = extremes(expression)
    return least.value, greatest.value


def _extreme(function: Callable[..., Any], inputs: tuple[Input, ...], sign: int) -> Extreme:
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


def _evaluated(expression: Any, digits: int) -> Any:
    numbers = _numbers(expression, digits + 20)
    value = expression.evalf(digits, subs=numbers, maxn=4 * digits + 100)
    if not value.is_finite:
        raise InputError("the expression divides by zero or is not a real number")
    return sympy.re(value)  # domains are checked, so an imaginary part is only rounding


def _named(expression: Any) -> dict[Any, Constant]:
    """The constants that sympy does not know."""
    return {x: find(Constant, x.name) for x in expression.free_symbols - expression.atoms(Input)}


def _is_surveyed(expression: Any) -> bool:
    return any(constant.value is None for constant in _named(expression).values())


def _numbers(expression: Any, digits: int) -> dict[Any, Any]:
    """A number for each symbol: an input's stated value, or that of a constant."""
    values: dict[Any, Any] = {x: stated(x.low, x.high) for x in expression.atoms(Input)}
    for symbol, constant in _named(expression).items():
        with blame(constant):
            known = constant.value and exact(constant.value(digits))
        values[symbol] = survey(constant_of(symbol.name), None).limit if known is None else known
    return {symbol: sympy.Rational(value) for symbol, value in values.items()}
