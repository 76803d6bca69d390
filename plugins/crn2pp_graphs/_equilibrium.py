"""Tell an isolated equilibrium from one on a continuum: the paper's central distinction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy
from frozendict import frozendict
from numpy.typing import NDArray

from crn2pp import InputError, Protocol
from crn2pp.toolkit import Forms, conservation_laws, mean_field, survey

_Array: TypeAlias = NDArray[np.float64]

_NEUTRAL = 1e-8  # a singular value this far below the largest counts as zero
_NUDGE = 1e-2
_ITERATIONS = 25


@dataclass(frozen=True)
class Equilibrium:
    """The equilibrium that a protocol reaches. These are numerical estimates.

    Attributes:
        shares: The share of each state there.
        isolated: False if other equilibria lie arbitrarily near, with the same value of every
            linear conservation law. Only on such a continuum can a limit be transcendental.
        neutral_directions: How many directions the linearised dynamics does not restore, beyond
            those of the conservation laws. An isolated equilibrium has some if, like x' = -x², it
            is approached slowly.
    """

    shares: Mapping[str, float]
    isolated: bool
    neutral_directions: int


def equilibrium(protocol: Protocol) -> Equilibrium:
    """Find the equilibrium that the mean field reaches, and say whether it is isolated.

    It steps away along the neutral directions and solves for the nearest equilibrium. If that is
    the same one again, it is isolated. Raises `InputError` if the protocol does not come to rest.

    >>> import crn2pp
    >>> equilibrium(crn2pp.compile("x' = 1 - 2*x^2; output x")).isolated
    True
    >>> equilibrium(crn2pp.compile("1/e")).isolated
    False
    """
    system = protocol.balance
    field = Forms(system.equations.values(), system.variables)
    laws = conservation_laws(system, np.ones(len(system.variables))).values()
    weights = [[float(law.coefficient(state)) for state in protocol.states] for law in laws]
    free = scipy.linalg.null_space(weights)  # the directions in which the shares can move at all
    point = _resting_point(protocol, field, free)
    scale = float(max((rule.probability for rule in protocol.rules[:1000]), default=1))
    if np.abs(field(point)).max() > 1e-9 * scale:
        raise InputError("the protocol does not come to rest")
    _, sizes, directions = np.linalg.svd(free.T @ field.jacobian(point) @ free)
    neutral = directions[sizes <= _NEUTRAL * scale]
    isolated = True
    if len(neutral):
        step = neutral.T @ np.random.default_rng(0).standard_normal(len(neutral))
        nearest = _nearest_rest(field, point, free, _NUDGE * step / np.linalg.norm(step))
        isolated = bool(np.linalg.norm(nearest) < _NUDGE / 50)
    shares = frozendict(zip(protocol.states, point.clip(0).tolist(), strict=True))
    return Equilibrium(shares, isolated, len(neutral))


def _resting_point(protocol: Protocol, field: Forms, free: _Array) -> _Array:
    """Solve for the equilibrium from where the mean field has all but stopped."""
    point = mean_field(protocol, 10)[1][:, -2:] if protocol.marked else None
    if point is None or np.ptp(point, axis=1).max() > _NUDGE / 1000:
        point = survey(protocol.balance, None).final[:, None]
    offset = free @ _nearest_rest(field, point[:, -1], free, np.zeros(free.shape[1]))
    rest: _Array = point[:, -1] + offset if np.linalg.norm(offset) < _NUDGE else point[:, -1]
    return rest


def _nearest_rest(field: Forms, point: _Array, free: _Array, offset: _Array) -> _Array:
    """Move an offset from `point` to a zero of the field, by damped Gauss-Newton steps."""
    for _ in range(_ITERATIONS if len(offset) else 0):
        shares = point + free @ offset
        residual, slopes = field(shares), field.jacobian(shares) @ free
        normal = slopes.T @ slopes
        damping = residual @ residual + 1e-15 * normal.diagonal().max() + 1e-300
        step = np.linalg.solve(normal + damping * np.eye(len(normal)), slopes.T @ residual)
        offset = offset - step
        if np.linalg.norm(step) < 1e-4 * _NUDGE:
            break
    return offset
