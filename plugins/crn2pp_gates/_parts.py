"""The parts of a source's laws: sums, reciprocals and roots, each with its values on the path."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from crn2pp import Polynomial, System
from crn2pp.toolkit import Definition, Forms, format_polynomial, fresh, observe, survey, without

Monomial = tuple[str, ...]
Floats = NDArray[np.float64]

_LONGEST_TEXT = 70
_STEADY = 1e-7  # a part that changes by less is a constant, whatever goes on inside it


class Parts:
    """Symbols for the parts of laws. Every power is a sum (exponent 1) or a root (below 1).

    Attributes:
        definitions: What each symbol stands for.
        times: Those of the source's survey.
        values: Each variable and symbol at those times.
    """

    def __init__(self, source: System, horizon: Fraction) -> None:
        times, names = survey(source, horizon).times, [*source.variables, *source.definitions]
        rows = observe(source, horizon, map(Polynomial.variable, names), times)
        self.values: dict[str, Floats] = dict(zip(names, rows, strict=True))
        self.definitions: dict[str, Definition] = {}
        self.times = times
        self._images: dict[str, Polynomial] = {}
        for name, definition in source.definitions.items():
            argument = self.rewritten(definition.argument)
            if np.ptp(self.values[name]) < _STEADY * abs(self.values[name][0]):
                self._images[name] = Polynomial.constant(Fraction(f"{self.values[name][0]:.7e}"))
            elif definition.function == "power":
                self._images[name] = self._power(argument, definition.exponent)
            else:
                self.definitions[name] = Definition(definition.function, argument)

    def rewritten(self, form: Polynomial) -> Polynomial:
        """A polynomial in the source's symbols, in these."""
        return form.substitute(self._images)

    def evaluate(self, form: Polynomial) -> Floats:
        """A polynomial along the path."""
        names = sorted(form.variables)
        points = np.reshape([self.values[name] for name in names], (len(names), len(self.times)))
        with np.errstate(all="ignore"):
            return np.asarray(Forms([form], names)(points)[0])

    def root(self, base: Polynomial, exponent: Fraction) -> Polynomial:
        """The symbol for a power below 1, or 1 for the power 0."""
        return self._symbol(Definition("power", base, exponent)) if exponent else base**0

    def reciprocal(self, form: Polynomial) -> Polynomial:
        """The symbol for 1 over a form."""
        return self._symbol(Definition("reciprocal", form))

    def per_capita(self, monomial: Monomial, loser: str) -> Polynomial | None:
        """A term over the variable that it uses up, if that divides it or a root in it."""
        if loser in monomial:
            return Polynomial({without(monomial, [loser]): 1})
        for name in monomial:
            root = self.definitions.get(name)
            if root and root.exponent < 1 and all(loser in term for term in root.argument.terms):
                share = Polynomial((without(m, [loser]), c) for m, c in root.argument.terms.items())
                rest = self.reciprocal(self.root(root.argument, 1 - root.exponent))
                return Polynomial({without(monomial, [name]): 1}) * share * rest
        return None

    def species(self, name: str) -> frozenset[str]:
        """The variables inside a symbol, or the variable itself."""
        if name not in self.definitions:
            return frozenset([name])
        return frozenset[str]().union(*map(self.species, self.definitions[name].argument.variables))

    def growth(self, name: str) -> Fraction:
        """About the power of the species by which a symbol grows."""
        if name not in self.definitions:
            return Fraction(1)
        definition = self.definitions[name]
        terms = (sum(map(self.growth, m), Fraction(0)) for m in definition.argument.terms)
        power = {"power": definition.exponent, "reciprocal": Fraction(-1)}.get(definition.function)
        return max(terms, default=Fraction(0)) * (power or 0)

    def text(self, form: Polynomial) -> str:
        """A polynomial as a person would write it, cut short if it is long."""
        text = format_polynomial(form, self.definitions)
        return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."

    def _power(self, base: Polynomial, exponent: Fraction) -> Polynomial:
        whole, fraction = divmod(abs(exponent), 1)
        unit = self._symbol(Definition("power", base)) if len(base.terms) > 1 else base
        factors = [unit] * whole
        if fraction:
            factors.append(self.root(base, fraction))
        if exponent < 0:
            factors = list(map(self.reciprocal, factors))
        return math.prod(factors, start=base**0)

    def _symbol(self, definition: Definition) -> Polynomial:
        name = next((k for k, known in self.definitions.items() if known == definition), None)
        if name is None:
            self.definitions[name := fresh("part", self.values)] = definition
            inside = self.evaluate(definition.argument)
            with np.errstate(all="ignore"):
                if definition.function == "reciprocal":
                    self.values[name] = 1 / inside
                else:
                    inside = inside.clip(0) if definition.exponent < 1 else inside
                    self.values[name] = inside ** float(definition.exponent)
        return Polynomial.variable(name)
