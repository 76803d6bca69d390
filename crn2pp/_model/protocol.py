"""The population protocol: states, shares, and a table of probabilistic rules."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Mapping
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import floor
from typing import NamedTuple

from frozendict import frozendict

from crn2pp._model.errors import InputError
from crn2pp._model.inputs import Inputs, fixing, least, stated_start
from crn2pp._model.polynomial import ONE, Monomial, Polynomial
from crn2pp._model.rational import Number, common_denominator, exact
from crn2pp._model.system import System, start_of, system_at
from crn2pp._model.witness import Derivation

_log = logging.getLogger("crn2pp")


class Rule(NamedTuple):
    """The ordered pair (a, b) becomes (c, d) with this probability."""

    a: str
    b: str
    c: str
    d: str
    probability: Fraction


@dataclass(frozen=True, repr=False)
class Protocol:
    """A probabilistic population protocol. One unit of parallel time is N interactions.

    Attributes:
        states: The names of the states.
        initial: The share of agents that starts in each state; 0 if left out.
        rules: What is left of an ordered pair's probability is idle.
        marked: The states whose total share converges to the number computed. Empty when tracing.
        observables: Each quantity of the source, linear in the shares; by default, the shares.
        clock: Source time per unit of parallel time, linear in the shares.
        horizon: The source time up to which a trace holds.
        derivation: The source, and every intermediate system with its witness.
        inputs: For a function, how the initial shares depend on its inputs.
        agents: The population that the protocol's author gave, which `run` uses by default.

    Raises:
        InputError: The table is not exactly a probabilistic protocol.

    >>> decay = Protocol(("A", "B"), {"A": 1}, [("A", "A", "B", "A", "1/2")], marked=("B",))
    >>> print(decay.balance)
    A' = -1/2*A^2
    B' = 1/2*A^2
    A(0) = 1
    output B
    """

    states: tuple[str, ...]
    initial: Mapping[str, Fraction]
    rules: tuple[Rule, ...]
    marked: tuple[str, ...] = ()
    observables: Mapping[str, Polynomial] = frozendict()
    clock: Polynomial = ONE
    horizon: Fraction | None = None
    derivation: Derivation | None = None
    _: KW_ONLY
    inputs: Inputs | None = None
    agents: int | None = None

    def __post_init__(self) -> None:
        states = tuple(self.states)  # any of these may be an iterator, which reads only once
        vars(self).update(states=states, rules=tuple(self.rules), marked=tuple(self.marked))
        observables = self.observables or {state: Polynomial.variable(state) for state in states}
        _check_names(self)
        vars(self).update(
            initial=frozendict({state: exact(self.initial.get(state, 0)) for state in states}),
            rules=tuple(map(_as_rule, self.rules)),
            observables=frozendict({k: _linear(form, states) for k, form in observables.items()}),
            clock=_linear(self.clock, states),
            horizon=None if self.horizon is None else exact(self.horizon),
        )
        _check_numbers(self)
        if self.inputs:
            _check_starts(self, self.inputs)

    @cached_property
    def denominator(self) -> int:
        """The common denominator of the probabilities: 1 for a deterministic protocol."""
        return common_denominator({rule.probability.denominator for rule in self.rules})

    @cached_property
    def balance(self) -> System:
        """The balance equations: the mean field of the shares, in parallel time."""
        # Whole numbers over one denominator add many times faster than fractions.
        totals: dict[str, dict[Monomial, int]] = {state: defaultdict(int) for state in self.states}
        for a, b, c, d, probability in self.rules:
            pair = (a, b) if a <= b else (b, a)
            count = probability.numerator * (self.denominator // probability.denominator)
            totals[a][pair] -= count
            totals[b][pair] -= count
            totals[c][pair] += count
            totals[d][pair] += count
        equations = {state: Polynomial(terms) / self.denominator for state, terms in totals.items()}
        output = Polynomial.linear(dict.fromkeys(self.marked, 1)) if self.marked else None
        return System(
            equations, self.initial, output, self.observables, self.clock, inputs=self.inputs
        )

    def at(self, /, **values: Number) -> Protocol:
        """A function's protocol, started for these values of its inputs. The rules stay the same.

        Raises `InputError` for a name that is no input, or a value outside its range.

        >>> import crn2pp
        >>> square = crn2pp.compile("x^2", inputs=["x"])
        >>> round(crn2pp.forecast(square.at(x="1/2")).limit, 6)
        0.25
        """
        if self.inputs is None:
            raise InputError("the protocol is no function, so it has no inputs to set")
        chosen = {name: exact(value) for name, value in values.items()}
        inputs, derivation = fixing(self.inputs, chosen), self.derivation
        if derivation:
            stages = tuple(
                replace(r, system=system_at(r.system, chosen)) for r in derivation.stages
            )
            source = system_at(derivation.source, chosen)
            derivation = replace(derivation, source=source, stages=stages)
        initial = {**self.initial, **stated_start(inputs)}
        return replace(self, initial=initial, derivation=derivation, inputs=inputs)

    def counts(self, agents: int) -> dict[str, int]:
        """The initial shares as whole numbers that sum to `agents`, by largest remainder.

        >>> thirds = Protocol(("A", "B", "C"), dict.fromkeys("ABC", "1/3"), ())
        >>> thirds.counts(10)
        {'A': 4, 'B': 3, 'C': 3}
        """
        if agents < 2 or agents != int(agents):
            raise InputError(f"a population is a whole number of at least 2 agents, not {agents}")
        quotas = {state: share * int(agents) for state, share in self.initial.items()}
        counts = {state: floor(quota) for state, quota in quotas.items()}
        neediest = sorted(self.states, key=lambda state: counts[state] - quotas[state])
        for state in neediest[: int(agents) - sum(counts.values())]:
            counts[state] += 1
        return counts

    def __hash__(self) -> int:
        return hash((self.states, self.marked, len(self.rules)))

    def __repr__(self) -> str:
        return f"<Protocol of {len(self.states):,} states and {len(self.rules):,} rules>"

    def _repr_html_(self) -> str:
        import crn2pp  # notebooks ask the value itself, so this one call reaches up to the display

        return crn2pp.ProtocolTable(self)._repr_html_()


def net_reactions(protocol: Protocol) -> list[tuple[tuple[str, str], tuple[str, str], Fraction]]:
    """The rules as mass-action reactions (reactants, products, rate constant), without order.

    >>> rules = [("A", "B", "B", "B", 1), ("B", "A", "B", "B", 1)]
    >>> net_reactions(Protocol(("A", "B"), {"A": 1}, rules))
    [(('A', 'B'), ('B', 'B'), Fraction(2, 1))]
    """
    rates: dict[tuple[tuple[str, str], tuple[str, str]], Fraction] = defaultdict(Fraction)
    for a, b, c, d, probability in protocol.rules:
        rates[(min(a, b), max(a, b)), (min(c, d), max(c, d))] += probability
    return [(before, after, rate) for (before, after), rate in rates.items() if before != after]


def warn_of_free_inputs(protocol: Protocol) -> None:
    """Say so if a function's protocol is about to be used at a value that nobody chose."""
    if inputs := protocol.inputs:
        for name in inputs.free:
            message = "%s is taken as %s; choose it with --set, or Protocol.at"
            _log.warning(message, name, inputs.values[name])


def start_counts(protocol: Protocol, agents: int) -> dict[str, int]:
    """`protocol.counts`, with a warning for a share that gets no agent or an input left unset."""
    if lost := rounded_away(protocol, agents):
        _log.warning("%s", lost)
    warn_of_free_inputs(protocol)
    return protocol.counts(agents)


def with_history(
    protocol: Protocol, derivation: Derivation | None, horizon: Fraction | None
) -> Protocol:
    """Copy a protocol with another derivation and horizon, without checking its table again."""
    twin = copy(protocol)
    vars(twin).update(derivation=derivation, horizon=horizon)
    return twin


def _as_rule(rule: Rule) -> Rule:
    if type(rule) is Rule and type(rule.probability) is Fraction:
        return rule
    a, b, c, d, probability = rule
    return Rule(a, b, c, d, exact(probability))


def _linear(form: Polynomial, states: tuple[str, ...]) -> Polynomial:
    """Spread a constant term over the states, whose shares sum to 1."""
    if form.degree > 1:
        raise InputError("the observables and the clock must be linear in the shares")
    constant = form.coefficient()
    return (
        form - constant + Polynomial.linear(dict.fromkeys(states, constant)) if constant else form
    )


def _check_names(protocol: Protocol) -> None:
    states = set(protocol.states)
    if not all(isinstance(state, str) for state in states):
        raise InputError("the name of a state must be a string")
    if len(states) < len(protocol.states) or len(set(protocol.marked)) < len(protocol.marked):
        raise InputError("a state is listed twice")
    uses = {
        "the initial shares name": set(protocol.initial),
        "the marked set names": set(protocol.marked),
        "a rule names": {state for rule in protocol.rules for state in rule[:4]},
        "the clock names": protocol.clock.variables,
        **{f"the observable {k} names": f.variables for k, f in protocol.observables.items()},
    }
    for where, used in uses.items():
        if unknown := used - states:
            raise InputError(f"{where} {min(map(repr, unknown))}, which is not a state")


def _check_numbers(protocol: Protocol) -> None:
    shares = protocol.initial.values()
    if sum(shares) != 1 or min(shares) < 0:
        raise InputError("the initial shares must be non-negative and sum to exactly 1")
    if protocol.horizon is not None and protocol.horizon <= 0:
        raise InputError("the horizon must be positive")
    if protocol.agents is not None and not (type(protocol.agents) is int and protocol.agents > 1):
        raise InputError("the agents must be a whole number of at least 2")
    whole = protocol.denominator
    totals: dict[tuple[str, str], int] = defaultdict(int)
    for a, b, _, _, probability in protocol.rules:
        count = probability.numerator * (whole // probability.denominator)
        totals[a, b] += count
        if count <= 0:
            raise InputError(f"a probability of the pair ({a}, {b}) is not positive")
        if totals[a, b] > whole:
            raise InputError(f"the probabilities of the pair ({a}, {b}) sum to more than 1")


def _check_starts(protocol: Protocol, inputs: Inputs) -> None:
    for state, share in stated_start(inputs).items():
        if share != protocol.initial.get(state):
            raise InputError(f"the initial share of {state} is not that of the stated inputs")
        lowest = least(inputs.starts[state], inputs)
        if lowest is None:
            raise InputError(f"the initial share of {state} is not affine in each input")
        if lowest < 0:
            raise InputError(f"the initial share of {state} is negative for some inputs")
    if start_of(protocol.balance, Polynomial.linear(dict.fromkeys(protocol.states, 1))) != ONE:
        raise InputError("the initial shares do not sum to 1 for all inputs")


def rounded_away(protocol: Protocol, agents: int) -> str:
    """Say which initial shares get no agent in this population; "" if all get one.

    >>> rounded_away(Protocol(("A", "B"), {"A": "0.999", "B": "0.001"}, ()), 100)
    '100 agents round the initial share of B (0.001) to no agent'
    """
    counts = protocol.counts(agents)
    lost = [state for state, share in protocol.initial.items() if share and not counts[state]]
    if not lost:
        return ""
    state = max(lost, key=protocol.initial.__getitem__)
    others = f" and {len(lost) - 1:,} smaller ones" if len(lost) > 1 else ""
    share = float(protocol.initial[state])
    return f"{agents:,} agents round the initial share of {state} ({share:.2g}){others} to no agent"
