"""Write a rule table, with its witness, from plain transfers."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from crn2pp._construction.step import Step
from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import ZERO, Polynomial
from crn2pp._model.protocol import Protocol, Rule
from crn2pp._model.rational import Number, exact
from crn2pp._model.system import System
from crn2pp._model.transfers import changes_by_monomial, match, transfers
from crn2pp._model.witness import Witness


class Transfer(NamedTuple):
    """Agents in `source` that meet `partner` turn to `target`, at `rate` times the two shares."""

    source: str
    partner: str
    target: str
    rate: Fraction


def transfers_of(system: System) -> list[Transfer]:
    """One way to read a system that has the form of the slot "pairs" as transfers.

    >>> x, y = Polynomial.variable("x"), Polynomial.variable("y")
    >>> transfers_of(System({"x": -3 * x * y, "y": 3 * x * y}))
    [Transfer(source='x', partner='y', target='y', rate=Fraction(3, 1))]
    """
    return [
        Transfer(source, b if source == a else a, target, rate)
        for (a, b), changes in changes_by_monomial(system.equations).items()
        for source, target, rate in transfers(changes)
    ]


def from_transfers(system: System, moves: Iterable[Transfer], *, ceiling: Number = 1) -> Step:
    """The step of a stage for the slot "rules": the fastest protocol that makes these transfers.

    Together they must give the equations of `system`, which the core then checks. `ceiling` is
    the highest probability with which an agent may move in one meeting.

    >>> x, y = Polynomial.variable("x"), Polynomial.variable("y")
    >>> spread = System({"x": -x * y, "y": x * y}, {"x": "1/2", "y": "1/2"}, y)
    >>> [rule[:4] for rule in from_transfers(spread, [("x", "y", "y", 1)]).result.rules]
    [('x', 'y', 'y', 'y'), ('y', 'x', 'y', 'y')]
    """
    if not 0 < exact(ceiling) <= 1:
        raise InputError(f"the ceiling must be a probability above 0, not {ceiling}")
    rates: dict[tuple[str, str], dict[str, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for source, partner, target, rate in moves:
        if target != source and exact(rate):
            rates[source, partner][target] += exact(rate)
    fastest = max((sum(row.values(), Fraction()) for row in rates.values()), default=Fraction(2))
    fastest /= exact(ceiling)

    def odds(source: str, partner: str) -> list[tuple[str, Fraction]]:
        row = {target: rate / fastest for target, rate in rates.get((source, partner), {}).items()}
        return [
            item for item in (*row.items(), (source, 1 - sum(row.values(), Fraction()))) if item[1]
        ]

    rules = [
        Rule(a, b, c, d, probability)
        for a, b in dict.fromkeys(order for pair in rates for order in (pair, pair[::-1]))
        for c, d, probability in match(odds(a, b), odds(b, a)[::-1])  # apart, where they can be
        if (c, d) != (a, b)
    ]
    time = Polynomial.constant(2 / fastest)  # an agent takes part in two meetings per unit of time
    marked = tuple(s for s in system.variables if (system.output or ZERO).coefficient(s))
    clock = system.clock * time
    protocol = Protocol(
        system.variables, system.initial, tuple(rules), marked, system.observables, clock
    )
    return Step(protocol, Witness(time=time))
