"""The settling time and noise of a part, to rank it before any rules are built.

The noise comes from the core's adjoint. No figure from here is shown to the user.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp import Polynomial
from crn2pp.toolkit import Forms, adjoint_steps
from crn2pp_numbers._marking import paced
from crn2pp_numbers._part_algebra import NONE, Part

Array: TypeAlias = NDArray[np.float64]

_TOLERANCE = 1e-3  # the forecast's, here as a share of the range of the payoffs
_TIMES = np.append(0, np.geomspace(0.2, 1e6, 140))  # rates are at most 1; steps of 12% will do


class Estimate:
    """The mean field of a part, and the linear noise approximation with every move on its own."""

    def __init__(self, part: Part, values: Mapping[str, Fraction]) -> None:
        moves = paced(part).moves
        rates: dict[Polynomial, int] = {}  # most moves share theirs
        self._own = np.array([rates.setdefault(move.rate, len(rates)) for move in moves])
        self.denominator = math.lcm(*(c.denominator for rate in rates for c in rate.terms.values()))
        states = [state for register in part.registers for state in register]
        unit = dict(zip(states, np.eye(len(states)), strict=True))
        self._sources = np.array([unit[move.source] for move in moves])
        self._changes = np.array([unit[move.target] for move in moves]) - self._sources
        self._rates = Forms(rates, states)
        pays = [(part.payoff.get(s, part.low) - part.low) / (part.width or 1) for s in states]
        self._output = np.array(pays, float)
        start = [float(part.start.get(state, NONE).evaluate(values)) for state in states]
        self._shares = scipy.integrate.odeint(
            lambda shares, _: self._flux(shares) @ self._changes,
            start,
            _TIMES,
            Dfun=lambda shares, _: self._jacobian(shares),
            rtol=1e-4,
            atol=1e-7,
        )

    def _flux(self, shares: Array) -> Array:
        return np.asarray((self._sources @ shares) * self._rates(shares)[self._own])

    def _jacobian(self, shares: Array) -> Array:
        by_source = self._sources * self._rates(shares)[self._own, None]
        by_partner = self._rates.jacobian(shares)[self._own] * (self._sources @ shares)[:, None]
        return np.asarray(self._changes.T @ (by_source + by_partner))

    @cached_property
    def time(self) -> float:
        """When the mean payoff has settled."""
        output = self._shares @ self._output
        distance = np.maximum.accumulate(np.abs(output - output[-1])[::-1])
        return float(np.interp(np.log(_TOLERANCE), np.log(distance.clip(1e-12)), _TIMES[::-1]))

    @cached_property
    def variance(self) -> float:
        """N times the variance of the mean payoff by then."""
        times = _TIMES[: max(2, np.searchsorted(_TIMES, self.time) + 1)]
        path = scipy.interpolate.make_interp_spline(_TIMES, self._shares.T, 1, axis=1)
        steps = adjoint_steps(self._jacobian, times, path, self._output[:, None], times[-1:])
        return sum(
            span * float(self._flux(shares) @ (self._changes @ effect[:, 0]) ** 2)
            for span, shares, effect in steps
        )
