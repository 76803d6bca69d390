"""Sparse polynomials with exact rational coefficients."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import chain, groupby
from types import MappingProxyType
from typing import Any, TypeAlias

from crn2pp._model.errors import LimitError
from crn2pp._model.rational import Number, common_denominator, exact
from crn2pp._model.size_limits import MAX_PRODUCTS

Monomial: TypeAlias = tuple[str, ...]
"""Variable names in sorted order, each as often as its exponent: x²y is ("x", "x", "y")."""

_Counts: TypeAlias = dict[Monomial, int]

_fraction = lru_cache(maxsize=2**16)(Fraction)  # a large system repeats a few coefficients


class Polynomial:
    """An immutable polynomial in named variables.

    It is built from (monomial, coefficient) pairs, or by arithmetic.

    >>> x, y = Polynomial.variable("x"), Polynomial.variable("y")
    >>> print((x - y / 2) ** 2)
    x^2 - x*y + 1/4*y^2
    >>> Polynomial({("x", "y"): 0.1}).terms["x", "y"]
    Fraction(1, 10)
    """

    # Whole numbers over one denominator: they are many times faster than fractions.
    __slots__ = ("_counts", "_denominator", "_terms")
    _counts: _Counts
    _denominator: int
    _terms: dict[Monomial, Fraction] | None

    def __init__(
        self, terms: Mapping[Any, Number] | Iterable[tuple[Monomial, Number]] = ()
    ) -> None:
        pairs = terms.items() if isinstance(terms, Mapping) else terms
        ratios = [
            (names, (n if type(n) is Fraction or type(n) is int else exact(n)).as_integer_ratio())
            for names, n in pairs
        ]
        common = common_denominator({denominator for _, (_, denominator) in ratios})
        self._fill(_merged(_sorted((names, n * (common // d)) for names, (n, d) in ratios)), common)

    def _fill(self, counts: _Counts, denominator: int) -> Polynomial:
        """Give a new polynomial its terms, in lowest terms and without zeros."""
        divisor = math.gcd(denominator, *counts.values())
        if divisor > 1 or not all(counts.values()):
            counts = {monomial: count // divisor for monomial, count in counts.items() if count}
        self._counts, self._denominator, self._terms = counts, denominator // divisor, None
        return self

    @classmethod
    def constant(cls, value: Number) -> Polynomial:
        """The polynomial that is always `value`."""
        return cls({(): value})

    @classmethod
    def variable(cls, name: str) -> Polynomial:
        """The variable called `name`."""
        return _new({(name,): 1}, 1)

    @classmethod
    def linear(cls, weights: Mapping[str, Number]) -> Polynomial:
        """The sum of each variable times its weight."""
        return cls(((name,), weight) for name, weight in weights.items())

    @classmethod
    def sum(cls, parts: Iterable[Polynomial]) -> Polynomial:
        """Add many polynomials in one pass."""
        parts = list(parts)
        common = common_denominator({part._denominator for part in parts})
        return _new(_merged(chain.from_iterable(_over(part, common) for part in parts)), common)

    @property
    def terms(self) -> Mapping[Monomial, Fraction]:
        """The non-zero coefficient of each monomial."""
        if self._terms is None:
            self._terms = {m: _fraction(n, self._denominator) for m, n in self._counts.items()}
        return MappingProxyType(self._terms)

    @property
    def degree(self) -> int:
        """The highest total degree; 0 for any constant."""
        return max(map(len, self._counts), default=0)

    @property
    def variables(self) -> frozenset[str]:
        """The names that occur."""
        return frozenset(chain.from_iterable(self._counts))

    def coefficient(self, *names: str) -> Fraction:
        """The coefficient of the product of `names`; with none, the constant term."""
        return _fraction(self._counts.get(tuple(sorted(names)), 0), self._denominator)

    def split(self) -> tuple[Polynomial, Polynomial]:
        """Return (production, degradation), both with positive coefficients."""
        items = self._counts.items()
        return (
            _new({monomial: n for monomial, n in items if n > 0}, self._denominator),
            _new({monomial: -n for monomial, n in items if n < 0}, self._denominator),
        )

    def evaluate(self, values: Mapping[str, Fraction]) -> Fraction:
        """The exact value at a point."""
        products = (
            math.prod((values[name] for name in monomial), start=coefficient)
            for monomial, coefficient in self.terms.items()
        )
        return sum(products, Fraction(0))

    def substitute(self, images: Mapping[str, Polynomial]) -> Polynomial:
        """Replace variables by polynomials, all at once. Other variables stay."""
        names = self.variables if images else frozenset()
        if images.keys().isdisjoint(names):
            return self
        common = common_denominator({images[name]._denominator for name in names if name in images})
        factors: dict[str, list[tuple[Monomial, int]]] = {
            name: list(_over(images[name], common)) if name in images else [((name,), common)]
            for name in names
        }
        degree = self.degree
        terms = (_expand(*term, factors, common, degree) for term in self._counts.items())
        return _new(
            _merged(_sorted(chain.from_iterable(terms))), self._denominator * common**degree
        )

    def rate(self, equations: Mapping[str, Polynomial]) -> Polynomial:
        """The time derivative by the chain rule, where `equations` gives each variable's own.

        >>> x = Polynomial.variable("x")
        >>> print((x**2).rate({"x": 1 - x}))
        -2*x^2 + 2*x
        """
        parts = []
        for monomial, coefficient in self.terms.items():
            for name in dict.fromkeys(monomial):
                at = monomial.index(name)
                rest = {monomial[:at] + monomial[at + 1 :]: coefficient * monomial.count(name)}
                parts.append(equations[name] * Polynomial(rest))
        return parts[0] if len(parts) == 1 else Polynomial.sum(parts)

    def __add__(self, other: Polynomial | Number) -> Polynomial:
        other = _lift(other)
        return Polynomial.sum((self, other)) if self and other else self or other

    __radd__ = __add__

    def __neg__(self) -> Polynomial:
        return self * -1

    def __sub__(self, other: Polynomial | Number) -> Polynomial:
        return self + -_lift(other)

    def __rsub__(self, other: Number) -> Polynomial:
        return -self + other

    def __mul__(self, other: Polynomial | Number) -> Polynomial:
        other = _lift(other)
        if other == ONE or self == ONE:
            return other if self == ONE else self
        terms = _products(self._counts.items(), other._counts.items())
        scaling = not (self.degree and other.degree)  # then no monomial changes
        return _new(
            dict(terms) if scaling else _merged(_sorted(terms)),
            self._denominator * other._denominator,
        )

    __rmul__ = __mul__

    def __truediv__(self, other: Number) -> Polynomial:
        return self * (1 / exact(other))

    def __pow__(self, exponent: int) -> Polynomial:
        if exponent < 0:
            raise ValueError("a polynomial has no negative powers")
        return math.prod([self] * exponent, start=ONE)

    def __bool__(self) -> bool:
        return bool(self._counts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and (self._denominator, self._counts) == (
            other._denominator,
            other._counts,
        )

    def __hash__(self) -> int:
        return hash(frozenset(self._counts))

    def __repr__(self) -> str:
        return f"<Polynomial {self}>"

    def __str__(self) -> str:
        ordered = sorted(self.terms.items(), key=lambda term: (-len(term[0]), term[0]))
        text = "".join(
            (" - " if value < 0 else " + ") + _term_text(monomial, abs(value))
            for monomial, value in ordered
        )
        return ("-" if text.startswith(" -") else "") + text[3:] or "0"


def without(monomial: Monomial, factors: Iterable[str]) -> Monomial:
    """A monomial with each of these factors taken out once, as far as it has them.

    >>> without(("x", "x", "y"), ["x", "z"])
    ('x', 'y')
    """
    rest = list(monomial)
    for name in factors:
        if name in rest:
            rest.remove(name)
    return tuple(rest)


def factored(form: Polynomial) -> tuple[Monomial, Polynomial]:
    """The largest monomial that divides every term, and what is left of the polynomial.

    >>> factored(Polynomial({("x", "x"): 2, ("x", "y"): 1}))
    (('x',), <Polynomial 2*x + y>)
    """
    common = tuple(reduce(Counter.__and__, map(Counter, form.terms or [()])).elements())
    return common, Polynomial((without(m, common), c) for m, c in form.terms.items())


def shown(name: str) -> str:
    """A name as equations print it: in brackets, unless it is an identifier."""
    return name if name.isidentifier() else f"[{name}]"


def _term_text(monomial: Monomial, size: Fraction) -> str:
    powers = [(shown(name), len(list(run))) for name, run in groupby(monomial)]
    factors = [name if power == 1 else f"{name}^{power}" for name, power in powers]
    return "*".join(factors if factors and size == 1 else [str(size), *factors])


def _lift(value: Polynomial | Number) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial.constant(value)


def _new(counts: _Counts, denominator: int) -> Polynomial:
    return Polynomial.__new__(Polynomial)._fill(counts, denominator)


def _sorted(terms: Iterable[tuple[Monomial, int]]) -> list[tuple[Monomial, int]]:
    return [(tuple(sorted(names)), count) for names, count in terms]


def _merged(terms: Iterable[tuple[Monomial, int]]) -> _Counts:
    totals: _Counts = {}
    for monomial, count in terms:
        totals[monomial] = totals.get(monomial, 0) + count
    return totals


def _over(form: Polynomial, denominator: int) -> Iterable[tuple[Monomial, int]]:
    """The numerators of a polynomial over a multiple of its denominator."""
    factor = denominator // form._denominator
    items = form._counts.items()
    return items if factor == 1 else [(monomial, count * factor) for monomial, count in items]


def _products(
    left: Collection[tuple[Monomial, int]], right: Collection[tuple[Monomial, int]]
) -> list[tuple[Monomial, int]]:
    if len(left) * len(right) > MAX_PRODUCTS:
        raise LimitError(f"a product of polynomials passes the limit of {MAX_PRODUCTS:,} terms")
    return [(first + second, m * n) for second, n in right for first, m in left]


def _expand(
    monomial: Monomial,
    count: int,
    factors: Mapping[str, list[tuple[Monomial, int]]],
    common: int,
    degree: int,
) -> list[tuple[Monomial, int]]:
    """One term with its variables replaced, as numerators over `common` to the power `degree`."""
    terms: list[tuple[Monomial, int]] = [((), count * common ** (degree - len(monomial)))]
    for name in monomial:
        terms = _products(terms, factors[name])
        if len(terms) > 32:  # merge, or a power of a sum grows exponentially
            terms = list(_merged(_sorted(terms)).items())
    return terms


ZERO = Polynomial()
ONE = Polynomial.constant(1)
