"""Wire a source's laws into gates, so that every equation is quadratic.

A gate z obeys z' = κ(drive - load·z), and so relaxes to drive/load. The load is 1 for a product, a
denominator for a quotient, and z itself for a square root.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from crn2pp import InputError, Polynomial, System
from crn2pp.toolkit import Reaction, SystemBuilder, changes_by_monomial, fresh, without
from crn2pp_gates._parts import Floats, Monomial, Parts

_ONE = Polynomial.constant(1)
_CLEAR = 1e-3  # of its peak; a gate that mostly divides by less would have to be that much faster


class Gate(NamedTuple):
    name: str
    pull: Polynomial  # drive - load·z
    values: Floats  # what it follows, at the times of `Circuit.times`
    slopes: Floats  # how fast it relaxes then, for κ = 1
    meaning: str


class Circuit:
    """The gates for one source, with their speeds left open. Equal parts share a gate."""

    def __init__(self, source: System, horizon: Fraction) -> None:
        self._source, self._parts = source, Parts(source, horizon)
        self._builder = SystemBuilder([*self._parts.values, *source.observables])
        self._known: dict[tuple[Polynomial, Polynomial | None], Polynomial] = {}
        self._meanings: dict[str, Polynomial] = {}  # each gate and function, in the parts
        self.gates: list[Gate] = []
        self.times = self._parts.times
        rewritten = {name: self._parts.rewritten(rate) for name, rate in source.equations.items()}
        self._equations = dict.fromkeys(source.variables, Polynomial())
        shared: dict[Monomial, Polynomial] = {}
        for monomial, changes in changes_by_monomial(rewritten).items():
            shared[monomial], losses = self._fluxes(monomial, changes)
            for name, change in changes.items():
                self._equations[name] += losses.get(name, shared[monomial]) * change
        self._reactions = tuple(self._gated(reaction, shared) for reaction in source.reactions)
        self._equations = {name: self._well_formed(name) for name in source.variables}
        self._observables = {
            name: self._linear(self._parts.rewritten(form))
            for name, form in source.observables.items()
        }

    def system(self, speeds: Iterable[float]) -> System:
        """The gated system with these values of κ."""
        pulls = {
            gate.name: gate.pull * Fraction(f"{speed:.1e}")
            for gate, speed in zip(self.gates, speeds, strict=True)
        }
        source = self._source
        starts = {name: source.initial[name] for name in source.variables}
        built = self._builder.build(
            starts | {gate.name: Fraction(f"{gate.values[0]:.5e}") for gate in self.gates},
            equations=self._equations | pulls,
            observables=self._observables,
            name=source.name,
        )
        notes = (*source.notes, *(f"{gate.name} follows {gate.meaning}" for gate in self.gates))
        return replace(
            built,
            observables=self._observables,
            reactions=self._reactions,
            bounds=source.bounds,
            notes=notes,
        )

    def _gated(self, reaction: Reaction, shared: dict[Monomial, Polynomial]) -> Reaction:
        terms = self._parts.rewritten(reaction.flux).terms.items()
        return reaction._replace(
            flux=Polynomial.sum(shared[m] * c for m, c in terms if m in shared)
        )

    def _fluxes(
        self, monomial: Monomial, changes: dict[str, Fraction]
    ) -> tuple[Polynomial, dict[str, Polynomial]]:
        """A loss must hold its own variable. Gains use the same gate, so that mass is kept."""
        losses = {
            name: Polynomial.variable(name) * self._linear(rate)
            for name, change in changes.items()
            if change < 0 and (rate := self._parts.per_capita(monomial, name))
        }
        return next(iter(losses.values()), None) or self._product(monomial), losses

    def _well_formed(self, name: str) -> Polynomial:
        """Write the losses that lack their variable x as x times a gate, if x is mostly clear of 0.

        Otherwise x would need two rails, and so would every variable that it feeds.
        """
        equation, values = self._equations[name], self._parts.values[name]
        losses = Polynomial(t for t in equation.split()[1].terms.items() if name not in t[0])
        if not losses or values.min() < 0 or np.median(values) <= _CLEAR * values.max():
            return equation
        own = Polynomial.variable(name)
        meaning = losses.substitute(self._meanings) * self._parts.reciprocal(own)
        return equation + losses - own * self._gate(losses, own, meaning)

    def _quadratic(self, form: Polynomial) -> Polynomial:
        return Polynomial.sum(self._product(monomial) * c for monomial, c in form.terms.items())

    def _linear(self, form: Polynomial) -> Polynomial:
        """A linear form in variables and gates that follows a polynomial in the parts."""
        near = Polynomial.sum(
            (self._quotient(m) if self._below(m) and not _half(m) else self._product(m)) * c
            for m, c in form.terms.items()
        )
        products = Polynomial(term for term in near.terms.items() if len(term[0]) > 1)
        gains, losses = products.split()
        return near - products + self._gate(gains, _ONE) - self._gate(losses, _ONE)

    def _single(self, monomial: Monomial) -> Polynomial:
        return self._linear(Polynomial({monomial: 1}))

    def _product(self, monomial: Monomial) -> Polynomial:
        """A form of degree at most 2 that follows a monomial in the parts."""
        if half := _half(monomial):
            return self._single(half) ** 2
        if below := self._below(monomial):
            ratio = (below, *self._above(monomial, below))
            rest = without(monomial, ratio)
            if len(rest) == 2 and not self._below(rest):  # the quotient takes one, to save a gate
                ratio, rest = (*ratio, rest[1]), rest[:1]
            return self._quotient(tuple(sorted(ratio))) * self._single(rest)
        if len(monomial) > 1:
            middle = len(monomial) // 2
            return self._single(monomial[:middle]) * self._single(monomial[middle:])
        return self._part(monomial[0]) if monomial else _ONE

    def _part(self, name: str) -> Polynomial:
        if (part := self._parts.definitions.get(name)) is None:
            return Polynomial.variable(name)
        if part.function != "power":  # the chain rule follows these exactly
            call, inside = self._builder.call, self._linear(part.argument)
            symbol = (
                self._builder.time() if part.function == "time" else call(part.function, inside)
            )
            self._meanings |= dict.fromkeys(symbol.variables, Polynomial.variable(name))
            return symbol
        if part.exponent == 1:
            return self._quadratic(part.argument)
        digit, rest = divmod(2 * part.exponent, 1)
        square = part.argument**digit * self._parts.root(part.argument, rest)
        return self._gate(self._quadratic(square), None, Polynomial.variable(name))

    def _below(self, monomial: Monomial) -> str | None:
        parts = self._parts.definitions
        return next((k for k in monomial if k in parts and parts[k].function == "reciprocal"), None)

    def _above(self, monomial: Monomial, below: str) -> Monomial:
        """The factors that saturate against a denominator, so that their ratio stays bounded."""
        parts, chosen = self._parts, []
        room = -parts.growth(below)
        for name in sorted(monomial, key=parts.growth, reverse=True):
            if 0 < parts.growth(name) <= room and parts.species(name) <= parts.species(below):
                chosen.append(name)
                room -= parts.growth(name)
        return tuple(sorted(chosen))

    def _quotient(self, monomial: Monomial) -> Polynomial:
        below = self._below(monomial) or ""
        above = self._above(monomial, below)
        others = without(monomial, [below, *above])
        both = above and others
        drive = (
            self._single(above) * self._single(others) if both else self._product(above or others)
        )
        denominator = self._parts.definitions[below].argument
        values = self._parts.evaluate(denominator)
        sign = -1 if values.mean() < 0 else 1
        if (sign * values).min() < -_CLEAR * np.abs(values).max():
            raise InputError(
                f"a law divides by {self._parts.text(denominator)}, which changes sign"
            )
        meaning = Polynomial({monomial: sign})
        return self._gate(drive, self._linear(denominator) * sign, meaning) * sign

    def _gate(
        self, drive: Polynomial, load: Polynomial | None, meaning: Polynomial | None = None
    ) -> Polynomial:
        """The gate for drive/load, or for the square root of the drive if there is no load."""
        if not drive:
            return drive
        unit = abs(drive.terms[max(drive.terms)]) if load else Fraction(1)
        if (key := (drive / unit, load)) not in self._known:
            name = fresh(
                f"gate{len(self.gates) + 1}", {*self._parts.values, *self._source.observables}
            )
            self._known[key] = own = Polynomial.variable(name)
            self._meanings[name] = meant = (meaning or drive.substitute(self._meanings)) / unit
            values, slopes = (
                np.nan_to_num(self._parts.evaluate(form), posinf=0, neginf=0)
                for form in (meant, (load or 2 * own).substitute(self._meanings))
            )
            pull = drive / unit - (load or own) * own
            self.gates.append(Gate(name, pull, values, np.abs(slopes), self._parts.text(meant)))
        return self._known[key] * unit


def _half(monomial: Monomial) -> Monomial:
    """The square root of a monomial, or nothing if it has none."""
    return (
        ()
        if any(count % 2 for count in Counter(monomial).values())
        else tuple(sorted(monomial))[::2]
    )
