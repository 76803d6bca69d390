"""Exact proofs that a quantity never falls below 0, so that a guard on it never acts.

They rest on one fact: a quantity that starts at 0 or above stays there, if its rate is not
negative wherever the quantity is 0. They are sufficient, not necessary.
"""

import math
from collections import Counter
from collections.abc import Mapping
from fractions import Fraction

from crn2pp._model.polynomial import ZERO, Polynomial
from crn2pp._model.system import System

_Signs = Mapping[str, int]
_MAX_DENOMINATOR = 10**6  # of a weight, which is a ratio of stoichiometries or of volumes


def unproved(system: System, claims: Mapping[str, Polynomial]) -> list[str]:
    """The keys of those claims that cannot be shown to stay at 0 or above for all time.

    >>> x = Polynomial.variable("x")
    >>> unproved(System({"x": 1 - x}), {"x": x, "room": 1 - x, "half": 1 - 2 * x})
    ['half']
    """
    signs = _lasting_signs(system)
    return [key for key, form in claims.items() if not _stays(form, system, signs)]


def _lasting_signs(system: System) -> _Signs:
    """The symbols that keep one sign, given that all the others listed do."""
    at_zero = {name: rate.substitute({name: ZERO}) for name, rate in system.rates.items()}
    start = dict(system.initial)
    while leaving := {
        name: rate / abs(rate)
        for name, form in at_zero.items()
        if not start[name] and (rate := form.evaluate(start))
    }:
        start |= leaving  # a symbol that starts at 0 takes the sign of its first move
    signs = {name: -1 if value < 0 else 1 for name, value in start.items()}
    while lost := [n for n in signs if not _is_plain(at_zero[n] * signs[n], system, signs)]:
        signs = {name: sign for name, sign in signs.items() if name not in lost}
    return signs


def _stays(form: Polynomial, system: System, signs: _Signs) -> bool:
    if _is_plain(form, system, signs):
        return True
    if form.evaluate(system.initial) < 0:
        return False
    rate = form.rate(system.rates)
    if any(_is_plain(rate.substitute(edge), system, signs) for edge in [{}, *_edges(form)]):
        return True
    try:
        floor = form - _remainder(rate, system, signs)
    except (OverflowError, ValueError):  # a number beyond the range of floats
        return False
    rises = _is_plain(floor.rate(system.rates), system, signs)
    return rises and floor.evaluate(system.initial) >= 0


def _remainder(rate: Polynomial, system: System, signs: _Signs) -> Polynomial:
    """Propose the least sum of non-negative parts whose rate is, term by term, at most `rate`.

    For the claim total - A in A <=> B, it is B.
    """
    from scipy.optimize import linprog

    rates = [*(system.rates[name] * sign for name, sign in signs.items()), rate]
    monomials = sorted({monomial for form in rates for monomial in form.terms})
    if not signs or not monomials:
        return ZERO
    rows = [
        [float(form.terms.get(monomial, 0)) * sign for form in rates]
        for monomial in monomials
        for sign in (1, -1)
        if _sign(monomial, signs) != -sign  # a term of unknown sign must cancel
    ]
    rows = [[entry / max(map(abs, row)) for entry in row] for row in rows if any(row)]
    sizes = [float(abs(system.initial[name])) for name in signs]
    found = linprog(sizes, [row[:-1] for row in rows], [row[-1] for row in rows])
    weights = (
        [Fraction(w).limit_denominator(_MAX_DENOMINATOR) for w in found.x] if found.success else []
    )
    return Polynomial.linear({n: abs(w) * signs[n] for n, w in zip(signs, weights, strict=False)})


def _edges(form: Polynomial) -> list[dict[str, Polynomial]]:
    """Each way to solve `form` = 0 for a variable that only one linear term holds."""
    uses = Counter(name for monomial in form.terms for name in monomial)
    return [
        {name: Polynomial.variable(name) - form / form.coefficient(name)}
        for name, count in uses.items()
        if count == 1 and form.coefficient(name)
    ]


def _is_plain(form: Polynomial, system: System, signs: _Signs) -> bool:
    """Whether no term is negative, once each sine and cosine has done its worst."""
    waves = {name for name, d in system.definitions.items() if d.function in ("sin", "cos")}
    worst = []
    for monomial, coefficient in form.terms.items():
        rest = tuple(name for name in monomial if name not in waves)
        if _sign(monomial, signs) * coefficient > 0 and rest != monomial:
            continue
        if not (sign := _sign(rest, signs)):
            return False
        worst.append((rest, coefficient * sign if rest == monomial else -abs(coefficient)))
    return not Polynomial(worst).split()[1]


def _sign(monomial: tuple[str, ...], signs: _Signs) -> int:
    """1 or -1, or 0 if it is not known."""
    return math.prod(signs.get(name, 0) for name, power in Counter(monomial).items() if power % 2)
