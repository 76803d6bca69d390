"""How long a run takes, from the mean field and from costs measured by the engine benchmark."""

import numpy as np
from numpy.typing import NDArray

from crn2pp import Protocol
from crn2pp_numba._table import Floats, Table, reactants, table_of

_SETUP_SECONDS = 1.5e-6  # for each reaction: its table, and the first renewals of the bounds
_EVENT_SECONDS = 6e-9  # while the tables fit in the cache
_CACHED_REACTIONS = 200_000  # this many double the time of an event
_MOST_SLOWDOWN = 3.0  # more reactions add nothing, as every look-up misses the cache
_SLACK = 7.0  # a count of n wastes as much as a bound this many times √n + 1 above it
REJECTION_COST = 4.0  # in events, with its share of the renewals
STEP_COST = 2.0  # in events, for an interaction when none is skipped
_RENEWAL_OVERHEAD = 8000  # in rejections, for Python's part; each reaction adds one more
_RACING_COST = 3.0  # in events, for any candidate while there are fleeting states
_MOMENTS, _MANY = 33, 10_000  # with so many reactions, the mean is taken at fewer moments
FEW, MOST_OWN = 2, 31  # a fleeting state has at most this many agents, and reactions


def may_fleet(table: Table) -> NDArray[np.bool_]:
    """Which states have so few reactions that their agents can carry them."""
    return np.bincount(np.concatenate(reactants(table)), minlength=table.states) <= MOST_OWN


def renewal_cost(table: Table) -> int:
    """How many rejected candidates take as long as renewing the bounds."""
    return len(table.rates) + _RENEWAL_OVERHEAD


def seconds_along(protocol: Protocol, agents: int, times: Floats, shares: Floats) -> float:
    """About how long a run takes."""
    table = table_of(protocol)
    picked = np.linspace(0, len(times) - 1, _MOMENTS if len(table.rates) > _MANY else len(times))
    moments = np.unique(picked.astype(int))
    means = shares.T[moments].clip(0)
    active, fleeting = _activity(table, means), may_fleet(table) & (means * agents < 1)
    racing = _activity(table, means + fleeting / agents) > 2 * active
    # Any other state that is nearly always empty costs that slack, or a renewal when it fills.
    scarce = np.minimum(_SLACK / agents, means * renewal_cost(table) / REJECTION_COST)
    slack = np.where(fleeting & racing[:, None], 0, _SLACK * np.sqrt(means / agents) + scarce)
    wasted = _activity(table, means + slack) - active
    costs = np.where(racing, _RACING_COST * (active + wasted), active + REJECTION_COST * wasted)
    costs = np.minimum(costs, STEP_COST)
    event = _EVENT_SECONDS * (1 + min(len(table.rates) / _CACHED_REACTIONS, _MOST_SLOWDOWN))
    work = agents * float(np.trapezoid(costs, times[moments]))
    return _SETUP_SECONDS * len(table.rates) + event * work


def _activity(table: Table, means: Floats) -> Floats:
    """For each row of shares, the chance that an interaction changes the counts."""
    a, b = reactants(table)
    return np.array([(table.rates * row[a] * row[b]).sum() for row in means])
