"""How many agents it takes for a run to follow its mean field at all.

The final variance is no guide to that. A run that loses its last seed, or falls into another basin,
ends as calmly as a good one. The danger shows on the way, as noise that is large beside a reading,
or that bends its mean.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from crn2pp._model.protocol import Protocol
from crn2pp._numerics.evaluation import Array, field_of
from crn2pp._numerics.integration.mean_field import polynomial_source
from crn2pp._numerics.integration.survey import survey
from crn2pp._numerics.limit import upstream
from crn2pp._numerics.noise.escape import escape_of
from crn2pp._numerics.noise.readings import MARKED, Noise, floors_of, sampling_variances

FEW_AGENTS = 100

# Past a fork, a deviation of 5% of the peak means that the other way lay five deviations off. A
# trace may have twice that, since its stated error already covers what it shows.
_LIMIT_DEVIATION, _TRACE_DEVIATION = 0.05, 0.1
# An added variable can stray far before any reading shows it, but not as far as 0.
_ADDED_DEVIATION = 0.18
_ABSENT = 1e-15  # a share that no population would give an agent
_BENDING = 3  # the bias may be this many times that fraction of the deviation
_TRACE_BIAS = 0.03  # of a peak
_COUNTING = 10  # up to this many times the noise of counting agents, nothing is being amplified
_NEGLIGIBLE = 1e-4  # of a reading's peak
_AT_REST = 0.01  # how near to an equilibrium a path must end, relative to the peaks


class Safety(NamedTuple):
    """The fewest agents that are safe, why, and what shrinks as 1/N.

    With N agents, rounding moves a reading by about `rounding`/N of its peak, and the
    mean of a trace lies up to `bias`/N of a peak from the mean field.
    """

    agents: float
    reason: str
    rounding: float
    bias: float


@lru_cache(maxsize=2)
def safety_of(protocol: Protocol, noise: Noise, tracing: bool) -> Safety:
    """Look at every reading on which the result depends, over the whole run."""
    rows = _watched(protocol, noise.names, tracing)
    allowed = _TRACE_DEVIATION if tracing else _LIMIT_DEVIATION
    peaks, biases = noise.peaks[rows].clip(1e-50), np.abs(noise.biases[rows]).max(axis=1)
    worst = noise.variances[rows].max(axis=1)
    counting = sampling_variances(noise.shares, noise.readings[rows]).max(axis=1)
    levers = noise.levers[rows] / peaks[:, None]
    levers[levers * noise.shares[:, 0] <= _NEGLIGIBLE] = 0  # no start is off by more than itself
    roundings = np.linalg.norm(levers, axis=1) / 2
    bends = biases**2 / np.maximum(worst, counting).clip(1e-300)
    bends = np.where(peaks < np.inf, bends / (_BENDING * allowed) ** 2, 0)
    shifts = biases / peaks
    if tracing:  # its stated error takes in the bias, which then need only be small
        bends = np.minimum(bends, shifts / _TRACE_BIAS)
    needs = {
        "noise is amplified on the way, and may send {} on another course": (
            (worst - _COUNTING * counting) / (allowed * peaks) ** 2
        ),
        "noise shifts the mean of {}": bends,
        "{} depends on a start that too few agents carry": roundings / allowed,
    }
    found = [
        (float(agents.max()), reason.format(_spoken(noise.names[rows[agents.argmax()]])))
        for reason, agents in needs.items()
    ]
    found += [
        (
            (variance - _COUNTING * peak) / (_ADDED_DEVIATION * peak) ** 2,
            f"noise builds up in the added variable {name}, which may die out or run away",
        )
        for name, (peak, variance) in noise.added.items()
        if peak > _ABSENT
    ]
    if escape := escape_of(protocol, noise, rows, max(FEW_AGENTS, max(found)[0])):
        found.append(escape)
    return Safety(*max(found), float(roundings.max()), float(shifts.max()) if tracing else 0.0)


def _spoken(name: str) -> str:
    return f"the {name}" if name == MARKED else name


def _watched(protocol: Protocol, names: Sequence[str], tracing: bool) -> list[int]:
    source = polynomial_source(protocol)
    idle = set() if tracing else set(source.variables).difference(upstream(source))
    return [
        row
        for row, name in enumerate(names)
        if name == MARKED or idle.isdisjoint(source.observables[name].variables)
    ]


def scarcest(protocol: Protocol, noise: Noise) -> tuple[str, float]:
    """The observable that the fewest agents carry, at its peak, its start or a trough."""
    carried = (noise.readings != 0)[: len(protocol.observables)] @ noise.shares
    least = np.where(carried[:, 0] > 0, carried[:, 0], carried.max(axis=1))
    least = np.where(least > 0, np.minimum(least, _trough(carried)), 1.0)
    least[carried.max(axis=1) < floors_of(protocol)[: len(least)]] = 1.0
    return noise.names[int(least.argmin())], float(least.min())


def _trough(shares: Array) -> Array:
    """In each row, the lowest value from which it recovers; 1 if there is none."""
    rims = np.minimum(*(np.maximum.accumulate(shares[:, ::k], axis=1)[:, ::k] for k in (1, -1)))
    # A species that has died out wavers at the solver's precision, which is no recovery.
    recovers = (rims > 100 * shares) & (rims > _NEGLIGIBLE * shares.max(axis=1, keepdims=True))
    lowest: Array = np.where(recovers, shares.clip(1e-99), 1.0).min(axis=1)
    return lowest


def repulsion(protocol: Protocol, horizon: Fraction | None) -> float:
    """How fast noise leaves the equilibrium at which a path of the source ends; 0 if none is."""
    found = survey(source := polynomial_source(protocol), horizon)
    field, peaks, needed = field_of(source), found.peaks, set(upstream(source))
    # A species that never appears gets no noise, however fast it would spread.
    live = np.flatnonzero((peaks > 0) & [name in needed for name in source.variables])
    slopes = field.jacobian(found.final)[np.ix_(live, live)]
    rate = float(np.linalg.eigvals(slopes).real.max(initial=0))
    resting = (np.abs(field(found.final)) <= _AT_REST * rate * peaks)[live].all()
    return rate if resting else 0.0
