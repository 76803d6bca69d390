"""Invariants of a protocol as a graph and as a reaction network."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp import InputError, Polynomial, Protocol
from crn2pp.toolkit import mean_field
from crn2pp_graphs._graphs import state_graph

_Table: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, kw_only=True)
class Structure:
    """Facts about a rule table. All but `idle_share` are exact.

    Attributes:
        transitions: The number of edges of `state_graph`.
        components: Its strongly connected components, largest first.
        terminal_components: Those that no agent can leave.
        unreachable: States that no agent can ever be in, however large the population.
        absorbing: States that no agent ever leaves.
        catalysts: States that come unchanged out of some reaction.
        reactions: The number of distinct reactions, with the order of a pair ignored.
        complexes: The number of distinct pairs that react or are produced.
        linkage_classes: The number of connected components of the graph of complexes.
        deficiency: Complexes, less linkage classes, less the rank of the reactions.
        weakly_reversible: Whether every reaction can be undone by a chain of others.
        conservation_laws: A basis of the linear forms that no rule changes.
        idle_share: The share of interactions that change nothing, on average up to the settling
            time or the horizon; at the start, if the protocol has neither.
    """

    transitions: int
    components: tuple[frozenset[str], ...]
    terminal_components: tuple[frozenset[str], ...]
    unreachable: tuple[str, ...]
    absorbing: tuple[str, ...]
    catalysts: tuple[str, ...]
    reactions: int
    complexes: int
    linkage_classes: int
    deficiency: int
    weakly_reversible: bool
    conservation_laws: tuple[Polynomial, ...]
    idle_share: float


@lru_cache(maxsize=1)
def structure(protocol: Protocol) -> Structure:
    """Analyse a protocol's rule table.

    >>> import crn2pp
    >>> found = structure(crn2pp.compile("F + E -> G + E [2]; E -> G; F @i .5; E @i .5; output F"))
    >>> found.absorbing, found.weakly_reversible, found.conservation_laws
    (('G',), False, (<Polynomial E + F + G>,))
    """
    import networkx as nx

    states, graph = np.array(protocol.states, object), state_graph(protocol)
    size = len(states)
    index = {state: position for position, state in enumerate(protocol.states)}
    rules = np.array([index[s] for rule in protocol.rules for s in rule[:4]], np.intp).reshape(
        -1, 4
    )
    rules = np.hstack([np.sort(rules[:, :2]), np.sort(rules[:, 2:])])
    active = (rules[:, :2] != rules[:, 2:]).any(axis=1)
    codes = rules[active] @ size ** np.arange(4)
    reactions = rules[active][np.unique(codes, return_index=True)[1]]
    complexes, classes, reversible = _complexes(reactions, size)
    laws = _conservation_laws(reactions, size)
    kept = [reactions[(reactions[:, [k]] == reactions[:, 2:]).any(axis=1), k] for k in (0, 1)]
    return Structure(
        transitions=graph.number_of_edges(),
        components=_ordered(nx.strongly_connected_components(graph)),
        terminal_components=_ordered(nx.attracting_components(graph)),
        unreachable=tuple(states[~_reachable(protocol, reactions)]),
        absorbing=tuple(state for state, count in graph.out_degree if not count),
        catalysts=tuple(states[np.unique(np.concatenate(kept))]),
        reactions=len(reactions),
        complexes=complexes,
        linkage_classes=classes,
        deficiency=complexes - classes - (size - len(laws)),
        weakly_reversible=reversible,
        conservation_laws=tuple(
            Polynomial.linear(dict(zip(states, law, strict=True))) for law in laws
        ),
        idle_share=_idle_share(protocol, rules, active),
    )


def _ordered(components: Iterable[Any]) -> tuple[frozenset[str], ...]:
    return tuple(sorted(map(frozenset, components), key=lambda group: (-len(group), min(group))))


def _complexes(reactions: _Table, size: int) -> tuple[int, int, bool]:
    """Count complexes and linkage classes, and test weak reversibility.

    There can be 200,000 complexes, so this graph is a sparse matrix and not a networkx graph.
    """
    codes, ends = np.unique(reactions[:, ::2] * size + reactions[:, 1::2], return_inverse=True)
    edges = (np.ones(len(reactions)), tuple(ends.reshape(-1, 2).T))
    graph = scipy.sparse.csr_array(edges, shape=(len(codes), len(codes)))
    weak, strong = (
        scipy.sparse.csgraph.connected_components(graph, connection=kind)[0]
        for kind in ("weak", "strong")
    )
    return len(codes), int(weak), bool(weak == strong)


def _reachable(protocol: Protocol, reactions: _Table) -> NDArray[np.bool_]:
    present = np.array([share > 0 for share in protocol.initial.values()])
    while not present[made := reactions[present[reactions[:, :2]].all(axis=1), 2:]].all():
        present[made] = True
    return present


def _conservation_laws(reactions: _Table, size: int) -> list[list[Fraction]]:
    """The exact null space of the reaction vectors, as whole numbers.

    A few of the reactions already fix it, so it is solved for a sample, to which any reactions that
    the answer fails are added.
    """
    from sympy import QQ
    from sympy.polys.matrices import DomainMatrix

    entries = (
        np.tile([-1, -1, 1, 1], len(reactions)),
        (np.arange(reactions.size) // 4, reactions.ravel()),
    )
    vectors = scipy.sparse.csr_array(entries, shape=(len(reactions), size))
    vectors.eliminate_zeros()
    laws: Any = DomainMatrix.eye(size, QQ)
    while True:
        basis = scipy.sparse.dok_array(laws.shape)
        for cell, value in laws.to_dok().items():
            basis[cell] = float(value)
        broken = np.flatnonzero(np.abs(vectors @ basis.tocsr().T).sum(axis=1))
        if not broken.size:
            return [[Fraction(int(value)) for value in law] for law in laws.to_list()]
        lengths = np.diff(vectors.indptr)[broken]
        simplest = broken[lengths == lengths.min()]
        sample = vectors[simplest[:: max(1, len(simplest) // (4 * size))]].todok()
        cells = {(int(row), int(column)): QQ(int(n)) for (row, column), n in sample.items()}
        kept = (DomainMatrix.from_dok(cells, sample.shape, QQ) * laws.transpose()).nullspace()
        laws = (kept * laws).rref()[0].clear_denoms_rowwise()[1]


def _idle_share(protocol: Protocol, rules: _Table, active: NDArray[np.bool_]) -> float:
    times, shares = np.arange(2.0), np.array([[float(s)] * 2 for s in protocol.initial.values()])
    with suppress(InputError):
        times, shares = mean_field(protocol)
    odds = np.array(
        [rule.probability.numerator / rule.probability.denominator for rule in protocol.rules]
    )
    busy = scipy.sparse.csr_array((odds * active, tuple(rules[:, :2].T)), shape=(len(shares),) * 2)
    return 1 - float(np.trapezoid((shares * (busy @ shares)).sum(axis=0), times) / times[-1])
