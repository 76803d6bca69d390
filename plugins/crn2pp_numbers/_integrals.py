"""Parts for the constants, and for functions of rationals, each from an integral."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise, product

from crn2pp import Polynomial
from crn2pp_numbers._angles import rotation
from crn2pp_numbers._part_algebra import ALL, ONE, ZERO, Part, Table, moves_of, tidied, total, walk

S = Polynomial.variable("s")
"""The variable of integration."""


def integral(name: str, numerator: Polynomial, denominator: Polynomial) -> Part | None:
    """∫ numerator/denominator ds from 0 to 1, or None if a rate would not be positive.

    An agent holds as many fuses as the degree, and s is the share of fuses that have burnt. So the
    count of a partner's burnt fuses picks a Bernstein coefficient. Fuses burn at the rate
    denominator(s). When its first fuse burns, an agent draws a payoff whose mean is the quotient.
    """
    fuses = max(numerator.degree, denominator.degree)
    above, below = (list(bernstein(f, {"s": fuses}).values()) for f in (numerator, denominator))
    if min(below) <= 0:
        return None
    if below[0] > below[-1]:  # the last agents should be the fastest
        above, below = above[::-1], below[::-1]
    quotients = [n / d for n, d in zip(above, below, strict=True)]
    low, high = min(quotients), max(quotients)
    # A state is what the first fuse gave, and how many of the others have burnt.
    state = {(k, n): f"{n}.{name}{k}" for k, n in product(("", "_low", "_high"), range(fuses))}

    def seen(values: Sequence[Fraction]) -> Polynomial:
        return Polynomial.linear({s: values[n + 1 if k else n] for (k, n), s in state.items()})

    burn = seen(below)
    lucky = (seen(above) - burn * low) / (high - low)
    table = [
        (s, state[k, n + 1], burn * (fuses - 1 - n)) for (k, n), s in state.items() if n + 1 < fuses
    ]
    for n in range(fuses):
        table += [
            (state["", n], state["_high", n], lucky),
            (state["", n], state["_low", n], burn - lucky),
        ]
    return walk(
        state["", 0], table, {state["_low", fuses - 1]: low, state["_high", fuses - 1]: high}
    )


def levelled(numerator: Polynomial, denominator: Polynomial) -> Polynomial:
    """A numerator with the same integral, whose quotient is as high at 0 as at 1.

    It takes away a multiple of s - 1/2. That narrows the payoffs, at the price of one more fuse.

    >>> print(levelled(Polynomial.constant(4), 1 + S**2) - 3 * (1 + S**2))
    2*s^3 - 4*s^2 + 2*s
    """
    first, last = (
        numerator.evaluate({"s": end}) / denominator.evaluate({"s": end}) for end in (ZERO, ONE)
    )
    return numerator - denominator * (S - ONE / 2) * (last - first)


def bernstein(form: Polynomial, bits: Mapping[str, int]) -> dict[tuple[int, ...], Fraction]:
    """A value for each count of high bits, whose mean is `form` if each variable is their odds.

    >>> print(*bernstein(1 + S**2, {"s": 2}).values())
    1 1 2
    """

    def weight(term: tuple[str, ...], counts: tuple[int, ...]) -> Fraction:
        sizes = zip(counts, bits.values(), map(term.count, bits), strict=True)
        return math.prod(
            (Fraction(math.comb(k, n), math.comb(m, n)) for k, m, n in sizes), start=ONE
        )

    return {
        counts: sum((c * weight(term, counts) for term, c in form.terms.items()), ZERO)
        for counts in product(*(range(size + 1) for size in bits.values()))
    }


def growth(rate: Fraction) -> Part:
    """exp(r) = 1 + r + r²·∫ (1 - s)·exp(rs) ds, for r in (0, 1].

    The integrand falls from 1 to 0, and is the share that is waiting or lingering.
    """
    waiting, lingering = Polynomial.variable("exp"), Polynomial.variable("exp_late")
    table = [
        ("exp", "exp_late", waiting * rate),
        ("exp", "exp_high", waiting * (1 - rate) + lingering),
        ("exp", "exp_low", 1 - waiting - lingering),
        ("exp_late", "exp_high", 1 - waiting * rate),
    ]
    return walk("exp", table, {"exp_low": 1 + rate, "exp_high": 1 + rate + rate**2})


def zeta(n: int) -> Part:
    """ζ(n)·(1 - 2¹⁻ⁿ) = 1 - 2⁻ⁿ·m, where m is the mean of 1/(1 + a) after n stages of rate 2.

    A bit beside the walk holds a = exp(-t), and time runs at the rate 1 + a.
    """
    a, off = Polynomial.variable("on"), Polynomial.variable("off")
    stages = [f"{k}.stage" for k in range(n)]
    table = [(before, after, 2 + 2 * a) for before, after in pairwise(stages)]
    table += [(stages[-1], "low", 2 * off), (stages[-1], "high", 4 * a), ("on", "off", 1 + a)]
    payoff = {end: (2**n - m) / (2**n - 2) for end, m in (("low", ONE), ("high", ONE / 2))}
    registers = (*stages, "low", "high"), ("on", "off")
    return tidied(Part(registers, {stages[0]: ALL, "on": ALL}, moves_of(table, 0), payoff))


def _catalan() -> Part:
    """∫ t·a/(1 + a²) dt for a = exp(-t). Two fuses hold a², and time runs at the rate 1 + a²."""
    both = Polynomial.variable("both")
    table = [
        ("both", "one", 1 + both),
        ("both", "late", 1 + both),
        ("one", "late", 1 + both),
        ("late", "high", 1 - both),
        ("late", "low", 2 * both),
    ]
    return walk("both", table, {"low": ONE / 2, "high": 1})


def _dottie() -> Part:
    """The angle x at which x + 1 - cos x reaches 1: turned agents are x, spent ones 1 - cos x."""
    table, _, sines = rotation("wait", ONE)
    table.append(("wait", "spent", Polynomial.linear(sines)))
    return walk("wait", table, {"spent": 0, **dict.fromkeys(sines, 1)})


def _gamma() -> Part:
    """Ein(1) - E1(1) = ∫ p·exp(-v) dt, with v = exp(-t) and p = v·(t - exp(v - 1)·ln(1 + t)).

    v is the share of `new` and `old`, p that of `hopeful`, and a bit beside the walk holds
    1/(1 + t). Agents that leave p pass with odds exp(-v): at once, or by way of `tried`.
    """
    v, on, off = total(["new", "old"]), Polynomial.variable("on"), Polynomial.variable("off")
    table: Table = [
        ("new", "old", v),
        ("new", "doomed", on),
        ("new", "hopeful", off),
        ("old", "hopeful", ONE),
        ("doomed", "hopeful", v),
        ("doomed", "low", ONE),
        ("hopeful", "high", 1 - v),
        ("hopeful", "tried", v),
        ("tried", "high", v),
        ("tried", "low", ONE),
        ("on", "off", on),
    ]
    registers = ("new", "old", "doomed", "hopeful", "tried", "low", "high"), ("on", "off")
    payoff = {"low": ZERO, "high": ONE}
    return tidied(Part(registers, {"new": ALL, "on": ALL}, moves_of(table, 0), payoff))


NAMED: dict[str, Callable[[], Part]] = {"catalan": _catalan, "dottie": _dottie, "gamma": _gamma}
