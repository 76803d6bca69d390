"""The four basic operations of Huang and Huls. Each returns a `Step`, with its witness."""

from collections.abc import Callable, Mapping
from fractions import Fraction

from crn2pp._construction.step import Step, projection
from crn2pp._model.errors import InputError
from crn2pp._model.names import fresh
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.rational import Number, exact
from crn2pp._model.system import System
from crn2pp._model.witness import Witness


def dilate(system: System, factor: Polynomial) -> Step:
    """Time dilation: multiply every equation by `factor`, so x(t) becomes x(∫ factor).

    The factor needs positive coefficients, and its integral must diverge for a limit to survive.
    """
    equations = {name: rate * factor for name, rate in system.equations.items()}
    return projection(system, equations, {}, time=factor)


def slow(system: System, epsilon: Number) -> Step:
    """The ε-trick: time dilation by a constant.

    >>> x = Polynomial.variable("x")
    >>> print(slow(System({"x": 1 - x}), "1/2").system)
    x' = -1/2*x + 1/2
    """
    return dilate(system, Polynomial.constant(epsilon))


def shrink(system: System, scales: Mapping[str, Number]) -> Step:
    """The λ-trick: replace each variable x in `scales` by λx, under the same name.

    >>> x = Polynomial.variable("x")
    >>> print(shrink(System({"x": 1 - x**2}, output=x), {"x": "1/4"}).system)
    x' = -4*x^2 + 1/4
    output 4*x
    """
    factors = {name: exact(scale) for name, scale in scales.items() if exact(scale) != 1}
    if min(factors.values(), default=1) <= 0:
        raise InputError("a scale must be positive")
    old = {name: Polynomial.variable(name) / scale for name, scale in factors.items()}
    equations = {
        name: rate.substitute(old) * factors.get(name, 1) for name, rate in system.equations.items()
    }
    initial = {name: system.initial[name] * scale for name, scale in factors.items()}
    return projection(system, equations, initial, old)


def balance(system: System) -> Step:
    """Balancing dilation: add a reservoir r = 1 - Σx, and multiply every equation by it.

    The result conserves its total and keeps CRN form. The reservoir is the last variable. It must
    stay above 0, so `shrink` first.

    >>> x = Polynomial.variable("x")
    >>> print(balance(System({"x": 1 - 2 * x})).system)
    x' = -2*reservoir*x + reservoir
    reservoir' = 2*reservoir*x - reservoir
    reservoir(0) = 1
    """
    name = fresh("reservoir", system.equations)
    room = 1 - sum(system.initial.values(), Fraction(0))
    if room <= 0:
        raise InputError("the initial values leave no room for a reservoir; shrink them first")
    reservoir = Polynomial.variable(name)
    equations = {variable: rate * reservoir for variable, rate in system.equations.items()}
    equations[name] = -Polynomial.sum(equations.values())
    return projection(system, equations, {name: room}, time=reservoir)


def compose(system: System, *operations: Callable[[System], Step]) -> Step:
    """Apply operations one after another, and join their projections into one step.

    At most one of them may have a gain.

    >>> x = Polynomial.variable("x")
    >>> step = compose(System({"x": 4 - x}), lambda s: shrink(s, {"x": "1/8"}), balance)
    >>> step.witness.mapping["x"], step.witness.time
    (<Polynomial 8*x>, <Polynomial reservoir>)
    """
    joined = projection(system, system.equations, {})
    for operation in operations:
        step = operation(joined.system)
        one, two = joined.witness, step.witness
        if two.kind != "projection" or None not in (one.gain, two.gain):
            raise InputError("only projections compose, and at most one of them may have a gain")
        mapping = {name: two.mapping[name] for name in system.equations if name in two.mapping}
        mapping |= {name: form.substitute(two.mapping) for name, form in one.mapping.items()}
        gain = two.gain if one.gain is None else one.gain.substitute(two.mapping) * two.time
        witness = Witness("projection", mapping, one.time.substitute(two.mapping) * two.time, gain)
        joined = Step(step.result, witness, (*joined.notes, *step.notes))
    return joined
