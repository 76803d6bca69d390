"""Build one joint system for a closed form, out of blocks that each converge to a piece of it.

This takes any expression, and any constant from a plugin. Every piece is a linear form in the
variables. Numerical values choose only signs and whole bounds.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy

from crn2pp import InputError, LimitError, Polynomial, System
from crn2pp.toolkit import exact, fresh, track_above_zero
from crn2pp_numbers._algebraic import climb_to, is_simple_algebraic
from crn2pp_numbers._constants import constant_of
from crn2pp_numbers._integrals import zeta
from crn2pp_numbers._marking import system_of
from crn2pp_numbers._parse import name_of
from crn2pp_numbers._rewriting import rewritten
from crn2pp_numbers._values import Input, value_of

_ONE = Polynomial.constant(1)
_MAX_VARIABLES = 400
_MAX_ANGLE = 100
_DIRECT_ROOT = 4  # above this index, a root goes through exp and ln


def assemble(expression: Any) -> System:
    """Return a system whose output converges to a sympy expression.

    >>> print(assemble(sympy.exp(-1)))
    v' = -v
    exp' = -exp*v
    v(0) = 1
    exp(0) = 1
    output exp
    """
    blocks = _Blocks()
    output = blocks.form(expression)
    if not output.degree:  # even a rational must be reached by the dynamics
        target = output.coefficient()
        output = blocks.add("x", lambda x: target - x, 0 if target else 1)
    return System(blocks.equations, blocks.initial, output)


class _Blocks:
    """The equations so far, and the linear form that converges to each part built."""

    def __init__(self) -> None:
        self.equations: dict[str, Polynomial] = {}
        self.initial: dict[str, Fraction] = {}
        self._forms: dict[Any, Polynomial] = {}

    def add(
        self, wanted: str, rate: Callable[[Polynomial], Polynomial], start: Fraction | int = 0
    ) -> Polynomial:
        """Add a variable, whose rate is given in terms of itself."""
        if len(self.equations) >= _MAX_VARIABLES:
            raise LimitError(f"the expression passes the limit of {_MAX_VARIABLES} variables")
        name = fresh(wanted, self.equations)
        self.equations[name], self.initial[name] = rate(Polynomial.variable(name)), Fraction(start)
        return Polynomial.variable(name)

    def form(self, part: Any) -> Polynomial:
        """A linear form that converges to `part`."""
        if part not in self._forms:
            self._forms[part] = self._build(part)
        return self._forms[part]

    def _build(self, part: Any) -> Polynomial:
        if part.is_Rational:
            return Polynomial.constant(part)
        if isinstance(part, Input):
            return Polynomial.constant(part.low)
        if part.func is sympy.zeta:
            return self._include(system_of(zeta(int(part.args[0]))))
        if part.is_Function and (plainer := rewritten(part)):
            return self.form(plainer[0])
        if is_simple_algebraic(part):
            return self._algebraic(part)
        if name := name_of(part):
            return self._include(constant_of(name))
        if part.is_Add:
            return Polynomial.sum(map(self.form, part.args))
        if part.is_Mul or (part.is_Pow and part.exp.is_negative):
            return self._quotient(part)
        if part.is_Pow:
            return self._power(part.base, part.exp)
        functions = {"exp": self._exp, "log": self._ln, "atan": self._atan}
        kind = type(part).__name__
        if kind in ("sin", "cos"):
            cosine, sine = self._circle(part.args[0])
            return sine if kind == "sin" else cosine
        if kind not in functions:
            raise InputError(f"'{kind}' is not a function or constant that can be compiled")
        return functions[kind](part.args[0])

    def _include(self, system: System) -> Polynomial:
        """Copy in a constant's system."""
        assert system.output is not None
        images = {v: self.add(v, lambda x: x, system.initial[v]) for v in system.variables}
        for name, rate in system.equations.items():
            self.equations[min(images[name].variables)] = rate.substitute(images)
        return system.output.substitute(images)

    def _algebraic(self, part: Any) -> Polynomial:
        if abs(value_of(part)) < 1e-25 and part.equals(0):
            return Polynomial()
        sign = 1 if value_of(part) > 0 else -1
        low, coefficients = climb_to(sign * part)
        rise = self.add("x", lambda x: Polynomial.sum(x**k * c for k, c in enumerate(coefficients)))
        return (rise + low) * sign

    def _positive(self, part: Any) -> Polynomial:
        """A form with no negative term that converges to the size of `part`."""
        form = self.form(part) * (1 if value_of(part) > 0 else -1)
        signed = any(
            self.initial[name] < 0 or any(c < 0 and name not in m for m, c in rate.terms.items())
            for name, rate in self.equations.items()
        )
        if not form.split()[1] and not (signed and form.degree):
            return form
        tracked = track_above_zero(System(self.equations, self.initial, form)).system
        self.equations, self.initial = dict(tracked.equations), dict(tracked.initial)
        return tracked.output or form

    def _divisor(self, part: Any) -> Polynomial:
        """A positive form that starts no lower than its limit, so a quotient does not overshoot."""
        form = self._positive(part)
        shortfall = abs(value_of(part)) - form.evaluate(self.initial)
        if shortfall <= 0:
            return form
        return form + self._fading * math.ceil(shortfall)

    @cached_property
    def _fading(self) -> Polynomial:
        """exp(-t)."""
        return self.add("v", lambda v: -v, 1)

    def _quotient(self, part: Any) -> Polynomial:
        """z' = a·b - c·z, taking two factors above and one below at a time."""
        coefficient, rest = part.as_coeff_Mul(rational=True)
        above, below = [], []
        for factor in sympy.Mul.make_args(rest):
            if factor.is_Pow and factor.exp.is_negative and not is_simple_algebraic(factor):
                below.append(self._divisor(1 / factor))
                coefficient *= 1 if value_of(factor) > 0 else -1
            else:
                above.append(self.form(factor))
        while len(above) > 1 or below:
            top = (above.pop() if above else _ONE) * (above.pop() if above else _ONE)
            bottom = below.pop() if below else _ONE
            pace = 1 / max(bottom.terms.values())
            # The last variable takes the rational factor too, so that it can be marked as it is.
            scale = _ONE if above or below else Polynomial.constant(abs(coefficient))
            coefficient /= scale.coefficient()
            above.append(self.add("z", lambda z: (top * scale - bottom * z) * pace))  # noqa: B023
        return above[0] * exact(coefficient)

    def _power(self, base: Any, exponent: Any) -> Polynomial:
        if exponent.is_Integer:
            half = exponent // 2
            product = self.form(base**half) * self.form(base ** (exponent - half))
            return self.add("z", lambda z: product - z)
        if exponent.is_Rational and exponent.q <= _DIRECT_ROOT:
            inside = self._positive(base**exponent.p)
            return self.add("z", lambda z: inside - z ** int(exponent.q))
        return self._exp(exponent * sympy.log(base))

    def _sweep(self, argument: Any) -> tuple[Polynomial, Polynomial]:
        """Return (s, s') for an s that runs from 0 to `argument`, and stops when its form does."""
        position = self.form(argument)
        if start := position.evaluate(self.initial):
            position -= self._fading * start
        return position, position.rate(self.equations)

    def _exp(self, argument: Any) -> Polynomial:
        speed = self._sweep(argument)[1]
        return self.add("exp", lambda x: x * speed, 1)

    def _circle(self, angle: Any) -> tuple[Polynomial, Polynomial]:
        """(cos, sin), which turn together."""
        if abs(value_of(angle)) > _MAX_ANGLE:
            raise LimitError(f"an angle passes the limit of {_MAX_ANGLE}")
        speed = self._sweep(angle)[1]
        cosine = self.add("cos", lambda _: Polynomial(), 1)
        sine = self.add("sin", lambda _: cosine * speed)
        self.equations[min(cosine.variables)] = -sine * speed
        return cosine, sine

    def _integral(
        self, name: str, end: Fraction, denominator: Callable[[Polynomial], Polynomial]
    ) -> Polynomial:
        """∫ ds/denominator(s) from 0 to `end`: s = end·(1 - u) moves at denominator(s) times x'."""
        left = self.add("u", lambda u: -u * denominator((1 - u) * end), 1)
        return self.add(name, lambda _: left * end)

    def _ln(self, argument: Any) -> Polynomial:
        if argument.is_Rational:
            ratio = max(exact(argument), 1 / exact(argument))
            return self._integral("ln", ratio - 1, lambda s: 1 + s) * (1 if argument > 1 else -1)
        target = self._divisor(argument)
        position = self.add("s", lambda s: s * (target - s), 1)
        return self.add("ln", lambda _: target - position)

    def _atan(self, argument: Any) -> Polynomial:
        if argument.is_Rational:
            sign = 1 if argument > 0 else -1
            return self._integral("atan", abs(exact(argument)), lambda s: 1 + s * s) * sign
        position, speed = self._sweep(argument)
        slope = self.add("w", lambda w: -2 * position * speed * w * w, 1)
        return self.add("atan", lambda _: slope * speed)
