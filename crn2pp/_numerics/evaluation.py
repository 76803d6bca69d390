"""Evaluate many polynomials at once in floating point."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp._model.errors import LimitError
from crn2pp._model.polynomial import Monomial, Polynomial
from crn2pp._model.system import System

Array: TypeAlias = NDArray[np.float64]


def floats(values: Iterable[Fraction]) -> Array:
    """Convert fractions, raising `LimitError` for one that no float can hold."""
    try:
        return np.array([value.numerator / value.denominator for value in values], float)
    except OverflowError:
        raise LimitError("a number passes the limit of 1e308 on numerical estimates") from None


class Forms:
    """A vector of polynomials, compiled for fast evaluation at points ordered as `variables`.

    >>> x = Polynomial.variable("x")
    >>> Forms([x**2, 1 - x], ["x"])(np.array([3.0]))
    array([ 9., -2.])
    """

    def __init__(self, polynomials: Iterable[Polynomial], variables: Sequence[str]) -> None:
        # Sorted, so that equal polynomials round alike, and a saved file runs as its source does.
        ordered = [sorted(form.terms.items()) for form in polynomials]
        position = {name: index for index, name in enumerate(variables)}
        seen: dict[Monomial, int] = {}
        columns = [seen.setdefault(m, len(seen)) for terms in ordered for m, _ in terms]
        rows = np.repeat(np.arange(len(ordered)), [len(terms) for terms in ordered])
        values = floats(value for terms in ordered for _, value in terms)
        self._size = size = len(variables)
        self.terms = len(columns)
        # Short monomials are padded with an extra variable that is always 1.
        lengths = np.fromiter(map(len, seen), np.intp, len(seen))
        degree = int(lengths.max(initial=1))
        padded = np.full((len(seen), degree), size, np.intp)
        padded[np.arange(degree) < lengths[:, None]] = [position[name] for m in seen for name in m]
        self._factors = padded.T.copy()
        shape = (len(ordered), len(seen))
        sparse = scipy.sparse.csr_array((values, (rows, np.array(columns, np.intp))), shape=shape)
        self._matrix = sparse.toarray() if shape[0] * shape[1] < 20_000 else sparse
        self._transpose = self._matrix.T
        self._entries = (rows, np.array(columns, np.intp), values)
        self._others = [[j for j in range(degree) if j != k] for k in range(degree)]

    def __call__(self, point: Array) -> Array:
        """The values at a point, or at each column of a matrix of points."""
        if point.ndim > 1 and point.shape[1] > 1 and self._factors.size * point.shape[1] > 10**7:
            return np.hstack([self(half) for half in np.array_split(point, 2, axis=1)])
        first, *others = self._gather(point)
        values: Array = self._matrix @ math.prod(others, start=first)
        return values

    def jacobian(self, point: Array) -> Array:
        """The matrix of partial derivatives at a point."""
        slopes, rows, columns = self._slopes
        matrix = np.zeros((self._matrix.shape[0], self._size))
        matrix[rows, columns] = slopes @ self._cofactors(point).ravel()
        return matrix

    def sparse_jacobian(self, point: Array) -> Any:
        """The same as a SciPy array in compressed columns."""
        slopes, rows, columns = self._slopes
        starts = np.searchsorted(columns, np.arange(self._size + 1)).astype(np.int32)
        entries = slopes @ self._cofactors(point).ravel(), rows.astype(np.int32), starts
        return scipy.sparse.csc_array(entries, shape=(self._matrix.shape[0], self._size))

    @cached_property
    def _slopes(self) -> tuple[Any, NDArray[np.intp], NDArray[np.intp]]:
        """The map from the monomials' slopes to the Jacobian's entries, and where those lie."""
        rows, monomials, values = self._entries
        (degree, count), height = self._factors.shape, max(1, self._matrix.shape[0])
        variables = self._factors[:, monomials]
        real = variables < self._size
        cells, entries = np.unique((variables * height + rows)[real], return_inverse=True)
        places = entries, (np.arange(degree)[:, None] * count + monomials)[real]
        shape = len(cells), degree * count
        slopes = scipy.sparse.csr_array((np.tile(values, (degree, 1))[real], places), shape=shape)
        return slopes, cells % height, cells // height

    def pullback(self, point: Array, weights: Array) -> Array:
        """The gradient of the weighted sum of the polynomials: the Jacobian's transpose applied."""
        parts = self._cofactors(point) * (self._transpose @ weights)
        gradient = np.bincount(self._factors.ravel(), parts.ravel(), self._size + 1)
        return gradient[:-1].astype(float, copy=False)

    def _gather(self, point: Array) -> Array:
        padded = np.ones((self._size + 1, *point.shape[1:]))
        padded[:-1] = point
        return padded.take(self._factors, axis=0)

    def _cofactors(self, point: Array) -> Array:
        factors = self._gather(point)
        if len(factors) == 2:
            return factors[::-1]
        return np.array([factors[others].prod(axis=0) for others in self._others])


@lru_cache(maxsize=4)
def field_of(system: System) -> Forms:
    """A polynomial system's equations, compiled once for all who need them."""
    return Forms(system.equations.values(), system.variables)
