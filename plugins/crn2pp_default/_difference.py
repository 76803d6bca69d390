"""A pass that makes a vanishing difference a variable, so that the noise stops with it."""

from collections.abc import Iterator

from crn2pp import Polynomial, System
from crn2pp.toolkit import (
    Options,
    Step,
    broken_promise,
    compose,
    factored,
    fresh,
    projection,
    survey,
)

_MAX_VARIABLES = 8  # the alternative doubles the work of compiling, which is slight only up to here
_GONE = 1e-4  # a difference has died out if it ends below this share of its start


def vanishing_difference(system: System, _options: Options) -> list[Step | None]:
    """Offer to write y = x + d, where d = y - x keeps its sign and dies out.

    Under x' = y - x, agents enter and leave x for ever, and along a continuum of equilibria nothing
    undoes their noise. Under x' = d they stop. The driver measures both.

    >>> import crn2pp
    >>> chase = crn2pp.read("x' = y - x; y' = y*(x - y); y(0) = 1; output x")
    >>> print(vanishing_difference(chase, Options())[1].system)
    x' = gap
    gap' = -gap^2 - gap*x - gap
    gap(0) = 1
    output x
    """
    small = len(system.variables) <= _MAX_VARIABLES
    if system.output is None or not small or broken_promise("population", system) is None:
        return [None]
    step = compose(system, *[_with_one_more_gap] * len(system.variables))
    changed = step.witness.mapping and broken_promise("crn", step.system) is None
    return [None, step] if changed else [None]


def _with_one_more_gap(system: System) -> Step:
    steps = filter(None, (_with_gap(system, difference) for difference in _differences(system)))
    return next(steps, None) or projection(system, system.equations, {})


def _differences(system: System) -> Iterator[Polynomial]:
    """Linear forms that may divide an equation, each with the sign that starts it above 0."""
    for rate in filter(None, system.equations.values()):
        least = min(map(len, rate.terms))
        lowest = Polynomial(term for term in rate.terms.items() if len(term[0]) == least)
        for _, form in map(factored, (rate, lowest)):
            if form.degree == 1 and all(form.split()) and (start := form.evaluate(system.initial)):
                yield form if start > 0 else -form


def _with_gap(system: System, difference: Polynomial) -> Step | None:
    """Put the difference in place of its one positive variable, if it is sure to die out."""
    positive, negative = difference.split()
    if len(positive.terms) > 1 or not positive.degree:
        return None
    (name,), gap = positive.variables, fresh("gap", system.equations)
    weight = positive.coefficient(name)
    old = {name: Polynomial.variable(gap) + negative / weight}
    rate = (difference / weight).rate(system.equations).substitute(old)
    if not all(gap in monomial for monomial in rate.terms):  # it may change sign
        return None
    final = zip(system.variables, survey(system, None).final.tolist(), strict=True)
    left = difference.coefficient() + sum(difference.coefficient(x) * size for x, size in final)
    start = difference.evaluate(system.initial)
    if abs(left) > _GONE * start:
        return None
    equations = {x: form.substitute(old) for x, form in system.equations.items() if x != name}
    return projection(
        system,
        {**equations, gap: rate},
        {gap: start / weight},
        old,
        notes=(f"{gap} = {difference / weight} dies out",),
    )
