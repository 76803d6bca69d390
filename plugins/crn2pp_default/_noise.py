"""What counts as noise when the outcomes of a pair are coupled."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from crn2pp import InputError, System
from crn2pp.toolkit import influence, null_space, survey
from crn2pp_default._moves import contents
from crn2pp_default._variance import Array

Gram: TypeAlias = Mapping[str, Mapping[str, float]]
_Changes: TypeAlias = Mapping[tuple[str, ...], Mapping[str, Fraction]]

_INFLUENCE_STATES = 200
_DOMINANT = 1000.0  # the weight of what matters most, beside one register changing


def noise_measure(system: System, changes: _Changes) -> Callable[[str, str, Sequence[str]], Gram]:
    """Return a function from a pair, and the states that it may produce, to their inner products.

    The features of a state are what its registers hold and, weighing far more, either its effect on
    the settled output at the times when the pair is common, or its mass in each conservation law.
    """
    row = {state: index for index, state in enumerate(system.variables)}
    shares = None
    if system.output is not None and len(row) <= _INFLUENCE_STATES:
        with suppress(InputError):
            found = survey(system, None)
            features, spans = influence(system), np.gradient(found.times)
            shares = found.values.clip(0)
    if shares is None:
        features = _laws(system.variables, changes)

    def measure(a: str, b: str, states: Sequence[str]) -> Gram:
        chosen = features[[row[state] for state in states]]
        chosen = chosen - chosen[0]
        weights = 1.0 if shares is None else shares[row[a]] * shares[row[b]] * spans
        main = (chosen * weights) @ chosen.T
        main = main * (_DOMINANT / main.max()) if main.max() > 1e-18 else 0 * main
        held = {state: contents(system, state) for state in states}
        return {
            c: {d: value + len(held[c] & held[d]) for d, value in zip(states, line, strict=True)}
            for c, line in zip(states, main.tolist(), strict=True)
        }

    return measure


def _laws(states: Sequence[str], changes: _Changes) -> Array:
    """An orthonormal basis of the linear conservation laws, one column each."""
    laws = null_space(changes.values(), states).values()
    weights = [[float(law.get(state, 0)) for law in laws] for state in states]
    return np.asarray(np.linalg.qr(weights).Q)
