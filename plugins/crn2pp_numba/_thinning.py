"""Skip idle interactions exactly, by thinning against upper bounds on the counts.

While no count exceeds its bound, call an interaction a *candidate* for a reaction with the
probability that the reaction would have if the counts were at their bounds. Those probabilities
are constant, so the number of candidates in a stretch is binomial and an alias table draws each.
Accepting one with the ratio of its true probability to that one gives the protocol's own chain,
whatever the bounds are. They decide only the speed: tight ones must be renewed often, and loose
ones waste candidates.

A *fleeting* state is nearly always empty and reacts fast, so even a bound of 1 would waste nearly
every candidate. Its reactions stay out of the table, and each of its agents brings its own.
"""

import numpy as np

from crn2pp_numba._cost import FEW, MOST_OWN, REJECTION_COST, STEP_COST, may_fleet, renewal_cost
from crn2pp_numba._kernels import STRETCH, fill_alias, race, set_aside, slopes_at, thin, weigh
from crn2pp_numba._table import Floats, Integers, Table

_FIRST_WASTE = 0.2  # rejected candidates per event, until the run has shown what suits it
_LEAST_WASTE = 1e-3  # less would save nothing
_WIDEN = 1.3  # the waste allowed rises by this when a bound breaks, and falls when patience ends
_BOOST = 3.0  # the state that broke its bound gets this much more of the waste
_MEMORY = 0.95  # each renewal raises the boosts to this power, so they fade
_CROWD = 32  # the bound on a fleeting state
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
        self._may_fleet = may_fleet(table)
        self._own = np.zeros((table.states, MOST_OWN + 1), np.uint64)
        self._ladders = np.zeros(self._own.shape)
        self._present = np.empty(table.states * _CROWD + 1, np.uint32)
        self._boosts = np.ones(table.states)
        self._bounds = counts.copy()
        self._waste = self._chance = self._cost = 0.0
        self._patience, self._racing = 0, False

    def skip(self, most: int) -> int:
        """Carry out at most this many interactions, and return how many.

        That is 0 if the bounds would make more than every interaction a candidate, or if
        stepping would be faster.
        """
        self._renew_if_due()
        if self._cost > STEP_COST:
            self._waste, self._patience = self._waste / _WIDEN, 0
            return 0
        if self._racing:
            return self._race(most)
        if not self._chance:
            return most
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
        """Return the candidates drawn and those accepted."""
        drawn, patience, broken = thin(
            self._alias, self._counts, self._bounds, candidates, self._patience, self._seed()
        )
        rejected = self._patience - patience
        self._adapt(patience, broken)
        return drawn, drawn - rejected

    def _race(self, most: int) -> int:
        fleeting = np.flatnonzero(self._ladders[:, 0])
        listed = fleeting.repeat(self._counts[fleeting])
        self._present[: len(listed)], size = listed, np.uint64(len(listed))
        done, patience, broken = race(
            *(self._alias, self._chance, self._own, self._ladders, self._present, size),
            *(self._counts, self._bounds, float(most), self._patience, self._seed()),
        )
        self._adapt(patience, broken)
        return int(min(most, done))

    def _seed(self) -> np.uint64:
        return np.uint64(self._random.bit_generator.random_raw())

    def _adapt(self, patience: int, broken: int) -> None:
        """Learn from an early stop, which leaves no patience."""
        self._patience = patience
        if broken >= 0:
            self._waste, self._patience = self._waste * _WIDEN, 0
            self._boosts[broken] *= _BOOST
        elif not patience:
            self._waste /= _WIDEN

    def _renew_if_due(self) -> None:
        """Set new bounds around the counts, unless the old ones hold and still serve."""
        if self._patience and (self._counts <= self._bounds).all():
            return
        reactions, rates, counts = self._table.reactions, self._table.rates, self._counts
        self._patience = renewal_cost(self._table)
        fleeting = self._may_fleet & (counts <= FEW)
        slopes, active = self._slopes(np.where(fleeting, 0, counts))
        fleeting &= slopes * len(counts) >= active
        self._racing = bool(slopes @ fleeting > active)
        fleeting &= self._racing
        steady = np.where(fleeting, 0, counts)
        slopes, active = self._slopes(steady)
        slack = self._slack(np.where(fleeting, 0, slopes), steady, active) if active else 0 * slopes
        slack = np.minimum(np.where(fleeting, _CROWD - counts, slack), self._agents - counts)
        self._bounds = counts + slack.astype(np.int64)
        pairs = float(self._agents) * (self._agents - 1)
        weigh(reactions, rates / pairs, self._bounds, self._weights)
        possible = self._weights.sum() <= 1
        if self._racing:
            set_aside(reactions, self._weights, self._bounds, fleeting, self._own, self._ladders)
        self._chance, active = float(self._weights.sum()), active / pairs
        self._cost = active + REJECTION_COST * (self._chance - active) if possible else np.inf
        if self._chance:
            self._weights *= len(self._weights) / self._chance
            fill_alias(reactions, self._weights, self._alias, self._queue)

    def _slopes(self, counts: Integers) -> tuple[Floats, float]:
        """The weight that one more agent of each state would add, and the whole weight."""
        slopes = slopes_at(self._table.reactions, self._table.rates, counts)
        return slopes, float(slopes @ counts) / 2

    def _slack(self, slopes: Floats, counts: Integers, active: float) -> Floats:
        """How far each bound may lie above its count."""
        self._waste = max(self._waste or _FIRST_WASTE * active, _LEAST_WASTE * active)
        self._boosts **= _MEMORY
        # Half of the waste goes to the states by their events, and half evenly, for the scarce.
        shares = self._boosts * (slopes * counts / (2 * active) + 1 / len(slopes))
        allowed = self._waste * shares / shares.sum()
        # A slack of x wastes about slope·x + curvature·x².
        return np.asarray(
            2 * allowed / (slopes + np.sqrt(slopes**2 + 4 * self._curvatures * allowed))
        )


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
    return successes + trials if chance >= 1 else successes
