"""Propose a tail: weights from a linear program, and a basis from a Lyapunov equation."""

from collections.abc import Callable
from fractions import Fraction
from math import floor, log10

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import eigh, solve_continuous_lyapunov
from scipy.optimize import linprog
from scipy.sparse import coo_array

from crn2pp._model.errors import NotProvedError
from crn2pp._proof.limits.balance import Balance
from crn2pp._proof.limits.tail import Tail, lump, moves
from crn2pp._proving.outlook import Floats, Outlook, pace, tensor

_SHARES_OF_RATE = (0.9, 0.75, 0.5, 0.25, 0.1, 0.02)  # tried in turn, of the linearised rate
_MARGIN = 0.97  # the rate claimed, as a share of the rate that weights and basis are made for
_MAX_SPREAD = 1e5  # of the weights, and of the lengths in the basis
_SLOWEST = 1e-5  # rate, as a share of the fastest reaction's
_NO_DECAY = "the shares do not seem to approach a stable rest at an exponential rate"


def tail_for(balance: Balance, outlook: Outlook, pause: Callable[[], None]) -> Tail:
    """The fastest tail that seems to hold at the end of the run."""
    dying, classes = outlook.dying, outlook.classes
    fastest = pace(balance.field)
    gains = 2 * tensor(balance.field, len(balance.start))[np.ix_(dying, dying)] / fastest
    totals = np.array([outlook.shares[members].sum() for members in classes])
    lumped = lump(balance.field, classes)
    echelon, rank = moves(lumped, len(classes)).rref()
    span = fmpq_mat(rank, len(classes), echelon.entries()[: rank * len(classes)])
    axes = np.array([float(x) for x in span.entries()]).reshape(rank, len(classes)).T
    slopes = np.linalg.pinv(axes) @ (2 * tensor(lumped, len(classes)) @ totals) @ axes / fastest
    spectrum = [*np.linalg.eigvals(gains @ outlook.shares), *np.linalg.eigvals(slopes)]
    linearised = min((-value.real for value in spectrum), default=1.0)
    if not linearised > _SLOWEST:
        raise NotProvedError(_NO_DECAY)
    for share in _SHARES_OF_RATE:
        pause()
        weights = _weights(gains, classes, totals, share * linearised)
        change = _contracting(slopes, share * linearised)
        if weights is not None and change is not None:
            return Tail(
                dict(zip(dying, map(Fraction, weights), strict=True)),
                classes,
                _combined(span, change),
                _rounded_down(_MARGIN * share * linearised * fastest),
            )
    raise NotProvedError("no weights were found under which the dying states keep shrinking")


def _combined(span: fmpq_mat, change: Floats) -> list[list[Fraction]]:
    """Exact combinations of the rows of `span`, one for each column of `change`."""
    factors = [fmpq(*x.as_integer_ratio()) for x in change.T.flat]
    vectors = fmpq_mat(len(change), len(change), factors) * span
    return [[Fraction(int(x.p), int(x.q)) for x in vector] for vector in vectors.tolist()]


def _weights(gains: Floats, classes: list[list[int]], totals: Floats, rate: float) -> Floats | None:
    """Small weights that shrink at this rate, whichever member stands for each class.

    gains[i, j, b] is what dying state i gains when dying state j meets b. The unknowns are the
    weights, and for each j and class a ceiling on the weight gained by meeting a member.
    """
    count = len(gains)
    if not count:
        return np.zeros(0)
    rows: list[dict[int, float]] = []
    for j in range(count):
        ceilings = count + j * len(classes) + np.arange(len(classes))
        rows.append({j: rate, **dict(zip(ceilings, totals, strict=True))})
        for ceiling, members in zip(ceilings, classes, strict=True):
            for b in members:
                gained = {int(i): gains[i, j, b] for i in np.flatnonzero(gains[:, j, b])}
                rows.append({**gained, int(ceiling): -1})
    entries = [(r, c, x) for r, row in enumerate(rows) for c, x in row.items()]
    row, column, value = zip(*entries, strict=True)
    spare = count * len(classes)
    found = linprog(
        [1] * count + [0] * spare,
        coo_array((value, (row, column))),
        np.zeros(len(rows)),
        bounds=[(1, _MAX_SPREAD)] * count + [(None, None)] * spare,
    )
    return found.x[:count] if found.success else None


def _contracting(slopes: Floats, rate: float) -> Floats | None:
    """A change of basis after which `slopes` has a diagonal symmetric part, below -rate."""
    identity = np.eye(len(slopes))
    if not len(slopes):
        return identity
    form = solve_continuous_lyapunov((slopes + rate * identity).T, -identity)
    lengths, directions = eigh(form)
    if not lengths[0] > lengths[-1] / _MAX_SPREAD**2:
        return None
    return np.asarray(directions / np.sqrt(lengths))


def _rounded_down(number: float) -> Fraction:
    step = Fraction(10) ** (floor(log10(number)) - 1)
    return floor(Fraction(number) / step) * step
