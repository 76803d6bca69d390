"""Choose few monomials as new variables, so that a CRN becomes quadratic and stays a CRN."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Set
from fractions import Fraction
from functools import cache, lru_cache
from itertools import product
from typing import TypeAlias

import numpy as np
import scipy

from crn2pp import LimitError, Limits, Polynomial, System
from crn2pp.toolkit import without

Monomial: TypeAlias = tuple[str, ...]
Split: TypeAlias = tuple[Monomial, Monomial]
Excess: TypeAlias = Callable[[Monomial, Fraction, Split], float]
"""How many times too fast a way to factor a term is, given its owner and its coefficient."""

_MAX_DIVISORS = 20_000  # of one monomial
_MAX_GREEDY_WORK = 1_000_000  # splits looked at before giving up: a few seconds
_PRUNED = 1.5  # the greedy pass may hold this many times the variables that could be paired
_MAX_CANDIDATES = 100_000
_CANDIDATE_WORK = 20  # each candidate will bring about this many splits
_MAX_WORK = 400_000  # splits looked at while listing candidates
_MAX_PROGRAM = 12_000  # splits in one integer program
_NODE_WORK = 300_000  # branch-and-bound nodes times the program's size


@lru_cache(maxsize=50_000)
def splits(monomial: Monomial) -> tuple[Split, ...]:
    """Every way to write a monomial as a product of two, the smaller first.

    >>> splits(("x", "y"))
    (((), ('x', 'y')), (('x',), ('y',)))
    """
    powers = Counter(monomial)
    if math.prod(power + 1 for power in powers.values()) > _MAX_DIVISORS:
        raise _too_long()
    choices = [[(name,) * k for k in range(power + 1)] for name, power in powers.items()]
    divisors = [sum(parts, ()) for parts in product(*choices)]
    return tuple((a, b) for a, b in zip(divisors, reversed(divisors), strict=True) if a <= b)


def ways_to_write(term: Monomial, positive: bool, owner: Monomial) -> tuple[Split, ...]:
    """How a term of the owner's derivative may be factored: a loss must keep the owner whole."""
    if positive:
        return splits(term)
    return ((owner, without(term, owner)),)


class _Needs:
    """For each possible variable, what its derivative needs: for every term, a choice of sets."""

    def __init__(self, system: System, excess: Excess | None) -> None:
        self.roots: list[Monomial] = [(name,) for name in system.variables]
        self.work = 0
        self._equations = system.equations
        self._excess = excess
        self.of = cache(self._compute)
        self.basic = self.divisors(
            term if coefficient > 0 else ways_to_write(term, False, (name,))[0][1]
            for name, rate in system.equations.items()
            for term, coefficient in rate.terms.items()
        )

    def divisors(self, monomials: Iterable[Monomial]) -> set[Monomial]:
        found: set[Monomial] = set()
        for monomial in monomials:
            found.update(part for way in splits(monomial) for part in way if part[1:])
            if len(found) > _MAX_CANDIDATES:
                raise _too_long()
        return found

    def _compute(self, owner: Monomial) -> list[tuple[frozenset[Monomial], ...]]:
        needs: dict[tuple[frozenset[Monomial], ...], None] = {}
        for term, coefficient in Polynomial({owner: 1}).rate(self._equations).terms.items():
            ways = ways_to_write(term, coefficient > 0, owner)
            self.work += len(ways)
            if self._excess and len(ways) > 1:
                ways = self._slow_enough(
                    owner, {w: self._excess(owner, coefficient, w) for w in ways}
                )
            choices = tuple(frozenset(m for m in way if len(m) > 1 and m != owner) for way in ways)
            if all(choices):
                needs[choices] = None
        return list(needs)

    def _slow_enough(self, owner: Monomial, excesses: dict[Split, float]) -> tuple[Split, ...]:
        """Leave out what is faster than the best way among the monomials that always suffice."""
        sure = [w for w in excesses if all(len(m) < 2 or m == owner or m in self.basic for m in w)]
        best = min(map(excesses.__getitem__, sure), default=math.inf)
        return tuple(way for way, excess in excesses.items() if excess <= best)

    def met(self, chosen: Set[Monomial]) -> bool:
        owners = [*self.roots, *chosen]
        return all(
            any(way <= chosen for way in need) for owner in owners for need in self.of(owner)
        )

    def mentioned(self, owners: Iterable[Monomial]) -> set[Monomial]:
        return {m for owner in owners for need in self.of(owner) for way in need for m in way}


def quick_monomials(system: System, limits: Limits, excess: Excess | None) -> list[Monomial]:
    """New variables that suffice, from the greedy pass alone."""
    return sorted(_greedy(_Needs(system, excess), limits), key=_by_degree)


def choose_monomials(
    system: System, limits: Limits, excess: Excess | None = None
) -> tuple[list[Monomial], bool]:
    """Return the new variables, and whether the search proved them fewest among its candidates.

    The divisors of the input's monomials always suffice, and a greedy pass picks from them. An
    integer program then looks among those divisors and the divisors of their derivatives'
    monomials. Every budget counts steps, so the answer does not depend on the machine's speed.
    With `excess`, ways that are too fast are left out.
    """
    needs = _Needs(system, excess)
    basic, best = needs.basic, _greedy(needs, limits)
    if len(best) <= 1:
        return list(best), True
    wide = set(basic)
    for candidate in sorted(basic, key=_by_degree):
        wide |= {part for m in needs.mentioned([candidate]) for part in needs.divisors([m])}
        if needs.work + len(wide) * _CANDIDATE_WORK > _MAX_WORK:
            break
    else:
        if (result := _solve(needs, wide, len(best))) is not None:
            return sorted(result[0] or best, key=_by_degree), result[1]
    result = _solve(needs, basic, len(best))
    return sorted((result and result[0]) or best, key=_by_degree), False


def _by_degree(monomial: Monomial) -> tuple[int, Monomial]:
    return len(monomial), monomial


def _too_long() -> LimitError:
    return LimitError("the terms pass the limit on the ways to factor them into two variables")


def _greedy(needs: _Needs, limits: Limits) -> set[Monomial]:
    """Meet each need with the fewest and lowest new monomials, then drop what became idle."""
    chosen: set[Monomial] = set()
    pending = list(needs.roots)
    for owner in pending:
        for need in sorted(needs.of(owner), key=len):
            missing = (sorted(way - chosen) for way in need if way <= needs.basic)
            added = min(missing, key=lambda way: (len(way), sum(map(len, way)), way))
            chosen.update(added)
            pending += added
        limits.check("variables", len(pending), "Stage 1, not yet done,")
        pairs = math.comb(int(len(chosen) / _PRUNED) + 1, 2)
        limits.check("states", pairs, "pairing the variables of Stage 1, not yet done,")
        if needs.work > _MAX_GREEDY_WORK:
            raise _too_long()
    for monomial in sorted(chosen, key=_by_degree, reverse=True):
        if needs.met(chosen - {monomial}):
            chosen.remove(monomial)
    return chosen


def _viable(needs: _Needs, candidates: Set[Monomial]) -> set[Monomial] | None:
    """Drop candidates whose own needs the others cannot meet, or None past the budget."""
    viable = set(candidates)
    while True:
        dead = set()
        for owner in sorted(viable):
            if not all(any(way <= viable for way in need) for need in needs.of(owner)):
                dead.add(owner)
            if needs.work > 2 * _MAX_WORK:
                return None
        if not dead:
            return viable
        viable -= dead


def _solve(
    needs: _Needs, candidates: Set[Monomial], known: int
) -> tuple[set[Monomial] | None, bool] | None:
    """Search for at most `known` monomials. Returns None if the program would be too large."""
    viable = _viable(needs, candidates)
    if viable is None:
        return None
    order = sorted(viable, key=_by_degree)
    column: dict[frozenset[Monomial], int] = {frozenset([m]): k for k, m in enumerate(order)}
    rows: list[tuple[dict[int, int], int]] = []  # coefficients, and the least that they may total
    for owner in [*needs.roots, *order]:
        for need in needs.of(owner):
            row = {column.setdefault(way, len(column)): 1 for way in need if way <= viable}
            rows.append((row | {column[frozenset([owner])]: -1}, 0) if owner[1:] else (row, 1))
    for way, index in column.items():
        rows += [({column[frozenset([m])]: 1, index: -1}, 0) for m in sorted(way) if len(way) > 1]
    if len(column) > _MAX_PROGRAM:
        return None
    rows.append((dict.fromkeys(range(len(order)), -1), -known))
    cells = [(r, c, value) for r, (row, _) in enumerate(rows) for c, value in row.items()]
    at_row, at_column, values = zip(*cells, strict=True)
    matrix = scipy.sparse.csr_array((values, (at_row, at_column)), shape=(len(rows), len(column)))
    counted = np.arange(len(column)) < len(order)
    result = scipy.optimize.milp(
        counted.astype(float),
        constraints=scipy.optimize.LinearConstraint(matrix, [least for _, least in rows]),
        integrality=counted,
        bounds=(0, 1),
        options={"node_limit": max(1, _NODE_WORK // len(column))},
    )
    if result.x is None:
        return None, False
    chosen = {monomial for monomial, used in zip(order, result.x, strict=False) if used > 0.5}
    return (chosen, result.status == 0) if needs.met(chosen) else (None, False)
