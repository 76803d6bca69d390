"""How long a run takes."""

import numpy as np

from crn2pp import Protocol
from crn2pp_numba._table import Floats, reactants, table_of


def seconds_along(protocol: Protocol, agents: int, times: Floats, shares: Floats) -> float:
    """From the active interactions of the mean field."""
    table = table_of(protocol)
    a, b = reactants(table)
    picks = np.unique(np.linspace(0, len(times) - 1, 33).astype(int))
    active = [table.rates @ (x[a] * x[b]) for x in shares.T[picks].clip(0)]
    return float(agents * np.trapezoid(active, times[picks]) * 8e-9)
