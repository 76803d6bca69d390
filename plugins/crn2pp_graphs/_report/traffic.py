"""How often each rule fires along the mean field, and which moves and meetings that makes."""

from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp import InputError, Protocol
from crn2pp.toolkit import mean_field
from crn2pp_graphs._report.holdings import Holdings, holdings, plain_holdings

Array: TypeAlias = NDArray[np.float64]

_WHOLE = 12  # above this many states, pictures show the values of registers


class Traffic(NamedTuple):
    """A protocol's expected run, in terms of the states or register values that pictures show.

    Attributes:
        held: Those values, and which states hold them.
        times: Parallel times; only 0 if the protocol has no forecast.
        shares: How many of an agent's registers hold each value at each time, on average.
        rules: The four states of each rule, by number. The first agent becomes the third.
        odds: The probability of each rule.
        firing: The share of interactions in which each rule fires, on average. With no forecast,
            all states count as equally common.
    """

    held: Holdings
    times: Array
    shares: Array
    rules: NDArray[np.intp]
    odds: Array
    firing: Array

    @property
    def names(self) -> tuple[str, ...]:
        """The states or values."""
        return self.held.names

    @property
    def folded(self) -> bool:
        """Whether `names` are fewer than the states."""
        return bool(len(self.names) < self.held.counts.shape[0])


@lru_cache(maxsize=1)
def traffic(protocol: Protocol) -> Traffic:
    """Follow a protocol to its settling time or horizon."""
    size, held = len(protocol.states), holdings(protocol)
    if size <= _WHOLE or len(held.names) >= size:
        held = plain_holdings(protocol)
    times, shares, spans = np.zeros(1), np.full((size, 1), 1 / size), np.ones(1)
    with suppress(InputError):
        times, shares = mean_field(protocol)
        shares, spans = shares.clip(0, 1), np.convolve(np.diff(times) / times[-1], [0.5, 0.5])
    index = {state: position for position, state in enumerate(protocol.states)}
    rules = np.array([index[s] for rule in protocol.rules for s in rule[:4]], np.intp)
    rules = rules.reshape(-1, 4)
    # Agents have no identity, so match them to their outcomes in the way that changes least.
    a, b, c, d = (held.counts[column] for column in rules.T)
    crossed = (abs(a - d) + abs(b - c)).sum(axis=1) < (abs(a - c) + abs(b - d)).sum(axis=1)
    rules[crossed] = rules[crossed][:, [0, 1, 3, 2]]
    odds = np.array([float(rule.probability) for rule in protocol.rules])
    met = (shares * spans) @ shares.T
    firing = odds * met[rules[:, 0], rules[:, 1]]
    return Traffic(held, times, held.counts.T @ shares, rules, odds, firing)


def moves(run: Traffic, weights: Array) -> Array:
    """Share out each rule's weight among its moves: a matrix from values lost to values gained."""
    lost, gained, _ = _sides(run)
    home = {name: k for k, register in enumerate(run.held.registers) for name in register}
    homes = np.array([home.get(name, -1) for name in run.names])
    total = np.zeros((len(homes),) * 2)
    for register in np.unique(homes):  # registers may move at once, but never into each other
        own = scipy.sparse.diags_array(1.0 * (homes == register))
        total += (_spread(lost, weights) @ own).T @ _normal(gained @ own)
    return total


def meetings(run: Traffic, weights: Array) -> Array:
    """The same weights as a matrix from the value that changes to what the partner holds."""
    lost, _, partner = _sides(run)
    return np.asarray((_spread(lost, weights).T @ _normal(partner)).toarray())


def _sides(run: Traffic) -> tuple[Any, Any, Any]:
    """What each rule's first agent loses, gains and meets; and below that, its second agent."""
    own, partner, after = (
        run.held.counts[run.rules[:, columns].T.ravel()] for columns in ([0, 1], [1, 0], [2, 3])
    )
    return (own - after).maximum(0), (after - own).maximum(0), partner


def _spread(lost: Any, weights: Array) -> Any:
    """Divide each rule's weight equally among the values that its two agents lose."""
    count = lost.sum(axis=1).reshape(2, -1).sum(axis=0)
    return scipy.sparse.diags_array(np.tile(weights / count.clip(1), 2)) @ lost


def _normal(counts: Any) -> Any:
    return scipy.sparse.diags_array(1 / counts.sum(axis=1).clip(1)) @ counts


def busiest(weights: Array, most: int) -> list[int]:
    """The positions of the largest weights, in their own order."""
    return sorted(np.argsort(-weights, kind="stable")[:most].tolist())
