"""Choose a layout's scales: minimise the estimated cost, then round to short fractions."""

import math
import warnings
from collections.abc import Iterator
from fractions import Fraction
from itertools import count

import numpy as np
import scipy

from crn2pp.toolkit import Step
from crn2pp_default._layout import Scales
from crn2pp_default._price import Array, Price

_EVALUATIONS = 1000
_REACH = 12.0  # factors of e by which a scale may move from its first guess


def tune(price: Price, guesses: list[Scales], dyadic: bool) -> tuple[float, Step] | None:
    """The best valid population found for a layout, with its estimated log cost.

    Args:
        price: The layout's estimate.
        guesses: Exact scales to consider as they are.
        dyadic: Use powers of two, and keep the spread of rates small, for derandomising.
    """
    layout = price.layout
    if price.hopeless:
        return None
    best = _optimum(price, 0.0)
    candidates = [_dyadic(price, best)] if dyadic else list(_roundings(price, best))
    if not dyadic and -1e-6 < price.slack(best).min() < 0.01:
        # The optimum is on a boundary, which rounding may cross, so also try just inside it.
        candidates += _roundings(price, _optimum(price, 0.02))
    # This always fits one dilated register, so there is an answer even if the search fails.
    candidates.append(next(_roundings(price, _first_guess(price))))
    scored = []
    for scales in [*candidates, *guesses]:
        point = np.array([float(scales[name]) for name in layout.parameters])
        if price.slack(point).min() > -1e-9:
            # A slight penalty on length lets the shortest of nearly equal fractions win.
            length = sum(math.log(s.numerator * s.denominator) for s in scales.values()) / len(
                scales
            )
            scored.append((price.log_cost(point) + (1.0 if dyadic else 0.004) * length, scales))
    for score, scales in sorted(scored, key=lambda item: item[0]):
        if step := layout.step(scales):
            return score, step
    return None


def _first_guess(price: Price) -> Array:
    """Equal peak shares for all variables, filling half of the room."""
    layout, found = price.layout, price.found
    names = layout.system.variables
    scales = 1 / np.where(found.peaks > 0, found.peaks, 1.0)
    free = np.array([name not in layout.fixed for name in names])
    for members in price.members:
        taken = sum(
            float(layout.fixed[x]) * p
            for x, p in zip(names, found.peaks * members, strict=True)
            if x in layout.fixed
        )
        room = max(1 - taken * (not layout.bit), 0.01)
        scales[members] *= room / 2 / max(1.0, ((scales * free * members) @ found.extent).max())
    guess = [
        float(layout.fixed.get(name, scale)) for name, scale in zip(names, scales, strict=True)
    ]
    if layout.bit:
        guess.append(max(1e-9, price.rates(np.array([*guess, 1e-12])).max(initial=0) / 2))
    return np.array(guess)


def _optimum(price: Price, margin: float) -> Array:
    start = _first_guess(price)
    free = np.array([name not in price.layout.fixed for name in price.layout.parameters])
    size = int(free.sum())

    def scales(shifts: Array) -> Array:
        moved = start.copy()
        moved[free] *= np.exp(shifts)
        return moved

    if not size:
        return start
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        result = scipy.optimize.minimize(
            lambda shifts: price.log_cost(scales(shifts)),
            np.zeros(size),
            method="SLSQP",
            bounds=[(-_REACH, _REACH)] * size,
            constraints={
                "type": "ineq",
                "fun": lambda shifts: price.slack(scales(shifts)) - margin,
            },
            options={"maxiter": min(50, max(12, _EVALUATIONS // size)), "ftol": 1e-3},
        )
    return scales(result.x) if np.isfinite(result.x).all() else start


def _roundings(price: Price, point: Array) -> Iterator[Scales]:
    layout = price.layout
    for tolerance in (0.1, 0.04, 0.015, 0.004):
        rounded = (simplest(value, tolerance) for value in point.tolist())
        yield dict(zip(layout.parameters, rounded, strict=True)) | layout.fixed


def simplest(value: float, tolerance: float) -> Fraction:
    """A short fraction within a relative `tolerance` of a positive number.

    >>> simplest(0.335, 0.01), simplest(1234.5, 0.05)
    (Fraction(1, 3), Fraction(1200, 1))
    """
    if value >= 10 or value < 0.01:
        roundings = (Fraction(f"{value:.{digits}e}") for digits in range(17))
        return next(rounded for rounded in roundings if abs(rounded - value) <= tolerance * value)
    below = next(n for n in count(1) if abs(round(value * n) / n - value) <= tolerance * value)
    return Fraction(round(value * below), below)


def _dyadic(price: Price, point: Array) -> Scales:
    """Powers of two, by descent on the spread of the rates, which is about the coin's size."""
    layout = price.layout
    free = [k for k, name in enumerate(layout.parameters) if name not in layout.fixed]

    def badness(scales: Array) -> float:
        rates = price.rates(scales)
        rates = rates[rates > 1e-9 * rates.max(initial=0)]
        spread = math.log(rates.max() / rates.min()) if rates.size else 0
        return 1e3 * max(0.0, -price.slack(scales).min()) + spread + 0.3 * price.log_cost(scales)

    current = point.copy()
    current[free] = 2.0 ** np.floor(np.log2(point[free]) + 0.01)
    moves = [[k] for k in free] + [free]
    for _ in range(40):
        neighbours = [
            np.where(np.isin(np.arange(len(point)), move), current * factor, current)
            for move in moves
            for factor in (0.5, 2)
        ]
        best = min(neighbours, key=badness)
        if badness(best) >= badness(current) - 1e-9:
            break
        current = best
    return dict(zip(layout.parameters, map(Fraction, current.tolist()), strict=True)) | layout.fixed
