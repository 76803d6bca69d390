"""Unimolecular protocols: their limits are rational, and are found here exactly."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from operator import add

from frozendict import frozendict

from crn2pp import InputError, LimitError, Polynomial, Protocol, System
from crn2pp.toolkit import changes_by_monomial, homogenize
from crn2pp_graphs._graphs import Graph, new_graph

_MAX_CYCLE = 1_000_000
_MAX_WORK = 3_000_000  # updates of a rate while eliminating states
_LOST = object()  # where mass goes when a species degrades


@dataclass(frozen=True)
class Basin:
    """One component of a functional graph.

    Attributes:
        cycle: The states that every agent of the basin ends up visiting, in order.
        trees: For each state of the cycle, the states off the cycle that drain in through it.
    """

    cycle: tuple[str, ...]
    trees: Mapping[str, frozenset[str]]

    @property
    def states(self) -> frozenset[str]:
        """Every state of the basin."""
        return frozenset(self.cycle).union(*self.trees.values())


@dataclass(frozen=True)
class ExactLimits:
    """Where a unimolecular system ends up.

    Attributes:
        states: The limit of each state.
        output: The limit of the output or the marked share, if there is one.
        closed_classes: The sets of states that mass can enter and never leave.
    """

    states: Mapping[str, Fraction]
    output: Fraction | None
    closed_classes: tuple[frozenset[str], ...]


def unimolecular_system(
    successors: Mapping[str, str], initial: Mapping[str, Fraction], marked: Iterable[str] = ()
) -> System:
    """The system in which each state turns into its successor at rate 1.

    A state with no successor stays as it is.
    """
    terms: dict[str, list[tuple[tuple[str], int]]] = {
        state: [] for state in (*successors, *successors.values(), *initial)
    }
    for state, successor in successors.items():
        terms[state].append(((state,), -1))
        terms[successor].append(((state,), 1))
    output = Polynomial.linear(dict.fromkeys([marked] if isinstance(marked, str) else marked, 1))
    return System({k: Polynomial(parts) for k, parts in terms.items()}, initial, output or None)


def rational_cycle(p: int, q: int) -> System:
    """The paper's cycle X1 → X2 → ... → Xq → X1 with p states marked, which computes p/q.

    >>> exact_limits(rational_cycle(3, 7)).output
    Fraction(3, 7)
    """
    if not 0 <= p <= q or not 1 <= q <= _MAX_CYCLE:
        raise InputError(f"a cycle needs 0 ≤ p ≤ q and 1 ≤ q ≤ {_MAX_CYCLE:,}, not {p}/{q}")
    names = [f"X{k}" for k in range(1, q + 1)]
    system = unimolecular_system(dict(pairwise([*names, names[0]])), {names[-1]: Fraction(1)})
    return replace(system, output=Polynomial.linear(dict.fromkeys(names[:p], 1)), name=f"{p}/{q}")


def unimolecular_graph(model: System | Protocol) -> Graph:
    """The states, with an edge and its exact `rate` for each reaction X → Y.

    A node's `loss` is its rate of X → ∅. Raises `InputError` if the model is not unimolecular.
    """
    graph, equations = new_graph(), _linear_equations(model)
    graph.add_nodes_from(equations, loss=Fraction(0))
    edges = []
    for (source,), changes in changes_by_monomial(equations).items():
        if loss := reduce(add, changes.values()):
            graph.nodes[source]["loss"] = loss = -loss
        changes.pop(source, None)
        if any(rate.numerator < 0 for rate in (loss, *changes.values())):
            raise InputError(
                f"the model is not unimolecular: {source} does not just turn into others"
            )
        edges += [(source, state, {"rate": rate}) for state, rate in changes.items()]
    graph.add_edges_from(edges)
    return graph


def _classes(graph: Graph) -> list[tuple[set[str], bool]]:
    """The strongly connected components, upstream first, and whether no edge leaves each."""
    import networkx as nx

    successors = dict(graph.adjacency())
    return [
        (members, all(successors[state].keys() <= members for state in members))
        for members in reversed(list(nx.strongly_connected_components(graph)))
    ]


def _linear_equations(model: System | Protocol) -> Mapping[str, Polynomial]:
    """A protocol's reactions X + S → Y + S, for every S, count as X → Y."""
    system = model.balance if isinstance(model, Protocol) else model
    linear = {}
    for name, rate in system.equations.items():
        linear[name] = rate
        if isinstance(model, Protocol):
            linear[name] = Polynomial((m[:1], c) for m, c in rate.terms.items() if m[0] == m[1])
            if homogenize(linear[name], system.variables, 2) != rate:
                raise InputError(f"the protocol is not unimolecular: {name} depends on pairs")
        elif system.definitions or any(len(monomial) != 1 for monomial in rate.terms):
            raise InputError(
                f"the model is not unimolecular: {name}' has a term that is not linear"
            )
    return linear


def basins(model: System | Protocol) -> tuple[Basin, ...]:
    """Split a functional graph, where no state has two reactions, into cycles with their trees.

    >>> (basin,) = basins(unimolecular_system({"A": "B", "B": "C", "C": "B"}, {"A": 1}))
    >>> basin.cycle, set(basin.trees["B"])
    (('B', 'C'), {'A'})
    """
    import networkx as nx

    graph = unimolecular_graph(model)
    if forked := [state for state, count in graph.out_degree if count > 1]:
        raise InputError(f"the graph is not functional: {forked[0]} has several reactions")
    cycles = []
    for members in (members for members, closed in _classes(graph) if closed):
        cycle = [min(members)]
        while len(cycle) < len(members):
            cycle += graph.successors(cycle[-1])
        cycles.append(tuple(cycle))
    graph.remove_edges_from([edge for cycle in cycles for edge in graph.out_edges(cycle)])
    return tuple(
        Basin(cycle, frozendict({state: frozenset(nx.ancestors(graph, state)) for state in cycle}))
        for cycle in sorted(cycles)
    )


def exact_limits(model: System | Protocol) -> ExactLimits:
    """The limits of a unimolecular model with any rational rates, as exact fractions.

    States are eliminated one at a time, in the order in which mass flows, and each passes on its
    mass and its incoming rates. That leaves one state of each closed class with all of the class's
    mass, and undoing the eliminations gives the class's stationary distribution.

    Raises `InputError` if the model is not unimolecular.
    """
    graph = unimolecular_graph(model)
    system = model.balance if isinstance(model, Protocol) else model
    chain = _Chain(graph, system.initial)
    limits = dict.fromkeys(system.variables, Fraction(0))
    closed = []
    for component, is_closed in _classes(graph):
        members = sorted(component)
        if len(members) > 1:
            members.sort(key=graph.degree.__getitem__)
        if is_closed and not any(graph.nodes[state]["loss"] for state in members):
            closed.append(members)
        else:
            for state in members:
                chain.eliminate(state)
    for members in closed:
        *others, last = members
        inflows = [chain.eliminate(state) for state in others]
        weights = {last: Fraction(1)}
        for state, inflow in zip(reversed(others), reversed(inflows), strict=True):
            weights[state] = sum((weights[s] * share for s, share in inflow.items()), Fraction(0))
        unit = chain.mass[last] / sum(weights.values())
        limits |= {state: weights[state] * unit for state in members}
    output = None if system.output is None else system.output.evaluate(limits)
    return ExactLimits(frozendict(limits), output, tuple(map(frozenset, sorted(closed, key=min))))


class _Chain:
    """A continuous-time Markov chain from which states can be removed."""

    def __init__(self, graph: Graph, initial: Mapping[str, Fraction]) -> None:
        self.mass: dict[Hashable, Fraction] = dict([(_LOST, Fraction(0)), *initial.items()])
        self._out = {
            s: {t: edge["rate"] for t, edge in edges.items()} for s, edges in graph.adjacency()
        }
        for state, data in graph.nodes.items():
            if data["loss"]:
                self._out[state][_LOST] = data["loss"]
        self._into: dict[Hashable, dict[str, None]] = defaultdict(dict)
        for state, targets in self._out.items():
            for target in targets:
                self._into[target][state] = None
        self._work = 0

    def eliminate(self, state: str) -> dict[str, Fraction]:
        """Remove a state. Return its weight at rest, per unit of each state that feeds it."""
        targets, mass = self._out.pop(state), self.mass.pop(state)
        total = reduce(add, targets.values())
        inflow = {
            source: self._out[source].pop(state) / total for source in self._into.pop(state, ())
        }
        self._work += len(targets) * len(inflow) * (1 + total.denominator.bit_length() // 200)
        if self._work > _MAX_WORK:
            raise LimitError("the exact limits pass the limit on steps of elimination")
        for target, rate in targets.items():
            del self._into[target][state]
            self.mass[target] += mass if rate is total else mass * rate / total
            for source, share in inflow.items():
                if source != target:
                    self._out[source][target] = self._out[source].get(target, 0) + share * rate
                    self._into[target][source] = None
        return inflow
