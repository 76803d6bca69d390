"""Parts for an input, and for a rational function of inputs.

Each agent holds a bit for an input. The share of high bits is how far up its range the input lies.
"""

import math
from fractions import Fraction
from itertools import product
from typing import Any

import sympy

from crn2pp import Polynomial
from crn2pp.toolkit import exact
from crn2pp_numbers._integrals import bernstein
from crn2pp_numbers._merit import MAX_STATES
from crn2pp_numbers._part_algebra import ALL, Part, moves_of, tidied
from crn2pp_numbers._values import Input, inputs_of

_MAX_ELEVATION = 8  # further samples to try, for a denominator that dips inside the ranges


def held(x: Input) -> Part:
    """The input itself: an agent's payoff is the end of the range that its bit stands for."""
    low, high = bit = f"{x.name}_low", f"{x.name}_high"
    share = (Polynomial.variable(x.name) - x.low) / (x.high - x.low)
    return Part((bit,), {low: 1 - share, high: share}, (), {low: x.low, high: x.high})


def sampled(function: Any) -> Part | None:
    """A quotient of polynomials with rational coefficients, or None for any other function.

    An agent reads the bits of a few partners, and the count of high ones picks a Bernstein
    coefficient of each polynomial. It stops with odds in proportion to the denominator's, and
    their quotient as its payoff. Otherwise it begins again.
    """
    inputs = inputs_of(function)
    if not function.is_rational_function(*inputs) or _degree_bound(function) > MAX_STATES:
        return None
    shares = {x: x.low + (x.high - x.low) * x for x in inputs}
    forms = [sympy.Poly(f.xreplace(shares), *inputs) for f in function.as_numer_denom()]
    if not all(form.domain.is_QQ or form.domain.is_ZZ for form in forms):
        return None
    sign = 1 if forms[1].coeff_monomial(1) > 0 else -1
    above, below = (_polynomial(form * sign) for form in forms)
    for extra in range(_MAX_ELEVATION):
        samples = {x.name: max(form.degree(x) for form in forms) + extra for x in inputs}
        if math.prod(n + 1 for n in samples.values()) * sum(samples.values()) > 4 * MAX_STATES:
            break
        tops, bottoms = bernstein(above, samples), bernstein(below, samples)
        if all(bottom > 0 or bottom == tops[count] == 0 for count, bottom in bottoms.items()):
            return _counting([held(x) for x in inputs], list(samples.values()), tops, bottoms)
    return None


def _degree_bound(function: Any) -> int:
    if function.is_Pow and function.exp.is_Integer:
        return int(abs(function.exp)) * _degree_bound(function.base)
    return sum(map(_degree_bound, function.args)) if function.args else int(function.is_Symbol)


def _polynomial(form: Any) -> Polynomial:
    return Polynomial(
        (tuple(x.name for x, n in zip(form.gens, powers, strict=True) for _ in range(n)), exact(c))
        for powers, c in form.terms()
    )


def _counting(
    bits: list[Part],
    samples: list[int],
    tops: dict[tuple[int, ...], Fraction],
    bottoms: dict[tuple[int, ...], Fraction],
) -> Part:
    """The walk that takes so many samples of each bit in turn, and counts the high ones."""
    order = [index for index, count in enumerate(samples) for _ in range(count)]
    most, table, payoff = max(bottoms.values()), [], {}
    first = (0,) * len(bits)
    counts = [first]
    for step, index in enumerate(order):
        following = []
        for count, (high, seen) in product(counts, enumerate(bits[index].registers[0])):
            source, rate = f"{step}.{count}.read", Polynomial.variable(seen)
            after = (*count[:index], count[index] + high, *count[index + 1 :])
            following.append(after)
            if step + 1 < len(order):
                table.append((source, f"{step + 1}.{after}.read", rate))
                continue
            odds = bottoms[after] / most
            table.append((source, f"0.{first}.read", rate * (1 - odds)))
            if odds:
                table.append((source, f"{after}.done", rate * odds))
                payoff[f"{after}.done"] = tops[after] / bottoms[after]
        counts = list(dict.fromkeys(following))
    states = tuple(dict.fromkeys([*(row[0] for row in table), *payoff]))
    start = {state: share for bit in bits for state, share in bit.start.items()}
    registers = (states, *(bit.registers[0] for bit in bits))
    return tidied(Part(registers, {states[0]: ALL, **start}, moves_of(table, 0), payoff))
