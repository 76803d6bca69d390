"""Which parts are worth keeping, and which finished one is best."""

import math
from collections.abc import Sequence
from fractions import Fraction

from crn2pp_numbers._estimate import Estimate
from crn2pp_numbers._part_algebra import ONE, Part, Shares

MAX_STATES = 200  # beyond this, one joint system is usually smaller
QUICK_STATES = 85  # building and checking the rules of more states takes over two seconds

_IMPATIENCE = 6  # half as many states again as are quick must be over ten times cheaper
_STATES_WORTH_DOUBLE = 40  # so many states must halve the cost; the rules grow as their square
_DIGITS_WORTH_DOUBLE = 8  # so many digits in the rates must halve it too
_CHEAP_ENOUGH = 1.0  # about what independent agents cost; below it, plainness matters more
_KEPT = 3  # parts for a piece, besides the simplest: the work grows as the square of this
_WIDEST = 2  # payoffs that span this many times the value are too noisy to build on
_NOTABLE = Fraction(1, 10)  # narrowing the payoffs by less saves under a fifth of the variance


def cheapest(marked: Sequence[Part], points: Sequence[Shares]) -> Part | None:
    """The best of some finished parts, or None if all are too large."""

    def burden(part: Part) -> float:
        waiting = 1 + (part.states / QUICK_STATES) ** _IMPATIENCE
        return (
            (cost_of(part, points) + _CHEAP_ENOUGH)
            * _bulk(part, Estimate(part, points[0]))
            * waiting
        )

    return min((part for part in marked if part.states <= MAX_STATES), key=burden, default=None)


def cost_of(marked: Part, points: Sequence[Shares]) -> float:
    """The cost of a finished part, at the worst of some values of its inputs."""
    estimates = [Estimate(marked, values) for values in points]
    return max(estimate.time * estimate.variance for estimate in estimates)


def promising(parts: Sequence[Part], values: Shares) -> list[Part]:
    """A few parts that no simpler one nearly matches in both bounds, with the quietest first.

    Which of them wins depends on what is done with the value next.
    """
    if len(parts) <= 1:
        return list(parts)
    tightest = min(parts, key=lambda part: part.width)
    widest = _WIDEST * max(ONE, tightest.high, -tightest.low)
    # Driven bits differ in their speed over a range, so their payoffs rule none of them out.
    driven = {part for part in parts if part.has_inputs and not part.stops}
    effort = {p: _effort(p, values) for p in parts if p.width <= widest or p in driven}
    kept: list[Part] = []
    for part in sorted(effort, key=effort.__getitem__):
        gains = (max(part.low - k.low, k.high - part.high) > k.width * _NOTABLE for k in kept)
        if part in driven or all(gains):
            kept.append(part)
    quiet = sorted(kept, key=lambda part: Fraction(effort[part]) * part.width**2)
    spare = [kept[0], tightest] if tightest in driven else [kept[0]]
    return list(dict.fromkeys([*quiet[:_KEPT], *spare]))


def narrowest(parts: Sequence[Part]) -> list[Part]:
    """The one part with the least width for its size, and one that stops if there is any."""
    return sorted(parts, key=lambda part: (not part.stops, part.width * part.states))[:1]


def _effort(part: Part, values: Shares) -> float:
    """The burden on what is built on a part. States count twice, as products multiply them."""
    if not part.moves:
        return 0.0
    estimate = Estimate(part, values)
    return estimate.time * _bulk(part, estimate) * part.states


def _bulk(part: Part, estimate: Estimate) -> float:
    """The factor by which a part must be cheaper, to be worth its states and its long fractions."""
    digits = math.log10(estimate.denominator)
    return (1 + (part.states / _STATES_WORTH_DOUBLE) ** 2) * (1 + digits / _DIGITS_WORTH_DOUBLE)
