"""Read ppsim's rule dicts, rule functions and reaction lists as protocols."""

import copy
import dataclasses
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any, TypeAlias

from crn2pp import InputError, Limits, Polynomial, Protocol, Rule
from crn2pp.toolkit import fresh
from crn2pp_ppsim._marks_and_keywords import marked_states, rule_arguments
from crn2pp_ppsim._reactions import one_way, rational, whole_counts
from crn2pp_ppsim._workaround import INERT

_Pair: TypeAlias = tuple[Hashable, Hashable]
_Table: TypeAlias = dict[_Pair, dict[_Pair, Fraction]]

_ORDERS = ("asymmetric", "symmetric", "symmetric_enforced")
_ROUNDING = Fraction(1, 2**20)  # by how much ppsim lets a row pass 1


def from_ppsim(
    init_config: Mapping[Any, float],
    rule: Any,
    *,
    transition_order: str = "symmetric",
    volume: float | None = None,
    marked: Iterable[Any] | Mapping[Any, bool] | Callable[[Any], bool] = (),
    limits: Limits = Limits(),
    **arguments: Any,
) -> Protocol:
    """Return the protocol that `ppsim.Simulation(init_config, rule, ...)` describes.

    A state is named `str(state)`, or by its `repr` if two would share that name. The protocol's
    clock gives ppsim's time, and `crn2pp.run` keeps the counts unless asked for other `agents` or
    an `error`. Neither `init_config` nor `rule` is changed.

    Args:
        init_config: The count of each state, which may be any hashable value.
        rule: A dict; a function that returns the outcome for two states, or changes them in place;
            or a list of 1→1 and 2→2 reactions of ppsim or batss. Compile other reactions with
            `crn2pp.compile((init_config, reactions), horizon=...)`.
        transition_order: As in ppsim, and with its default.
        volume: For reactions; by default, the number of agents. Molar rates need it, in litres.
        marked: The states to mark, or a mapping or function that gives True or False.
        limits: The most states and rules allowed.
        arguments: Passed on to a rule function. Those with which ppsim sets up a run, such as
            `seed`, are passed over.

    Raises:
        InputError: The rule is no protocol, or a mark is a weight other than 0 and 1.

    >>> epidemic = from_ppsim({"I": 1, "S": 9}, {("I", "S"): ("I", "I")}, marked=["I"])
    >>> print(epidemic.balance.equations["I"])
    2*I*S
    """
    counts, order, clock = whole_counts(init_config), transition_order.lower(), Fraction(1)
    agents = sum(counts.values())
    if order not in _ORDERS:
        raise InputError(f"transition_order must be one of {', '.join(_ORDERS)}")
    arguments = rule_arguments(rule, arguments)
    if isinstance(rule, Mapping):
        table = {_pair(pair): _row(_pair(pair), output) for pair, output in rule.items()}
        table.pop((INERT, INERT), None)
    elif callable(rule):
        table = _explore(list(init_config), partial(_outcome, rule, arguments), limits)
    else:
        table, clock = _from_reactions(counts, rule, volume)
        order = "asymmetric"
    names = _names(
        [*init_config, *(s for pair, row in table.items() for p in (pair, *row) for s in p)]
    )
    limits.check("states", len(names), "the protocol")
    rules = tuple(
        Rule(names[a], names[b], names[c], names[d], probability)
        for (a, b), row in _in_order(table, order).items()
        for (c, d), probability in row.items()
        if probability and (c, d) not in ((a, b), (b, a))
    )
    return Protocol(
        tuple(names.values()),
        {names[state]: Fraction(count, agents) for state, count in counts.items()},
        rules,
        tuple(names[state] for state in marked_states(marked, names)),
        clock=Polynomial.constant(clock),
        agents=agents if agents > 1 else None,
    )


def _outcome(rule: Callable[..., Any], arguments: Mapping[str, Any], a: Any, b: Any) -> Any:
    """What a rule function returns, or else the agents as it has left them."""
    agents = _copy(a), _copy(b)
    output = rule(*agents, **arguments)
    return agents if output is None else output


def _copy(state: Any) -> Any:
    """An equal state that a rule may change in place. ppsim copies only the outer dataclass."""
    kind: Any = type(state)
    if kind.__eq__ is object.__eq__:  # no copy would be equal
        return state
    if dataclasses.is_dataclass(kind):
        fields = (field.name for field in dataclasses.fields(state) if field.init)
        return dataclasses.replace(state, **{name: _copy(getattr(state, name)) for name in fields})
    return copy.copy(state)


def _pair(value: Any) -> _Pair:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"expected a pair of states, found {value!r}")
    return value[0], value[1]


def _row(pair: _Pair, output: Any) -> dict[_Pair, Fraction]:
    """One pair's outcomes. It is empty just when ppsim takes the pair for null."""
    if not isinstance(output, Mapping):
        output = {pair if output is None else _pair(output): 1}
    row = {_pair(outcome): rational(probability) for outcome, probability in output.items()}
    total = sum(row.values(), Fraction(0))
    if total > 1 + _ROUNDING or min(row.values(), default=0) < 0:
        raise InputError(f"the probabilities of {pair} must be at least 0 and sum to at most 1")
    if row.keys() <= {pair} or row == {pair[::-1]: 1}:
        return {}
    return {outcome: probability / max(total, Fraction(1)) for outcome, probability in row.items()}


def _explore(states: list[Any], rule: Callable[[Any, Any], Any], limits: Limits) -> _Table:
    """Apply a rule function to every pair of the states that it can reach."""
    table: _Table = {}
    known, starts = set(states), list(states)

    def visit(a: Any, b: Any) -> None:
        for pair in ((a, b), (b, a)):
            if row := _row(pair, rule(*pair)):
                table[pair] = row
            found = [s for s in dict.fromkeys(s for p in row for s in p) if s not in known]
            states.extend(found)
            known.update(found)
        limits.check("states", len(states), "the rule function")
        limits.check("rules", len(table), "the rule function")

    for a in states:  # a thin first pass, so that endless counting is refused at once
        for b in (a, *starts[:3], states[-1]):
            visit(a, b)
    for count, a in enumerate(states, 1):
        for b in states[:count]:
            visit(a, b)
    return table


def _from_reactions(
    config: Mapping[Any, int], reactions: Any, volume: float | None
) -> tuple[_Table, Fraction]:
    """Return the table of 1→1 and 2→2 reactions, and ppsim's time per unit of parallel time."""
    agents = sum(config.values())
    parts = list(one_way(reactions, agents, volume))
    species = list(
        dict.fromkeys([*config, *(s for part in parts for s in (*part.reactants, *part.products))])
    )
    rates: _Table = defaultdict(lambda: defaultdict(Fraction))
    for reactants, products, rate in parts:
        match reactants, products:
            case [a], [c]:
                for other in species:
                    rates[a, other][c, other] += rate
            case [a, b], [c, d]:
                rates[a, b][c, d] += rate * agents / 2
                rates[b, a][d, c] += rate * agents / 2
            case _:
                raise InputError(
                    f"a {len(reactants)}→{len(products)} reaction is no protocol by itself; "
                    "compile it with crn2pp.compile((init_config, reactions), horizon=...)"
                    + (f', with settings={{"volume": {volume}}}' if volume else "")
                )
    fastest = max(
        (sum(row.values(), Fraction(0)) for row in rates.values()), default=Fraction(0)
    ) or Fraction(1)
    table = {pair: {k: rate / fastest for k, rate in row.items()} for pair, row in rates.items()}
    return table, 1 / fastest


def _in_order(table: _Table, order: str) -> _Table:
    """Under the symmetric orders, a null pair takes the rule of its mirror."""
    if order == "asymmetric":
        return table
    completed = dict(table)
    for (a, b), row in table.items():
        mirror = table.get((b, a))
        if not mirror:
            completed[b, a] = {(d, c): probability for (c, d), probability in row.items()}
        elif (
            row
            and order == "symmetric_enforced"
            and _changes((a, b), row) != _changes((a, b), mirror)
        ):
            raise InputError(f"the rules of {(a, b)} and {(b, a)} differ, but symmetry is enforced")
    return completed


def _changes(pair: _Pair, row: Mapping[_Pair, Fraction]) -> dict[frozenset[Hashable], Fraction]:
    totals: dict[frozenset[Hashable], Fraction] = defaultdict(Fraction)
    for outcome, probability in row.items():
        if probability and frozenset(outcome) != frozenset(pair):
            totals[frozenset(outcome)] += probability
    return totals


def _names(mentions: list[Hashable]) -> dict[Hashable, str]:
    states = dict.fromkeys(mentions)
    uses = Counter(map(str, states))
    names: dict[Hashable, str] = {}
    taken: set[str] = set()
    for state in states:
        names[state] = fresh(str(state) if uses[str(state)] == 1 else repr(state), taken)
        taken.add(names[state])
    return names
