"""The random events behind a protocol's mean field: one for each rule."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp._model.protocol import Protocol
from crn2pp._numerics.evaluation import Array, field_of, floats

_MOMENTS = 200  # enough for a count of events within a few percent
_SPARSE, _DENSE_RULES = 20, 700  # pairs to a rule, and the rules that any table counts as having
_DRAWS, _MOST_COPIES = 40_000, 16  # of all events together, and of each
_WORK = 40_000_000  # spans times rules: about ten seconds
_STATE_WORK = 100  # a state counts as this many rules
_SIGNS = np.array([-1.0, -1, 1, 1])  # two agents leave their states, and two arrive


class Events:
    """A protocol's rules as arrays, a row each.

    Attributes:
        field: The mean field's equations.
        most_spans: Into how many a run may be cut, for an implicit step each.
        first: The state of the first agent, and `second` that of the other.
        odds: The probability.
        changes: A sparse matrix of what each event changes, in agents.
        paced: Interactions come at a fixed pace, and not at random times.
    """

    def __init__(self, protocol: Protocol, paced: bool) -> None:
        index = {state: position for position, state in enumerate(protocol.states)}
        flat = np.array([index[state] for rule in protocol.rules for state in rule[:4]], np.intp)
        self._table = flat.reshape(-1, 4)
        self.field, self.paced = field_of(protocol.balance), paced
        self.most_spans = max(100, _WORK // (len(protocol.rules) + _STATE_WORK * len(index)))
        self.first, self.second = self._table[:, :2].T.copy()
        self.odds = floats(rule.probability for rule in protocol.rules)
        self._sparse = _SPARSE * max(len(protocol.rules), _DENSE_RULES) < len(index) ** 2
        self.changes = _rows(self._table, _SIGNS, len(index))

    def flux(self, shares: Array) -> Array:
        """How often each event happens."""
        shares = shares.clip(0)
        return np.asarray(self.odds * shares[self.first] * shares[self.second])

    def jacobian(self, shares: Array) -> Any:
        """The slopes of the mean field, as a sparse array if few of the pairs have rules."""
        return self.field.sparse_jacobian(shares) if self._sparse else self.field.jacobian(shares)

    def bending(self, shares: Array, left: Array, right: Array | None = None) -> Array:
        """How noise bends the mean field, given its covariance, or two factors of that."""
        if right is not None and self._sparse:
            together = np.einsum("ij,ij->i", left[self.first], right[self.second])
        else:
            together = (left if right is None else left @ right.T)[self.first, self.second]
        # Agents drawn independently bend no mean, since none meets itself.
        alone = np.where(self.first == self.second, shares[self.first], 0)
        return np.asarray(self.changes.T @ (self.odds * (together - alone)))

    def count(self, times: Array, shares: Array) -> float:
        """The events per agent that change some count, given the shares at parallel times."""
        odds = np.where(np.diff(self.changes.indptr), self.odds, 0)
        busy = scipy.sparse.csr_array((odds, (self.first, self.second)), shape=(len(shares),) * 2)
        kept = np.unique(np.linspace(0, len(times) - 1, _MOMENTS).astype(int))
        shares = shares[:, kept].clip(0)
        return float(np.trapezoid((shares * (busy @ shares)).sum(axis=0), times[kept]))

    def covariance(self, shares: Array) -> Array:
        """The covariance that a unit of time adds to the shares."""
        second: Array = (self._squares @ self.flux(shares)).reshape(len(shares), -1)
        drift = self.field(shares)
        return second - np.outer(drift, drift) if self.paced else second

    def draw(self, shares: Array, count: int, chance: np.random.Generator) -> Array:
        """Columns whose squares sum to `covariance` on average. Each event goes to a few."""
        flux = self.flux(shares)
        copies = int(np.clip(_DRAWS // (1 + len(flux)), 1, _MOST_COPIES))
        sizes = np.sqrt(flux / copies).repeat(copies) * chance.choice([-1, 1], copies * len(flux))
        entries = sizes, chance.integers(count, size=len(sizes)), copies * np.arange(len(flux) + 1)
        drawn = scipy.sparse.csr_array(entries, shape=(len(flux), count))
        kicks: Array = (self.changes.T @ drawn).toarray()
        if self.paced:  # one event more of a kind leaves fewer interactions for the others
            totals = np.bincount(entries[1], sizes, count) / (1 + np.sqrt(max(0, 1 - flux.sum())))
            kicks -= np.outer(self.field(shares), totals)
        return kicks

    @cached_property
    def _squares(self) -> Any:
        """Maps the fluxes to the flattened second moments of the changes."""
        width = self.changes.shape[1]
        cells = (self._table[:, :, None] * width + self._table[:, None, :]).reshape(-1, 16)
        return _rows(cells, np.outer(_SIGNS, _SIGNS).ravel(), width**2).T.tocsr()


def _rows(columns: NDArray[np.intp], values: Array, width: int) -> Any:
    cells = np.arange(columns.size) // len(values), columns.ravel()
    entries = np.tile(values, len(columns)), cells
    matrix = scipy.sparse.csr_array(entries, shape=(len(columns), width))
    matrix.eliminate_zeros()
    return matrix


@lru_cache(maxsize=2)
def events_of(protocol: Protocol, paced: bool) -> Events:
    """A protocol's events, made once for all who need them."""
    return Events(protocol, paced)
