"""Sparse polynomials with exact rational coefficients."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import chain, groupby
from types import MappingProxyType
from typing import TypeAlias

from crn2pp._errors import LimitError
from crn2pp._limits import MAX_PRODUCTS
from crn2pp._rational import Number, exact

Monomial: TypeAlias = tuple[str, ...]
"""Variable names in sorted order, each as often as its exponent: x²y is ("x", "x", "y")."""

_Term: TypeAlias = tuple[Monomial, Fraction]


class Polynomial:
    """An immutable polynomial in named variables.

    It is built from (monomial, coefficient) pairs, or by arithmetic.

    >>> x, y = Polynomial.variable("x"), Polynomial.variable("y")
    >>> print((x - y / 2) ** 2)
    x^2 - x*y + 1/4*y^2
    >>> Polynomial({("x", "y"): 0.1}).terms["x", "y"]
    Fraction(1, 10)
    """

    __slots__ = ("_terms",)
    _terms: dict[Monomial, Fraction]

    def __init__(
        self, terms: Mapping[Monomial, Number] | Iterable[tuple[Monomial, Number]] = ()
    ) -> None:
        totals: dict[Monomial, Fraction] = {}
        for names, number in terms.items() if isinstance(terms, Mapping) else terms:
            monomial = tuple(sorted(names))
            coefficient = number if type(number) is Fraction else exact(number)
            earlier = totals.get(monomial)
            totals[monomial] = coefficient if earlier is None else earlier + coefficient
        self._terms = {monomial: total for monomial, total in totals.items() if total}

    @classmethod
    def constant(cls, value: Number) -> Polynomial:
        """The polynomial that is always `value`."""
        return cls({(): value})

    @classmethod
    def variable(cls, name: str) -> Polynomial:
        """The variable called `name`."""
        return cls({(name,): 1})

    @classmethod
    def linear(cls, weights: Mapping[str, Number]) -> Polynomial:
        """The sum of each variable times its weight."""
        return cls(((name,), weight) for name, weight in weights.items())

    @classmethod
    def sum(cls, parts: Iterable[Polynomial]) -> Polynomial:
        """Add many polynomials in one pass."""
        return cls(chain.from_iterable(part._terms.items() for part in parts))

    @property
    def terms(self) -> Mapping[Monomial, Fraction]:
        """The non-zero coefficient of each monomial."""
        return MappingProxyType(self._terms)

    @property
    def degree(self) -> int:
        """The highest total degree; 0 for any constant."""
        return max(map(len, self._terms), default=0)

    @property
    def variables(self) -> frozenset[str]:
        """The names that occur."""
        return frozenset(chain.from_iterable(self._terms))

    def coefficient(self, *names: str) -> Fraction:
        """The coefficient of the product of `names`; with none, the constant term."""
        return self._terms.get(tuple(sorted(names)), Fraction(0))

    def split(self) -> tuple[Polynomial, Polynomial]:
        """Return (production, degradation), both with positive coefficients."""
        items = self._terms.items()
        return (
            Polynomial((monomial, value) for monomial, value in items if value > 0),
            Polynomial((monomial, -value) for monomial, value in items if value < 0),
        )

    def evaluate(self, values: Mapping[str, Fraction]) -> Fraction:
        """The exact value at a point."""
        products = (
            math.prod((values[name] for name in monomial), start=coefficient)
            for monomial, coefficient in self._terms.items()
        )
        return sum(products, Fraction(0))

    def substitute(self, images: Mapping[str, Polynomial]) -> Polynomial:
        """Replace variables by polynomials, all at once. Other variables stay."""
        if not images or images.keys().isdisjoint(self.variables):
            return self
        return Polynomial(
            chain.from_iterable(_expand(*term, images) for term in self._terms.items())
        )

    def rate(self, equations: Mapping[str, Polynomial]) -> Polynomial:
        """The time derivative by the chain rule, where `equations` gives each variable's own.

        >>> x = Polynomial.variable("x")
        >>> print((x**2).rate({"x": 1 - x}))
        -2*x^2 + 2*x
        """
        parts = []
        for monomial, coefficient in self._terms.items():
            for name in dict.fromkeys(monomial):
                at = monomial.index(name)
                rest = {monomial[:at] + monomial[at + 1 :]: coefficient * monomial.count(name)}
                parts.append(equations[name] * Polynomial(rest))
        return parts[0] if len(parts) == 1 else Polynomial.sum(parts)

    def __add__(self, other: Polynomial | Number) -> Polynomial:
        return Polynomial.sum((self, _lift(other)))

    __radd__ = __add__

    def __neg__(self) -> Polynomial:
        return Polynomial((monomial, -value) for monomial, value in self._terms.items())

    def __sub__(self, other: Polynomial | Number) -> Polynomial:
        return self + -_lift(other)

    def __rsub__(self, other: Number) -> Polynomial:
        return -self + other

    def __mul__(self, other: Polynomial | Number) -> Polynomial:
        other = _lift(other)
        if other == ONE or self == ONE:
            return other if self == ONE else self
        return Polynomial(_products(list(self._terms.items()), other))

    __rmul__ = __mul__

    def __truediv__(self, other: Number) -> Polynomial:
        return self * (1 / exact(other))

    def __pow__(self, exponent: int) -> Polynomial:
        if exponent < 0:
            raise ValueError("a polynomial has no negative powers")
        return math.prod([self] * exponent, start=ONE)

    def __bool__(self) -> bool:
        return bool(self._terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(frozenset(self._terms))

    def __repr__(self) -> str:
        return f"<Polynomial {self}>"

    def __str__(self) -> str:
        ordered = sorted(self._terms.items(), key=lambda term: (-len(term[0]), term[0]))
        text = "".join(
            (" - " if value < 0 else " + ") + _term_text(monomial, abs(value))
            for monomial, value in ordered
        )
        return ("-" if text.startswith(" -") else "") + text[3:] or "0"


ZERO = Polynomial()
ONE = Polynomial.constant(1)


def shown(name: str) -> str:
    """A name as equations print it: in brackets, unless it is an identifier."""
    return name if name.isidentifier() else f"[{name}]"


def _term_text(monomial: Monomial, size: Fraction) -> str:
    powers = [(shown(name), len(list(run))) for name, run in groupby(monomial)]
    factors = [name if power == 1 else f"{name}^{power}" for name, power in powers]
    return "*".join(factors if factors and size == 1 else [str(size), *factors])


def _lift(value: Polynomial | Number) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial.constant(value)


def _products(terms: list[_Term], factor: Polynomial) -> Iterator[_Term]:
    if len(terms) * len(factor._terms) > MAX_PRODUCTS:
        raise LimitError(f"a product of polynomials passes the limit of {MAX_PRODUCTS:,} terms")
    for right, scale in factor._terms.items():
        unit = scale == 1  # multiplying fractions is the slowest step of all
        for left, coefficient in terms:
            yield left + right, coefficient if unit else coefficient * scale


def _expand(
    monomial: Monomial, coefficient: Fraction, images: Mapping[str, Polynomial]
) -> list[_Term]:
    terms: list[_Term] = [(tuple(name for name in monomial if name not in images), coefficient)]
    for name in monomial:
        if name in images:
            terms = list(_products(terms, images[name]))
            if len(terms) > 32:  # merge, or a power of a sum grows exponentially
                terms = list(Polynomial(terms)._terms.items())
    return terms
