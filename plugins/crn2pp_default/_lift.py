"""A system rewritten in more variables, each a monomial, so that every term has two factors."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from crn2pp import Polynomial, System
from crn2pp.toolkit import Forms, Step, Survey, embedding, fresh, without
from crn2pp_default._monomials import Excess, Monomial, Split, splits, ways_to_write
from crn2pp_default._restoring import mean_size, short
from crn2pp_default._variance import Array


class Lift:
    """The quadratic system for one choice of monomials.

    Attributes:
        names: The name of each variable's monomial, the old variables first.
        equations: The quadratic equations.
    """

    def __init__(
        self, system: System, monomials: Sequence[Monomial], excess: Excess | None
    ) -> None:
        self._system, self._excess = system, excess
        self.names: dict[Monomial, str] = {(name,): name for name in system.variables}
        for monomial in monomials:
            self.names[monomial] = fresh(_spelled(monomial), self.names.values())
        self._new = {self.names[monomial]: Polynomial({monomial: 1}) for monomial in monomials}
        self.equations = {
            name: self._factored(owner, Polynomial({owner: 1}).rate(system.equations))
            or Polynomial()
            for owner, name in self.names.items()
        }

    def step(self) -> Step:
        """The step from the old system. Its invariants have done their work."""
        step = embedding(self._system, self.equations, self._new)
        return replace(step, result=replace(step.system, invariants={}))

    def survey(self, found: Survey) -> Survey:
        """The old system's survey, in the new variables."""
        lifted = Forms((Polynomial({m: 1}) for m in self.names), self._system.variables)
        values, extent, final = map(lifted, (found.values, found.extent, found.final))
        return replace(found, values=values, extent=extent, final=final)

    def pulls(self, lifted: Survey) -> dict[str, Polynomial]:
        """For each variable that the others determine, a term that restores it at about rate 1."""
        peak = dict(zip(self.names, lifted.peaks.tolist(), strict=True))
        pulls = {}
        for monomial, name in self.names.items():
            if ways := [(a, b) for a, b in splits(monomial) if a in peak and b in peak]:
                a, b = min(ways, key=lambda way: peak[way[0]] * peak[way[1]])
                pulls[name] = Polynomial({(self.names[a], self.names[b]): 1, (name,): -1})
        system = self.step().system
        for name, invariant in self._system.invariants.items():
            own = Polynomial.variable(name)
            # Of w(1 - p·w) and (1 - p·w)/p, the first has the same rate however large p is.
            if invariant.coefficient() == -1 and (
                pull := self._factored((name,), -own * invariant)
                or self._factored((name,), -invariant * short(mean_size(own, system, lifted)))
            ):
                pulls[name] = pull
        return pulls

    def error_growth(self, found: Survey) -> Array:
        """At each time of the survey, the fastest rate at which the errors w - monomial grow."""
        old = self._system.variables
        field, lift = (
            Forms(self.equations.values(), list(self.equations)),
            Forms(self._new.values(), old),
        )
        rates = []
        for point in found.values.T:
            slopes = field.jacobian(np.append(point, lift(point)))[:, len(old) :]
            errors = slopes[len(old) :] - lift.jacobian(point) @ slopes[: len(old)]
            rates.append(np.linalg.eigvals(errors).real.max(initial=-np.inf))
        return np.array(rates)

    def _factored(self, owner: Monomial, form: Polynomial) -> Polynomial | None:
        """Terms of the owner's derivative in the new variables; None if one cannot be written."""
        terms = []
        for term, coefficient in form.terms.items():
            if coefficient < 0 and without(owner, term):
                return None
            ways = ways_to_write(term, coefficient > 0, owner)
            possible = [way for way in ways if all(not part or part in self.names for part in way)]
            if not possible:
                return None
            best = min(possible, key=lambda way: self._unfitness(owner, coefficient, way))
            terms.append((tuple(self.names[part] for part in best if part), coefficient))
        return Polynomial(terms)

    def _unfitness(self, owner: Monomial, coefficient: Fraction, way: Split) -> tuple[float, ...]:
        """A gain that holds its own variable feeds errors in it. One factor is slower than two."""
        excess = self._excess(owner, coefficient, way) if self._excess else 1
        return excess, way.count(owner), sum(map(bool, way))


def _spelled(monomial: Monomial) -> str:
    words = []
    for name, power in Counter(monomial).items():
        joint = "_" if name[-1].isdigit() else ""
        words.append(name if power == 1 else f"{name}{joint}{power}")
    return "_".join(words)
