"""Stage 1: a quadratic CRN with few new variables, factored so that noise does not grow."""

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from crn2pp import Polynomial, System
from crn2pp.toolkit import Forms, Options, Step, embedding, fresh, survey
from crn2pp_default._monomials import Monomial, choose_monomials, splits, ways_to_write

_TOLERATED_GROWTH = 2.0  # factors of e by which an error in a new variable may grow
_MEASURED_VARIABLES = 10


def fewest_monomials(system: System, options: Options) -> list[Step]:
    """Add a variable w for each chosen monomial, and factor every term into two variables.

    Noise moves w away from its monomial, and the factoring decides whether it comes back. The sum
    of the growth rates of such errors is the divergence of the new system less that of the old,
    so each gain is factored without its own variable where it can be. If errors would still grow,
    w' gets the restoring term κ(ab - w), which is zero on the true trajectory.
    """
    monomials, minimal = choose_monomials(system, options.limits)
    names: dict[Monomial, str] = {(name,): name for name in system.variables}
    for monomial in monomials:
        powers = [(name, len(list(run))) for name, run in groupby(monomial)]
        wanted = "_".join(
            name if power == 1 else f"{name}{'_' * name[-1].isdigit()}{power}"
            for name, power in powers
        )
        names[monomial] = fresh(wanted, names.values())
    new = {names[monomial]: Polynomial({monomial: 1}) for monomial in monomials}
    equations = {name: _factored(system, monomial, names) for monomial, name in names.items()}
    note = f"{len(new)} new variable{'s' * (len(new) > 1)}"
    note += "" if minimal else ", which may not be minimal: the search passed its budget"
    plain = embedding(system, equations, new, notes=(note,))

    found = survey(system, options.horizon)
    growth = _error_growth(system, equations, new, found.values)
    exposure = float(np.trapezoid(growth.clip(0), found.times))
    resting = growth[-1] * found.times[-1] if options.horizon is None else -math.inf
    grows = exposure > _TOLERATED_GROWTH or resting > 0.1
    if not grows and (resting < -0.1 or len(equations) > _MEASURED_VARIABLES):
        return [plain]
    pace = Fraction(2) ** math.ceil(math.log2(max(growth.max(), 4 / found.times[-1])))
    restored = {name: rate + _defect(name, new, names) * pace for name, rate in equations.items()}
    if restored == equations:
        return [plain]
    steadied = embedding(system, restored, new, notes=(note, "restoring terms keep them true"))
    return [plain, steadied] if len(equations) <= _MEASURED_VARIABLES else [steadied]


def _factored(system: System, owner: Monomial, names: Mapping[Monomial, str]) -> Polynomial:
    terms = []
    for term, coefficient in Polynomial({owner: 1}).rate(system.equations).terms.items():
        ways = [
            [part for part in way if part] for way in ways_to_write(term, coefficient > 0, owner)
        ]
        possible = [way for way in ways if all(part in names for part in way)]
        # Among equals, one variable beats two: its peak rate is lower, so the protocol is faster.
        best = min(possible, key=lambda way: (way.count(owner), len(way)))
        terms.append((tuple(names[part] for part in best), coefficient))
    return Polynomial(terms)


def _defect(name: str, new: Mapping[str, Polynomial], names: Mapping[Monomial, str]) -> Polynomial:
    """ab - w, if w is a new variable and the product of two others, a and b."""
    for monomial in new[name].terms if name in new else ():
        for first, second in splits(monomial):
            if first in names and second in names:
                return Polynomial({(names[first], names[second]): 1, (name,): -1})
    return Polynomial()


def _error_growth(
    system: System,
    equations: Mapping[str, Polynomial],
    new: Mapping[str, Polynomial],
    values: NDArray[np.float64],
) -> NDArray[np.float64]:
    """At each point, the fastest rate at which the errors w - monomial grow."""
    size = len(system.variables)
    field, lift = Forms(equations.values(), list(equations)), Forms(new.values(), system.variables)
    rates = []
    for point in values.T:
        slopes = field.jacobian(np.append(point, lift(point)))[:, size:]
        errors = slopes[size:] - lift.jacobian(point) @ slopes[:size]
        rates.append(np.linalg.eigvals(errors).real.max())
    return np.array(rates)
