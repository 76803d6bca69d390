"""What counts as noise when the outcomes of a pair are coupled."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import scipy

from crn2pp import InputError, System
from crn2pp.toolkit import influence, survey
from crn2pp_default._moves import contents
from crn2pp_default._variance import Array

Gram: TypeAlias = Mapping[str, Mapping[str, float]]
_Changes: TypeAlias = Mapping[tuple[str, ...], Mapping[str, Fraction]]

_INFLUENCE_STATES = 200
_LAW_STATES = 1500
_DOMINANT = 1000.0  # the weight of what matters most, beside one register changing


def noise_measure(system: System, changes: _Changes) -> Callable[[str, str, Sequence[str]], Gram]:
    """Return a function from a pair, and the states that it may produce, to their inner products.

    The features of a state are what its registers hold and, weighing far more, either its effect on
    the settled output at the times when the pair is common, or its mass in each conservation law.
    """
    row = {state: index for index, state in enumerate(system.variables)}
    features, shares, spans = _laws(system, changes), None, np.ones(1)
    if system.output is not None and len(row) <= _INFLUENCE_STATES:
        with suppress(InputError):
            found = survey(system, None)
            features, shares, spans = (
                influence(system),
                found.values.clip(0),
                np.gradient(found.times),
            )

    def measure(a: str, b: str, states: Sequence[str]) -> Gram:
        chosen = features[[row[state] for state in states]]
        chosen = chosen - chosen[0]
        weights = 1.0 if shares is None else shares[row[a]] * shares[row[b]] * spans
        main = (chosen * weights) @ chosen.T
        main = main * (_DOMINANT / main.max()) if main.max() > 1e-18 else 0 * main
        return {
            c: {
                d: value + len(contents(c) & contents(d))
                for d, value in zip(states, line, strict=True)
            }
            for c, line in zip(states, main.tolist(), strict=True)
        }

    return measure


def _laws(system: System, changes: _Changes) -> Array:
    """An orthonormal basis of the linear conservation laws, one column each."""
    row = {state: index for index, state in enumerate(system.variables)}
    if len(row) > _LAW_STATES or not changes:
        return np.zeros((len(row), 1))
    cells = [
        (row[state], column, float(value / largest))
        for column, change in enumerate(changes.values())
        for largest in [max(change.values())]
        for state, value in change.items()
    ]
    rows, columns, values = zip(*cells, strict=True)
    matrix = scipy.sparse.csr_array((values, (rows, columns)), shape=(len(row), len(changes)))
    sizes, directions = np.linalg.eigh((matrix @ matrix.T).toarray())
    laws: Array = directions[:, sizes < 1e-12 * sizes.max()]
    return laws
