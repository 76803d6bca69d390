"""Turn rational laws, explicit time and elementary functions into polynomial equations."""

from collections.abc import Set
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from crn2pp import Polynomial, System
from crn2pp.toolkit import Options, Step, Witness, fresh, observe, survey, without

_TOLERATED_RISE = 20  # an error in a reciprocal grows as much as the reciprocal does


def polynomialize(system: System, options: Options) -> Step:
    """Give each defined symbol its own equation, by the chain rule.

    For w = 1/p that is w' = -w²p', which keeps CRN form as long as w is positive, so a negative
    reciprocal is negated. If w rises far, that equation magnifies every error, numerical or
    stochastic, and its gains are rewritten by p·w = 1 into a form that does not.

    A symbol that no equation uses is left out: with only exp(-t) in the laws, the unbounded t never
    becomes a variable. Each product in an observable or in the output becomes a variable too, so
    that all of them are linear.
    """
    candidates = {
        name
        for name, definition in system.definitions.items()
        if definition.function == "reciprocal"
        and system.initial[name] > 0
        and not definition.argument.split()[1]
    }
    sizes = _sizes(system, sorted(candidates), options.horizon) if candidates else {}
    rising = {
        name
        for name, size in sizes.items()
        if (size > _TOLERATED_RISE * np.minimum.accumulate(size)).any()
    }
    return _step(system, rising)


def _sizes(
    system: System, symbols: list[str], horizon: Fraction | None
) -> dict[str, NDArray[np.float64]]:
    """The symbols along the path. Only a polynomial system can be followed to its limit."""
    if horizon is not None:
        forms, times = map(Polynomial.variable, symbols), survey(system, horizon).times
        return dict(zip(symbols, observe(system, horizon, forms, times), strict=True))
    steady = _step(system, set(symbols)).system
    rows = zip(steady.variables, survey(steady, None).extent, strict=True)
    return {name: row for name, row in rows if name in symbols}


def _step(system: System, steadied: Set[str]) -> Step:
    rates = {k: _steadied(k, system) if k in steadied else rate for k, rate in system.rates.items()}
    rates = {name: _cancelled(name, rate, system) for name, rate in rates.items()}
    readings = [*system.observables.values(), system.clock, system.output or Polynomial()]
    needed = set(system.equations).union(*(form.variables for form in readings))
    while more := set().union(*(rates[name].variables for name in needed)) - needed:
        needed |= more
    flipped = {
        name: -Polynomial.variable(name)
        for name, definition in system.definitions.items()
        if name in needed and definition.function == "reciprocal" and system.initial[name] < 0
    }
    new = {name: Polynomial.variable(name) for name in rates if name in needed} | flipped
    products = {}
    for monomial in sorted({m for form in readings for m in form.terms if len(m) > 1}):
        products[monomial] = name = fresh("_".join(monomial), {*rates, *new})
        new[name] = Polynomial({monomial: 1})

    def linear(form: Polynomial) -> Polynomial:
        terms = (((products[m],) if m in products else m, c) for m, c in form.terms.items())
        return Polynomial(terms).substitute(flipped)

    equations = {name: form.rate(rates) for name, form in new.items()}
    for monomial, name in products.items():  # a loss that contains the product keeps CRN form
        equations[name] = Polynomial(
            ((name, *rest) if c < 0 and (rest := _quotient(m, monomial)) is not None else m, c)
            for m, c in equations[name].terms.items()
        )
    wholes = {
        name: definition.argument * Polynomial.variable(name) - 1
        for name, definition in system.definitions.items()
        if definition.function == "reciprocal"
    }
    result = System(
        {name: rate.substitute(flipped) for name, rate in equations.items()},
        {name: form.evaluate(system.initial) for name, form in new.items()},
        None if system.output is None else linear(system.output),
        {name: linear(form) for name, form in system.observables.items()},
        linear(system.clock),
        bounds=system.bounds,
        invariants={
            name: g.substitute(flipped) for name, g in wholes.items() if g.variables <= needed
        },
    )
    changed = {name: form for name, form in new.items() if form != Polynomial.variable(name)}
    return Step(result, Witness("embedding", changed))


def _steadied(name: str, system: System) -> Polynomial:
    """In each gain of w = 1/p, replace one term of p·w by 1 minus the others.

    >>> import crn2pp
    >>> print(_steadied("inv", crn2pp.read("x' = 1/(1 + y^4); y' = -y")))
    -4*inv^2 + 4*inv
    """
    whole = system.definitions[name].argument * Polynomial.variable(name)
    parts = sorted(whole.terms, key=lambda part: (-len(part), part))
    rate = system.rates[name]
    corrections = []
    for monomial, coefficient in rate.split()[0].terms.items():
        for part in parts:
            if part[1:] and (rest := _quotient(monomial, part)) is not None:
                corrections.append(
                    Polynomial({rest: coefficient / whole.terms[part]}) * (1 - whole)
                )
                break
    return Polynomial.sum([rate, *corrections])


def _cancelled(owner: str, rate: Polynomial, system: System) -> Polynomial:
    """Cancel x against 1/x, unless that takes the owner out of one of its losses."""
    for name, definition in system.definitions.items():
        if definition.function == "reciprocal" and list(definition.argument.terms.values()) == [1]:
            pair, terms = (name, *min(definition.argument.terms)), []
            for monomial, coefficient in rate.terms.items():
                while (rest := _quotient(monomial, pair)) is not None and (
                    coefficient > 0 or owner in rest or owner not in monomial
                ):
                    monomial = rest
                terms.append((monomial, coefficient))
            rate = Polynomial(terms)
    return rate


def _quotient(monomial: tuple[str, ...], divisor: tuple[str, ...]) -> tuple[str, ...] | None:
    return None if without(divisor, monomial) else without(monomial, divisor)
