"""Invariants of a protocol as a graph and as a reaction network."""

import math
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from crn2pp import InputError, Polynomial, Protocol, forecast
from crn2pp.toolkit import net_reactions, null_space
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
    rules = np.array([index[s] for rule in protocol.rules for s in rule[:4]], np.intp)
    rules = np.sort(rules.reshape(-1, 2, 2)).reshape(-1, 4)
    rules = rules[(rules[:, :2] != rules[:, 2:]).any(axis=1)]
    reactions = rules[np.unique(rules @ size ** np.arange(4), return_index=True)[1]]
    complexes, classes, reversible = _complexes(reactions, size)
    laws = _conservation_laws(reactions, protocol.states)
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
        conservation_laws=laws,
        idle_share=_idle_share(protocol),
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


def _conservation_laws(reactions: _Table, states: tuple[str, ...]) -> tuple[Polynomial, ...]:
    """The exact null space of the distinct reaction vectors, in whole numbers."""
    vectors = set()
    for a, b, c, d in reactions.tolist():
        changes = Counter((c, d))
        changes.subtract((a, b))
        vectors.add(tuple(sorted(change for change in changes.items() if change[1])))
    rows = [{states[k]: Fraction(count) for k, count in vector} for vector in sorted(vectors)]
    order = {state: -k for k, state in enumerate(states)}  # this gives the reduced echelon form
    return tuple(
        Polynomial.linear(law) * math.lcm(*(weight.denominator for weight in law.values()))
        for law in null_space(rows, states, order).values()
    )


def _idle_share(protocol: Protocol) -> float:
    with suppress(InputError):
        if (figures := forecast(protocol)).settling_time:
            return 1 - figures.events / figures.settling_time
    start = protocol.initial
    return 1 - float(sum(rate * start[a] * start[b] for (a, b), _, rate in net_reactions(protocol)))
