"""Guess, in floating point, which states die out and which keep drifting."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import LSODA
from scipy.linalg import null_space
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from crn2pp._model.errors import NotProvedError
from crn2pp._proof.limits.balance import Balance, Field, collect

Floats = NDArray[np.float64]

_HORIZON = 1e6  # in units of the time that the fastest pair of states takes to react
_MAX_STEPS = 5_000  # reached by a protocol that cycles
_EXTINCT = 1e-13
_AT_REST, _AT_REST_RELATIVE = 1e-10, 1e-3  # a share that moves more than either is drifting
_UNSETTLED = 1e-8  # a class whose total still moves by this much has no exponential tail
_SAME = 1e-6
_SLOWEST_PACE = 1e-100  # so that times and rates fit in a float


@dataclass(frozen=True)
class Outlook:
    """The shares after a long time, and the part that each state plays by then."""

    shares: Floats
    dying: list[int]
    classes: list[list[int]]


def tensor(field: Field, size: int) -> Floats:
    """The array Q, symmetric in its last two axes, with f(z) = Q @ z @ z."""
    result = np.zeros((size, size, size))
    for (a, b), jump in field.items():
        for i, c in jump.items():
            result[i, a, b] += float(c) / 2
            result[i, b, a] += float(c) / 2
    return result


def pace(field: Field) -> float:
    """The largest coefficient of a field, which sets its shortest scale of time."""
    largest = max((abs(float(c)) for jump in field.values() for c in jump.values()), default=1)
    return max(largest, _SLOWEST_PACE)


def outlook_of(balance: Balance, pause: Callable[[], None]) -> Outlook:
    """Integrate for a long time, and sort the states by what they do at the end."""
    late = _late_shares(balance, pause)
    dying = set(np.flatnonzero(late.max(axis=0) < _EXTINCT).tolist())
    while True:
        inner = {pair: jump for pair, jump in balance.field.items() if dying.isdisjoint(pair)}
        revived = dying.intersection(i for jump in inner.values() for i in jump)
        if not revived:
            break
        dying -= revived
    drifting = np.ptp(late, axis=0) > np.minimum(_AT_REST, _AT_REST_RELATIVE * late[-1])
    survivors = [i for i in range(len(drifting)) if i not in dying]
    together = [-1 if moves else i for i, moves in enumerate(drifting)]
    for group in (_exchanging(inner, drifting), together):  # finer classes allow a faster rate
        classes = _refined(inner, {i: (group[i], i in balance.marked) for i in survivors})
        if all(np.ptp(late[:, members].sum(axis=1)) < _UNSETTLED for members in classes):
            return Outlook(late[-1], sorted(dying), classes)
    raise NotProvedError("the marked share depends on states that cycle, or settle very slowly")


def error_growth(balance: Balance, outlook: Outlook) -> float:
    """The rate at which the checker's bound on the error grows once the shares are at rest."""
    slopes = 2 * tensor(balance.field, len(balance.start)) @ outlook.shares
    bound = np.where(np.eye(len(slopes), dtype=bool), slopes, np.abs(slopes))
    return float(np.linalg.eigvals(bound).real.max())


def _late_shares(balance: Balance, pause: Callable[[], None]) -> Floats:
    """The shares at several times in the last nine tenths of a long run."""
    size = len(balance.start)
    flat = coo_array(tensor(balance.field, size).reshape(-1, size) / pace(balance.field)).tocsr()

    def half_jacobian(z: Floats) -> Floats:
        return np.reshape(flat @ z, (size, size))

    solver = LSODA(
        lambda _, z: half_jacobian(z) @ z,
        0,
        np.array([float(share) for share in balance.start]),
        _HORIZON,
        jac=lambda _, z: 2 * half_jacobian(z),
        rtol=1e-9,
        atol=1e-17,
        max_step=_HORIZON / 20,
    )
    course = [(0.0, solver.y.copy())]
    while solver.status == "running" and len(course) < _MAX_STEPS:
        pause()
        solver.step()
        if not np.abs(solver.y).sum() < 2:  # rounding has led it out of the simplex
            break
        course.append((solver.t, solver.y.copy()))
    return np.array([z for time, z in course if time >= course[-1][0] / 10])


def _exchanging(field: Field, drifting: NDArray[np.bool_]) -> Sequence[int]:
    """Number the groups of drifting states that no conserved sum tells apart. Others are alone."""
    size = len(drifting)
    moves = tensor(field, size).reshape(size, -1) / pace(field)
    laws = null_space(moves @ moves.T, rcond=_SAME**2)
    alike = np.abs(laws[:, None] - laws[None, :]).sum(axis=2) < _SAME
    return list(connected_components(alike & np.outer(drifting, drifting))[1])


def _refined(field: Field, labels: dict[int, Hashable]) -> list[list[int]]:
    """Split the classes of equal label until the members of each move all totals alike."""
    while True:
        classes: dict[Hashable, list[int]] = {}
        for state, label in labels.items():
            classes.setdefault(label, []).append(state)
        home = {state: k for k, members in enumerate(classes.values()) for state in members}
        summed = collect(
            (a, b, home[i], c) for (a, b), jump in field.items() for i, c in jump.items()
        )
        effects: dict[int, set[Hashable]] = {state: set() for state in labels}
        for (a, b), jump in summed.items():
            effect = frozenset((k, 2 * c if a == b else c) for k, c in jump.items())
            effects[a].add((b, effect))
            effects[b].add((a, effect))
        labels = {state: (home[state], frozenset(effects[state])) for state in labels}
        if len(set(labels.values())) == len(classes):
            return list(classes.values())
