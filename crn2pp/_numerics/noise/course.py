"""A protocol's expected run at evenly spaced moments, with the predicted noise around it."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from crn2pp._model.protocol import Protocol
from crn2pp._numerics.evaluation import Array
from crn2pp._numerics.integration.mean_field import path_to, source_times, traced
from crn2pp._numerics.noise.adjoint import HUGE
from crn2pp._numerics.noise.readings import Noise, noise_of, peaks_of


@dataclass(frozen=True)
class Course:
    """Columns are moments, and rows of readings follow `noise.names`.

    `variances` is N times the variance. `noise` has it for the whole run, between moments too.
    `relative_variances` is the largest of any reading, relative to its peak among these moments.
    """

    source_times: Array
    parallel_times: Array
    shares: Array
    variances: Array
    relative_variances: Array
    noise: Noise

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each reading."""
        return self.noise.names

    @property
    def readings(self) -> Array:
        """The weights of each reading on the states."""
        return self.noise.readings

    def deviations(self, agents: int) -> Array:
        """The standard deviations, which cannot pass half of the range that a reading has."""
        widest = np.ptp(self.readings, axis=1, keepdims=True) / 2
        return np.asarray(np.minimum(np.sqrt(self.variances / agents), widest))


def course_to_horizon(
    protocol: Protocol, horizon: Fraction, points: int = 101, paced: bool = True
) -> Course:
    """The course at evenly spaced source times."""
    path, to_parallel = traced(protocol, horizon)
    source = np.linspace(0, float(horizon), points)
    parallel = to_parallel(source)
    noise = noise_of(protocol, float(path.times[-1]), horizon, paced)
    return _course(protocol, source, parallel, path(parallel), noise)


def course_to_time(protocol: Protocol, time: float, points: int, paced: bool = True) -> Course:
    """The course at evenly spaced parallel times."""
    path, parallel = path_to(protocol, time), np.linspace(0, time, points)
    noise, source = noise_of(protocol, time, None, paced), source_times(protocol, path, parallel)
    return _course(protocol, source, parallel, path(parallel), noise)


def _course(protocol: Protocol, source: Array, times: Array, shares: Array, noise: Noise) -> Course:
    variances = np.array([np.interp(times, noise.times, row) for row in noise.variances])
    relative = np.sqrt(variances) / peaks_of(protocol, noise.readings @ shares)[:, None]
    return Course(source, times, shares, variances, relative.max(0).clip(0, HUGE**0.5) ** 2, noise)
