"""The random events behind a mean field."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.registers import copies_needed, registers_of
from crn2pp._model.system import System
from crn2pp._model.transfers import changes_by_monomial, transfers
from crn2pp._numerics.evaluation import Array, Forms, floats

_MOMENTS = 200  # enough for a count of events within a few percent


@dataclass(frozen=True)
class Jumps:
    """Events, a row each.

    Attributes:
        system: The mean field.
        flux: How often each event happens, given the shares.
        places: The variables that each event changes.
        sizes: By how much, in agents.
        grain: What one holder of each variable is worth, in agents.
        paced: Interactions come at a fixed pace, and not at random times.
    """

    system: System
    flux: Callable[[Array], Array]
    places: NDArray[np.intp]
    sizes: Array
    grain: Array
    paced: bool

    @cached_property
    def changes(self) -> Any:
        """A sparse matrix of what each event changes."""
        return _rows(self.places, self.sizes, len(self.grain))

    @cached_property
    def _squares(self) -> Any:
        """Maps the fluxes to the flattened second moments of the changes."""
        width, shape = len(self.grain), (len(self.places), self.places.shape[1] ** 2)
        cells = self.places[:, :, None] * width + self.places[:, None, :]
        products = self.sizes[:, :, None] * self.sizes[:, None, :]
        return _rows(cells.reshape(shape), products.reshape(shape), width**2).T.tocsr()

    def covariance(self, shares: Array, drift: Array) -> Array:
        """The covariance that a unit of time adds to the shares, which move at `drift`."""
        second: Array = (self._squares @ self.flux(shares.clip(0))).reshape(len(shares), -1)
        return second - np.outer(drift, drift) if self.paced else second


def _rows(columns: NDArray[np.intp], values: Array, width: int) -> Any:
    entries = (values.ravel(), (np.arange(columns.size) // columns.shape[1], columns.ravel()))
    matrix = scipy.sparse.csr_array(entries, shape=(len(columns), width))
    matrix.eliminate_zeros()
    return matrix


@lru_cache(maxsize=2)
def jumps_of_rules(protocol: Protocol, paced: bool = True) -> Jumps:
    """Each rule is an event."""
    index = {state: position for position, state in enumerate(protocol.states)}
    flat = np.array([index[state] for rule in protocol.rules for state in rule[:4]], np.intp)
    table = flat.reshape(-1, 4)
    first, second = table[:, 0].copy(), table[:, 1].copy()
    odds = floats(rule.probability for rule in protocol.rules)
    sizes, grain = np.tile([-1.0, -1, 1, 1], (len(table), 1)), np.ones(len(index))
    return Jumps(
        protocol.balance, lambda z: odds * z[first] * z[second], table, sizes, grain, paced
    )


def events_along(protocol: Protocol, times: Array, shares: Array) -> float:
    """The interactions per agent that change some count, given the shares at parallel times."""
    jumps, size = jumps_of_rules(protocol), len(shares)
    odds = jumps.flux(np.ones(size)) * (np.diff(jumps.changes.indptr) > 0)
    busy = scipy.sparse.csr_array((odds, tuple(jumps.places[:, :2].T)), shape=(size, size))
    kept = np.unique(np.linspace(0, len(times) - 1, _MOMENTS).astype(int))
    shares = shares[:, kept].clip(0)
    return float(np.trapezoid((shares * (busy @ shares)).sum(axis=0), times[kept]))


def jumps_of_registers(system: System) -> Jumps:
    """Each transfer within a register is an event. This leaves out how the rules couple them."""
    index = {name: position for position, name in enumerate(system.variables)}
    fluxes, cells, grain = [], [], np.ones(len(index))
    for register, copies in zip(registers_of(system), copies_needed(system), strict=True):
        grain[[index[name] for name in register]] = 1 / copies
        own = {name: system.equations[name] for name in register}
        for monomial, changes in changes_by_monomial(own).items():
            for source, target, rate in transfers(changes):
                fluxes.append(Polynomial({monomial: rate * copies}))
                cells += [index[source], index[target]]
    places = np.array(cells, np.intp).reshape(-1, 2)
    sizes = grain[places] * [-1, 1]
    return Jumps(system, Forms(fluxes, system.variables), places, sizes, grain, False)
