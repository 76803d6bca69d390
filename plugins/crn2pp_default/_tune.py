"""Choose a layout's scales: minimise the estimated cost, then round to short fractions."""

import math
import warnings
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import count
from statistics import fmean

import numpy as np
import scipy

from crn2pp.toolkit import Step
from crn2pp_default._layout import Scales
from crn2pp_default._price import Price
from crn2pp_default._variance import Array, balanced_scales, sizes_of

_Aim = Callable[[Array], float]

# Above both of these costs a trace takes seconds, in an engine that skips idle interactions.
_MANY_INTERACTIONS, _MANY_ACTIVE = math.log(2e6), math.log(3e4)
_EVALUATIONS = 1000  # of the price, for one search
_ITERATIONS = (12, 50)  # the least and the most, whatever that allows
_TOLERANCES = (0.1, 0.04, 0.015, 0.004)  # how far scales may move to become short fractions
_ROUNDOFF = 1e-9
_LEAST_ROOM = 0.01  # for the other variables, beside an output that fills its register
# What a factor of e in the length of the fractions is worth, in log cost. It only breaks ties,
# except before derandomising, where the coin has about as many sides as they are long.
_LENGTH, _COIN_LENGTH = 0.004, 1.0
_COIN_COST = 0.3  # the weight of log cost beside the log of the coin's sides
_INFEASIBLE = 1e3  # the weight of a broken constraint in the descent, which must outweigh all else
_DESCENT_STEPS = 40
_REACH = 12.0  # factors of e by which a scale may move from its first guess


def tune(
    price: Price, guesses: list[Scales], dyadic: bool, search: bool
) -> tuple[float, Step] | None:
    """The best valid population found for a layout, with its estimated log cost.

    Args:
        price: The layout's estimate.
        guesses: Exact scales to consider as they are.
        dyadic: Use powers of two, and keep the spread of rates small, for derandomising.
        search: Look for scales, beyond the guesses.
    """
    layout = price.layout
    if price.hopeless:
        return None
    aim, candidates = _searched(price, dyadic) if search else (price.log_cost, [])
    scored = []
    for scales in [*candidates, *guesses]:
        point = np.array([float(scales[name]) for name in layout.parameters])
        if price.slack(point).min() > -_ROUNDOFF:
            length = fmean(math.log(s.numerator * s.denominator) for s in scales.values())
            penalty = length * (_COIN_LENGTH if dyadic else _LENGTH)
            scored.append((aim(point) + penalty, price.log_cost(point) + penalty, scales))
    for _, score, scales in sorted(scored, key=lambda item: item[0]):
        if step := layout.step(scales):
            return score, step
    return None


def _searched(price: Price, dyadic: bool) -> tuple[_Aim, list[Scales]]:
    """What was minimised, and exact scales near its optimum."""
    start = _first_guess(price)
    aim, best = price.log_cost, _optimum(price, price.log_cost, start)
    candidates = [_dyadic(price, best)] if dyadic else list(_roundings(price, best))
    long = aim(best) > _MANY_INTERACTIONS and price.log_effort(best, 1) > _MANY_ACTIVE
    if long and price.found.limit is None and not dyadic:
        aim = price.log_effort
        candidates += _roundings(price, _optimum(price, aim, start))
    # The first guess always fits one dilated register, so there is an answer if the search fails.
    return aim, [*candidates, next(_roundings(price, start))]


def _first_guess(price: Price) -> Array:
    """Half of the room, in equal peak shares, or for a trace partly as the noise asks."""
    layout, found = price.layout, price.found
    names = layout.system.variables
    tracing = found.limit is None
    scales = 2 * balanced_scales(price.variance, found) if tracing else 1 / sizes_of(found)
    free = np.array([name not in layout.fixed for name in names])
    for members in price.members:
        taken = sum(
            float(layout.fixed[x]) * p
            for x, p in zip(names, found.peaks * members, strict=True)
            if x in layout.fixed
        )
        room = 1 if layout.bit else max(1 - taken, _LEAST_ROOM)
        scales[members] *= room / 2 / max(1.0, ((scales * free * members) @ found.extent).max())
    guess = [
        float(layout.fixed.get(name, scale)) for name, scale in zip(names, scales, strict=True)
    ]
    if layout.bit:
        guess.append(max(1e-9, price.rates(np.array([*guess, 1e-12])).max(initial=0) / 2))
    return np.array(guess)


def _optimum(price: Price, aim: _Aim, start: Array) -> Array:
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
            lambda shifts: aim(scales(shifts)),
            np.zeros(size),
            method="SLSQP",
            bounds=[(-_REACH, _REACH)] * size,
            constraints={"type": "ineq", "fun": lambda shifts: price.slack(scales(shifts))},
            options={"maxiter": int(np.clip(_EVALUATIONS // size, *_ITERATIONS)), "ftol": 1e-3},
        )
    return scales(result.x) if np.isfinite(result.x).all() else start


def _roundings(price: Price, point: Array) -> Iterator[Scales]:
    layout = price.layout
    for tolerance in _TOLERANCES:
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
        rates = rates[rates > _ROUNDOFF * rates.max(initial=0)]
        spread = math.log(rates.max() / rates.min()) if rates.size else 0
        broken = max(0.0, -float(price.slack(scales).min()))
        return _INFEASIBLE * broken + spread + _COIN_COST * price.log_cost(scales)

    current = point.copy()
    current[free] = 2.0 ** np.floor(np.log2(point[free]) + 0.01)
    moves = [[k] for k in free] + [free]
    for _ in range(_DESCENT_STEPS):
        neighbours = [
            np.where(np.isin(np.arange(len(point)), move), current * factor, current)
            for move in moves
            for factor in (0.5, 2)
        ]
        best = min(neighbours, key=badness)
        if badness(best) >= badness(current) - _ROUNDOFF:
            break
        current = best
    return dict(zip(layout.parameters, map(Fraction, current.tolist()), strict=True)) | layout.fixed
