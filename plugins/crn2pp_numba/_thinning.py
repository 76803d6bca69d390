"""Skip idle interactions exactly, by thinning against upper bounds on the counts.

While no count exceeds its bound, call an interaction a *candidate* for a reaction with the
probability that the reaction would have if the counts were at their bounds. Those probabilities
are constant, so the number of candidates in a stretch is binomial and an alias table draws each.
Accepting one with the ratio of its true probability to that one gives the protocol's own chain,
whatever the bounds are. They decide only the speed: tight ones must be renewed often, and loose
ones waste candidates.
"""

import numpy as np

from crn2pp_numba._cost import REJECTION_COST, STEP_COST, renewal_cost
from crn2pp_numba._kernels import fill_alias, slopes_at, thin, weigh
from crn2pp_numba._table import Integers, Table

STRETCH = 2**22  # draws between two looks at Ctrl-C and the progress bar: some 30 ms

_FIRST_WASTE = 0.2  # rejected candidates per event, until the run has shown what suits it
_LEAST_WASTE = 1e-3  # less would save nothing
_WIDEN = 1.3  # the waste allowed rises by this when a bound breaks, and falls when patience ends
_BOOST = 3.0  # the state that broke its bound gets this much more of the waste
_MEMORY = 0.95  # each renewal raises the boosts to this power, so they fade
_TINY = 1e-100  # keeps the slack of a state that never reacts finite


class Thinning:
    """Advances `counts` in place, at a cost that only the table's reactions add to."""

    def __init__(self, table: Table, counts: Integers, random: np.random.Generator) -> None:
        self._table, self._counts, self._random = table, counts, random
        self._agents = int(counts.sum())
        self._weights = np.empty_like(table.rates)
        self._queue = np.empty(len(table.rates), np.uint32)
        self._alias = np.zeros((len(table.rates), 3), np.uint64)
        self._curvatures = (
            slopes_at(table.reactions, table.rates, np.full_like(counts, 2)) / 4 + _TINY
        )
        self._boosts = np.ones(table.states)
        self._bounds = counts.copy()
        self._waste = self._chance = self._cost = 0.0
        self._patience = 0

    def skip(self, most: int) -> int:
        """Carry out at most this many interactions, and return how many.

        That is 0 if the bounds would make more than every interaction a candidate, or if
        stepping would be faster.
        """
        self._renew_if_due()
        if not self._chance:
            return most
        if self._chance > 1 or self._cost > STEP_COST:
            self._waste, self._patience = self._waste / _WIDEN, 0
            return 0
        steps = int(min(most, STRETCH / self._chance))
        candidates = binomial(self._random, steps, self._chance)
        drawn, _ = self._draw(candidates)
        if self._patience:
            return steps
        # The candidates lie evenly at random among the interactions. Stop at the last one drawn.
        share = self._random.beta(drawn, candidates - drawn + 1)
        return drawn + binomial(self._random, steps - candidates, share)

    def step(self, most: int) -> int:
        """The same for a table that lists the idle reactions too, so that each event is a step."""
        self._renew_if_due()
        return self._draw(most)[1]

    def _draw(self, candidates: int) -> tuple[int, int]:
        """Return the candidates drawn and those accepted. An early stop leaves no patience."""
        seed = np.uint64(self._random.bit_generator.random_raw())
        drawn, patience, broken = thin(
            self._alias, self._counts, self._bounds, candidates, self._patience, seed
        )
        rejected, self._patience = self._patience - patience, patience
        if broken >= 0:
            self._waste, self._patience = self._waste * _WIDEN, 0
            self._boosts[broken] *= _BOOST
        elif not patience:
            self._waste /= _WIDEN
        return drawn, drawn - rejected

    def _renew_if_due(self) -> None:
        """Set new bounds around the counts, unless the old ones hold and still serve."""
        if self._patience and (self._counts <= self._bounds).all():
            return
        reactions, rates = self._table.reactions, self._table.rates
        self._patience = renewal_cost(self._table)
        slopes = slopes_at(reactions, rates, self._counts)
        if not (active := float((slopes * self._counts).sum()) / 2):
            self._chance, self._bounds = 0.0, self._counts.copy()
            return
        self._waste = max(self._waste or _FIRST_WASTE * active, _LEAST_WASTE * active)
        self._boosts **= _MEMORY
        # Half of the waste goes to the states by their events, and half evenly, for the scarce.
        shares = self._boosts * (slopes * self._counts / (2 * active) + 1 / len(slopes))
        allowed = self._waste * shares / shares.sum()
        # A slack of x wastes about slope·x + curvature·x².
        slack = 2 * allowed / (slopes + np.sqrt(slopes**2 + 4 * self._curvatures * allowed))
        self._bounds = np.minimum(self._counts + slack, self._agents).astype(np.int64)
        weigh(reactions, rates, self._bounds, self._weights)
        total = float(self._weights.sum())
        self._weights *= len(self._weights) / total
        fill_alias(reactions, self._weights, self._alias, self._queue)
        pairs = self._agents * (self._agents - 1)
        self._chance = total / pairs
        self._cost = (active + REJECTION_COST * (total - active)) / pairs


def binomial(random: np.random.Generator, trials: int, chance: float) -> int:
    """A binomial variate for any number of trials, where NumPy's loses precision and overflows.

    A trial succeeds if its uniform variate is below `chance`. The k-th smallest of those is a beta
    variate, which settles all the trials on one side of it.
    """
    successes = 0
    while trials and 0 < chance < 1:
        k = min(trials, int(trials * chance) + 1)
        kth = random.beta(k, trials - k + 1)
        if kth < chance:
            successes, trials, chance = successes + k, trials - k, (chance - kth) / (1 - kth)
        else:
            trials, chance = k - 1, chance / kth
    return successes + trials * (chance >= 1)
