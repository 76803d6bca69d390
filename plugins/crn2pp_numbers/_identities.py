"""Take a closed form apart: propose parts for each piece of it by identities, and keep a few."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any, Literal, TypeAlias

import sympy

from crn2pp import LimitError, Polynomial
from crn2pp.toolkit import exact
from crn2pp_numbers._angles import after_quarters, arctangent, turned
from crn2pp_numbers._arithmetic import MAX_EXPONENT, Proposals, exponentials, powers, products, sums
from crn2pp_numbers._functions import (
    bounds,
    decay,
    log2,
    solved,
    steep_power,
    steep_reciprocal,
)
from crn2pp_numbers._integrals import NAMED, S, integral, levelled, zeta
from crn2pp_numbers._merit import MAX_STATES, narrowest, promising
from crn2pp_numbers._narrow import narrow_parts
from crn2pp_numbers._parse import MAX_POWER, name_of
from crn2pp_numbers._part_algebra import ONE, ZERO, Part, Shares, constant, folded, scaled
from crn2pp_numbers._rational_functions import held, sampled
from crn2pp_numbers._rewriting import rewritten
from crn2pp_numbers._token_laws import driven_parts
from crn2pp_numbers._values import Input, extent, inputs_of, value_of

Style: TypeAlias = Literal["plain", "sampling", "narrow"]

_MAX_WORK = 6000  # moves built, a second or two; past it, each piece takes its first proposal
_WORK_OF_A_PART = 20  # its estimate, in moves
_HALF, _SQUARE = Fraction(1, 2), Fraction(2)


class Search:
    """The best few parts for each piece of one expression. Values only choose among identities.

    Args:
        values: The inputs at which to compare parts.
        style: "sampling" reads each input from a partner, so that two uses of it are independent.
            "narrow" keeps only the narrowest part of each piece.
    """

    def __init__(self, values: Shares, style: Style = "plain") -> None:
        self._values, self._style = values, style
        self._work = 0
        self._found: dict[Any, list[Part]] = {}
        self._rules: dict[Any, Callable[..., Proposals]] = {
            sympy.Add: self._sum,
            sympy.Mul: self._product,
            sympy.Pow: self._power,
            sympy.exp: self._exp,
            sympy.log: self._ln,
            sympy.atan: self._atan,
            sympy.zeta: lambda n: iter([zeta(int(n))]),
            sympy.sin: partial(self._circle, cosine=False),
            sympy.cos: partial(self._circle, cosine=True),
        }

    def parts(self, piece: Any) -> list[Part]:
        """The parts worth keeping whose value is `piece`: none, if no rule makes a small one."""
        if piece not in self._found:
            self._found[piece] = []  # an identity that leads back here finds nothing
            self._found[piece] = self._best(self._proposals(piece))
        return self._found[piece]

    def _best(self, proposals: Iterable[Part | None]) -> list[Part]:
        """The proposals that are worth keeping, of those that the budget of work allows."""
        parts = []
        with suppress(LimitError):  # an identity led to a number that is too large
            for part in filter(None, proposals):
                self._work += len(part.moves) + _WORK_OF_A_PART
                if part.states <= MAX_STATES and part.is_fair:
                    parts.append(part)
                if parts and self._work > _MAX_WORK:
                    break
        if self._style == "narrow":
            return narrowest(parts)
        groups = ([part for part in parts if part.stops == stops] for stops in (True, False))
        return [part for group in groups for part in promising(group, self._values)]

    def _stopping(self, piece: Any) -> list[Part]:
        return [part for part in self.parts(piece) if part.stops]

    def _proposals(self, piece: Any) -> Proposals:
        shift, rest = piece.as_coeff_Add(rational=True)
        factor, core = rest.as_coeff_Mul(rational=True)
        if piece.is_Rational:
            yield constant(exact(piece))
        elif core != piece:
            yield from _scaled(self.parts(core), exact(factor), exact(shift))
        elif self._style == "narrow" and (own := self._best(narrow_parts(piece, self._stopping))):
            yield from own
        elif name := name_of(piece):
            yield from self._constant(name)
        elif isinstance(piece, Input):
            yield self._input(piece)
        else:
            yield from self._compound(piece)

    def _compound(self, piece: Any) -> Proposals:
        """The likeliest ways come first, since the budget may end before the others."""
        rule = self._rules.get(piece.func)
        is_function = bool(inputs_of(piece))
        if is_function:
            yield sampled(piece)
        if is_function or not rule:
            yield from driven_parts(piece, self._stopping)
        if rule:
            yield from rule(*piece.args)
        if rule and not is_function and not all(inner.is_Rational for inner in piece.args):
            yield from driven_parts(piece, self._stopping)
        for equal in rewritten(piece):
            yield from self.parts(equal)

    def _input(self, x: Input) -> Part | None:
        if x.low == x.high:
            return constant(x.low)
        return sampled(x) if self._style == "sampling" else held(x)

    def _constant(self, name: str) -> Proposals:
        if name == "pi":
            yield from _scaled(self._atan(sympy.S.One), 4)
        elif name == "e":
            yield from self._exp(sympy.S.One)
        elif name in NAMED:
            yield NAMED[name]()

    def _sum(self, first: Any, *others: Any) -> Proposals:
        left, right = (
            [part if part.leads else folded(part) for part in self.parts(piece)]
            for piece in (first, sympy.Add(*others))
        )
        yield from sums(left, right)

    def _product(self, *factors: Any) -> Proposals:
        yield from products(self.parts(factors[0]), self.parts(sympy.Mul(*factors[1:])))
        if shared := _shared_root(factors):
            yield from self._power(*shared)
        if (fractions := _partial_fractions(sympy.Mul(*factors))) is not None:
            yield from self.parts(fractions)

    def _power(self, base: Any, exponent: Any) -> Proposals:
        sign = 1 if extent(base)[1] > 0 else -1
        if not exponent.is_Rational or abs(exponent) > MAX_POWER:
            if extent(sign * base)[0] > 0:
                ways = self._proposals(sympy.exp(exponent * sympy.log(sign * base), evaluate=False))
                yield from _scaled(ways, sign ** (getattr(exponent, "p", 0) % 2))
            return
        for part in self._stopping(sign * base):
            raised = *powers(part, exact(exponent)), steep_power(part, exact(exponent))
            yield from _scaled(raised, sign ** (exponent.p % 2))
            top = sympy.Rational(part.high) ** exponent if part.has_inputs else sympy.nan
            if top.is_Rational and part.high > 1 and sign > 0:  # xʳ = aʳ·(x/a)ʳ
                within = steep_power(scaled(part, 1 / part.high), exact(exponent))
                yield from _scaled([within], exact(top))
        if exponent.is_Integer and exponent > 1:
            half = exponent // 2
            yield from products(*(self.parts(base**n) for n in (half, exponent - half)))
        elif exponent == -1:
            least = extent(sign * base)[0]
            ways = (steep_reciprocal(part, least) for part in self.parts(sign * base))
            yield from _scaled(ways, sign)
        elif exponent < 0:
            yield from self._power(base**-exponent, sympy.S.NegativeOne)

    def _exp(self, argument: Any) -> Proposals:
        for part in self._stopping(argument):
            yield decay(part)
            yield from exponentials(part)
            if not part.width or max(part.high, -part.low) > MAX_EXPONENT:
                continue
            for end in filter(None, bounds(part)):  # exp x = exp a·exp(x - a)
                rest = scaled(part, 1, -end)
                if rests := self._best([decay(rest), *exponentials(rest)]):
                    yield from products(self._stopping(sympy.exp(sympy.Rational(end))), rests)

    def _ln(self, argument: Any) -> Proposals:
        for part in self._stopping(argument):
            yield solved("ln", part, ONE, ZERO, _reciprocal)
            for end in bounds(part) if part.width else ():  # ln x = ln a + ln(x/a)
                if end > 0 and end != 1 and (rest := solved("ln", part, end, ZERO, _reciprocal)):
                    yield from sums(self._stopping(sympy.log(sympy.Rational(end))), [rest])
        if not argument.is_Rational:
            yield from self.parts(sympy.expand_log(sympy.log(argument)))
            return
        ratio = exact(argument)
        rise, tanh = Polynomial.constant(ratio - 1), (ratio - 1) / (ratio + 1)
        yield integral("ln", levelled(rise, 1 + rise * S), 1 + rise * S)
        yield integral("ln", Polynomial.constant(2 * tanh), 1 - (S * tanh) ** 2)
        if not _HALF <= ratio <= 2:  # ln x = k·ln 2 + ln(x/2ᵏ)
            count = sympy.Integer(round(log2(ratio)))
            yield from self._sum(count * sympy.log(2), sympy.log(argument / 2**count))

    def _atan(self, argument: Any) -> Proposals:
        if sum(extent(argument)) < 0:
            yield from _scaled(self._atan(-argument), -1)
            return
        if extent(argument)[0] > 1:
            yield from self.parts(sympy.pi / 2 - sympy.atan(1 / argument))
        if argument.is_Rational:
            slope = Polynomial.constant(exact(argument))
            for numerator in (slope, levelled(slope, 1 + (slope * S) ** 2)):
                yield integral("atan", numerator, 1 + (slope * S) ** 2)
        else:
            yield from map(arctangent, self._stopping(argument))

    def _circle(self, angle: Any, cosine: bool) -> Proposals:
        """Measure the angle from the multiple of π/2 on either side of it."""
        below = math.floor(value_of(angle) / (math.pi / 2))
        for quarters, direction in ((below, 1), (below + 1, -1)):
            value, slope = after_quarters(ZERO, ONE, quarters + 1 if cosine else quarters)
            for rest in self._stopping(direction * (angle - quarters * sympy.pi / 2)):
                yield turned(rest, value, slope * direction)
                # cos 2x = 1 - 2·sin² x narrows the payoffs, and reaches wider angles
                if value and (sine := turned(scaled(rest, _HALF), sine=1)):
                    yield from _scaled(powers(sine, _SQUARE), -2 * value, value)


def _scaled(
    proposals: Iterable[Part | None], factor: Fraction | int, shift: Fraction | int = 0
) -> Proposals:
    return (scaled(part, factor, shift) for part in proposals if part)


def _shared_root(factors: Iterable[Any]) -> tuple[Any, Any] | None:
    """The base and exponent of a product that is one root, as √2/√π is."""
    pairs = [factor.as_base_exp() for factor in factors]
    exponent = next((power for base, power in pairs if not base.is_Rational), pairs[0][1])
    if not exponent.is_Rational or exponent.is_Integer:
        return None
    if not all((power / exponent).is_Integer and extent(base)[0] >= 0 for base, power in pairs):
        return None
    return sympy.Mul(*(base ** (power / exponent) for base, power in pairs)), exponent


def _partial_fractions(quotient: Any) -> Any:
    """(ax + b)/(x + c) as a + (b - ac)/(x + c), which holds x only once; or None."""
    above, below = quotient.as_numer_denom()
    (b, ax), (c, x) = above.as_coeff_Add(rational=True), below.as_coeff_Add(rational=True)
    return ax / x + (b - ax / x * c) / below if (ax / x).is_Rational else None


def _reciprocal(x: Fraction, _y: Fraction) -> tuple[Fraction, Fraction]:
    return ONE, x
