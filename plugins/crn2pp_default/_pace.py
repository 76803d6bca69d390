"""How fast a term becomes once it is factored into two variables.

The product a·b takes a probability for the peak of a times the peak of b. If they peak at different
times that is far more than the term ever needs, and the whole protocol slows down to make room.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from crn2pp import System
from crn2pp.toolkit import Survey
from crn2pp_default._monomials import Monomial, Split, ways_to_write

_SLACK = 3  # a factoring may be this much faster than what the source needs anyway


class Pace:
    """Tells whether a way to factor a term would be the one that sets the slowdown."""

    def __init__(self, system: System, found: Survey) -> None:
        self._values = dict(zip(system.variables, np.abs(found.values), strict=True))
        self.peak = cache(self._peak)
        unavoidable = (
            min(self._rate((name,), c, way) for way in ways_to_write(term, c > 0, (name,)))
            for name, equation in system.equations.items()
            for term, c in equation.terms.items()
        )
        self._allowed = _SLACK * max([1 / found.times[-1], *unavoidable])

    def excess(self, owner: Monomial, coefficient: Fraction, way: Split) -> float:
        """How many times too fast this way is; 1 if it is not."""
        return max(1.0, self._rate(owner, coefficient, way) / self._allowed)

    def _rate(self, owner: Monomial, coefficient: Fraction, way: Split) -> float:
        flux = abs(float(coefficient)) * self.peak(way[0]) * self.peak(way[1])
        return flux / (self.peak(owner) or np.inf)

    def _peak(self, monomial: Monomial) -> float:
        return float(np.prod([self._values[name] for name in monomial], axis=0).max())
