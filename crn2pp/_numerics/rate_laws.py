"""Evaluate a source with its laws as they are written, and not through added variables."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from crn2pp._model.polynomial import ZERO, Polynomial
from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array, Forms, floats

_TINY = 1e-150  # stands in for 0 in a slope that would be infinite there

_Function = Callable[[Array, Array], Array]  # of the arguments and the exponents


def _power(base: Array, exponent: Array) -> Array:
    """A solver may step a hair below 0, where a root stays 0. A whole power keeps its sign."""
    return np.asarray(np.where(exponent % 1, base.clip(0), base) ** exponent)


def _power_slope(base: Array, exponent: Array) -> Array:
    safe = np.where(exponent % 1, base.clip(_TINY), base)
    return np.where(base < safe, 0, exponent * safe ** (exponent - 1))


# The value and the slope of each function.
_FUNCTIONS: dict[str, tuple[_Function, _Function]] = {
    "reciprocal": (lambda x, _: 1 / x, lambda x, _: -1 / x**2),
    "power": (_power, _power_slope),
    "exp": (lambda x, _: np.exp(x), lambda x, _: np.exp(x)),
    "ln": (lambda x, _: np.log(x), lambda x, _: 1 / x),
    "sin": (lambda x, _: np.sin(x), lambda x, _: np.cos(x)),
    "cos": (lambda x, _: np.cos(x), lambda x, _: -np.sin(x)),
    "atan": (lambda x, _: np.arctan(x), lambda x, _: 1 / (1 + x**2)),
}


class _Batch(NamedTuple):
    """Symbols of one function whose arguments are all known at once."""

    function: str
    rows: list[int]
    arguments: Forms
    exponents: Array


class Laws:
    """Polynomials in a system's variables and defined symbols, as functions of time and variables.

    >>> import crn2pp
    >>> source = crn2pp.read("x' = 1/(1 + x)")
    >>> Laws(source.equations.values(), source)(0.0, np.array([3.0]))
    array([0.25])
    """

    def __init__(self, forms: Iterable[Polynomial], system: System) -> None:
        forms = list(forms)
        used = set[str]().union(*(form.variables for form in forms))
        for name, definition in reversed(list(system.definitions.items())):
            used |= (definition.argument if name in used else ZERO).variables
        definitions = {name: value for name, value in system.definitions.items() if name in used}
        symbols = [*system.variables, *definitions]
        self._forms, self._size = Forms(forms, symbols), len(symbols)
        depths = dict.fromkeys(system.variables, 0)
        groups: dict[tuple[int, str], list[str]] = defaultdict(list)
        for name, definition in definitions.items():
            depths[name] = 1 + max(
                map(depths.__getitem__, definition.argument.variables), default=0
            )
            groups[depths[name], definition.function].append(name)
        self._times = [symbols.index(name) for name in groups.pop((1, "time"), [])]
        self._batches = [
            _Batch(
                function,
                list(map(symbols.index, names)),
                Forms((definitions[name].argument for name in names), symbols),
                floats(definitions[name].exponent for name in names),
            )
            for (_, function), names in sorted(groups.items())
        ]

    def __call__(self, time: float | Array, point: Array) -> Array:
        """The values at one time and point, or at many times with a column for each."""
        return self._forms(self._symbols(time, point))

    def jacobian(self, time: float, point: Array) -> Array:
        """The partial derivatives with respect to the variables."""
        symbols, slopes = self._symbols(time, point), np.eye(self._size, len(point))
        for function, rows, arguments, exponents in self._batches:
            outer = _FUNCTIONS[function][1](arguments(symbols), exponents)
            slopes[rows] = outer[:, None] * (arguments.jacobian(symbols) @ slopes)
        return self._forms.jacobian(symbols) @ slopes

    def _symbols(self, time: float | Array, point: Array) -> Array:
        symbols = np.zeros((self._size, *point.shape[1:]))
        symbols[: len(point)], symbols[self._times] = point, time
        for function, rows, arguments, exponents in self._batches:
            symbols[rows] = _FUNCTIONS[function][0](arguments(symbols).T, exponents).T
        return symbols
