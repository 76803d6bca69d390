"""Linear certificates: exact positive weights under which a CRN's total cannot grow."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np
import scipy

from crn2pp._model.polynomial import Polynomial
from crn2pp._model.system import System
from crn2pp._model.transfers import changes_by_monomial
from crn2pp._numerics.evaluation import Array, floats

_Row = dict[str, Fraction]


def mass_weights(system: System, sizes: Array) -> dict[str, Fraction] | None:
    """Find positive weights w such that Σ w·x' has no positive term but a constant.

    If there is a constant, every variable also has a negative term of its own, such as -x or -x².
    A linear program proposes the weights, keeping each w times its entry in `sizes` as even as it
    can; they are then made exact and checked. Returns None if there are none.

    >>> import crn2pp
    >>> weights = mass_weights(crn2pp.read("A + B <=> C"), np.ones(3))
    >>> weights["C"] == weights["A"] + weights["B"]
    True
    """
    changes = changes_by_monomial(system.equations)
    strict = []
    if changes.pop((), None):
        for name in system.variables:
            own = [m for m in changes if set(m) == {name} and changes[m].get(name, 0) < 0]
            if not own:
                return None
            strict.append(min(own))
    rows = list(changes.values())
    margins = np.array([float(monomial in strict) for monomial in changes])
    # Exact conservation first: its weights come from stoichiometry alone, so they are short.
    attempts: list[tuple[dict[str, _Row], list[_Row], Array]] = [({}, rows, margins)]
    if not strict:
        attempts.insert(0, (_eliminate(rows), [], np.zeros(0)))
    for solved, open_rows, open_margins in attempts:
        for weights in _proposals(system.variables, sizes, solved, open_rows, open_margins):
            totals = {m: sum(weights[v] * c for v, c in row.items()) for m, row in changes.items()}
            shrinks = max(totals.values(), default=0) <= 0 and all(totals[m] for m in strict)
            if shrinks and min(weights.values()) > 0:
                return weights
    return None


def linear_bounds(system: System) -> dict[str, Fraction] | None:
    """Proved upper bounds on every variable of a CRN, or None if no linear certificate gives them.

    With weights from `mass_weights`, the total W = Σ w·x obeys W' ≤ c - δW, so it never passes the
    larger of W(0) and c/δ.

    >>> import crn2pp
    >>> linear_bounds(crn2pp.read("0 -> A [k = 6]; A -> 0 [k = 2]"))
    {'A': Fraction(3, 1)}
    """
    weights = mass_weights(system, np.ones(len(system.variables)))
    if weights is None:
        return None
    total = Polynomial.linear(weights)
    change, ceiling = total.rate(system.equations), total.evaluate(system.initial)
    if inflow := change.coefficient():
        decay = min(-change.coefficient(name) / weight for name, weight in weights.items())
        if decay <= 0:
            return None
        ceiling = max(ceiling, inflow / decay)
    return {name: ceiling / weight for name, weight in weights.items()}


def conservation_laws(system: System, sizes: Array) -> dict[str, Polynomial]:
    """A basis of the linear invariants. Each has one variable to itself, the largest by `sizes`.

    >>> import crn2pp
    >>> conservation_laws(crn2pp.read("A <=> 2B; A @initial 3"), np.array([2.0, 1.0]))
    {'A': <Polynomial A + 1/2*B - 3>}
    """
    size = dict(zip(system.variables, sizes.tolist(), strict=True))
    basis = null_space(changes_by_monomial(system.equations).values(), system.variables, size)
    totals = {name: Polynomial.linear(weights) for name, weights in basis.items()}
    return {name: total - total.evaluate(system.initial) for name, total in totals.items()}


def null_space(
    rows: Iterable[Mapping[str, Fraction]],
    names: Sequence[str],
    sizes: Mapping[str, float] | None = None,
) -> dict[str, dict[str, Fraction]]:
    """An exact basis of the weights w with row·w = 0 for all rows, such as reactions' changes.

    Each vector is listed under a name that it alone has, with weight 1: the largest by `sizes`.

    >>> null_space([{"A": Fraction(-1), "B": Fraction(2)}], ["A", "B"])
    {'A': {'A': Fraction(1, 1), 'B': Fraction(1, 2)}}
    """
    solved = _eliminate(rows, sizes)
    basis = {name: {name: Fraction(1)} for name in names if name not in solved}
    for name, row in solved.items():
        for free, weight in row.items():
            basis[free][name] = weight
    return basis


def short(value: float, digits: int = 2) -> Fraction:
    """Round a number to a fraction with few significant decimal digits."""
    return Fraction(f"{value:.{digits - 1}e}")


def _eliminate(
    rows: Iterable[Mapping[str, Fraction]], sizes: Mapping[str, float] | None = None
) -> dict[str, _Row]:
    """Solve row·w = 0 exactly: each dependent weight as a combination of the free ones.

    With `sizes`, the smallest variables are made dependent first.
    """
    solved: dict[str, _Row] = {}
    for row in sorted(rows, key=len):
        if rest := _substitute(row, solved):
            pivot = min(rest, key=sizes.__getitem__) if sizes else next(reversed(rest))
            scale = rest.pop(pivot)
            value = {pivot: {name: -weight / scale for name, weight in rest.items()}}
            solved |= {k: _substitute(old, value) for k, old in solved.items() if pivot in old}
            solved |= value
    return solved


def _substitute(row: Mapping[str, Fraction], solved: Mapping[str, _Row]) -> _Row:
    total: _Row = {}
    for name, weight in row.items():
        for free, part in solved.get(name, {name: Fraction(1)}).items():
            total[free] = total.get(free, 0) + weight * part
    return {name: weight for name, weight in total.items() if weight}


def _proposals(
    names: Sequence[str], sizes: Array, solved: Mapping[str, _Row], rows: list[_Row], margins: Array
) -> Iterator[dict[str, Fraction]]:
    """Exact weights near the optimum of the linear program, from short to long."""
    equalities = [{**row, name: Fraction(-1)} for name, row in solved.items()]
    limits = _matrix(rows, names, sizes)
    count = len(names)
    # Variables: w·size for each name, which sum to 1, and then their minimum, to be maximised.
    floor = np.hstack([-np.eye(count), np.ones((count, 1))])
    fixed = np.vstack([_matrix(equalities, names, sizes), np.ones(count)])
    result = scipy.optimize.linprog(
        np.append(np.zeros(count), -1),
        A_ub=np.vstack([np.hstack([limits, margins[:, None] / 4]), floor]),
        b_ub=np.zeros(len(rows) + count),
        A_eq=np.hstack([fixed, np.zeros((len(fixed), 1))]),
        b_eq=np.append(np.zeros(len(equalities)), 1),
    )
    if result.x is None or not result.success or result.x[-1] <= 0:
        return
    loads = result.x[:-1]
    tight = np.abs(limits @ loads) <= 1e-7 * (np.abs(limits) @ loads)
    solved = solved or _eliminate([row for row, binds in zip(rows, tight, strict=True) if binds])
    guess = dict(zip(names, loads / sizes, strict=True))
    for digits in (1, 2, 4, 8):
        free = {name: short(guess[name], digits) for name in names if name not in solved}
        weights = {
            name: sum(
                (free[k] * c for k, c in _substitute({name: Fraction(1)}, solved).items()),
                Fraction(0),
            )
            for name in names
        }
        if digits == 8 or all(weights[name] > guess[name] / 2 for name in names):
            yield weights


def _matrix(rows: Sequence[_Row], names: Sequence[str], sizes: Array) -> Array:
    """Rows over the scaled weights, each with largest entry 1."""
    position = {name: index for index, name in enumerate(names)}
    matrix = np.zeros((len(rows), len(names)))
    for line, row in zip(matrix, rows, strict=True):
        line[[position[name] for name in row]] = floats(row.values())
    matrix /= sizes
    matrix /= np.abs(matrix).max(axis=1, keepdims=True, initial=1e-300)
    return matrix
