"""Stage 3 for any registers: agents that hold enough copies to serve as any term's context."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain, product

from crn2pp._construction.step import Step
from crn2pp._model.errors import LimitError
from crn2pp._model.names import fresh
from crn2pp._model.polynomial import Monomial, Polynomial, without
from crn2pp._model.registers import copies_needed, homogenize, registers_of
from crn2pp._model.size_limits import Limits
from crn2pp._model.system import System
from crn2pp._model.transfers import changes_by_monomial, transfers
from crn2pp._model.witness import Witness

_Holding = tuple[str, ...]  # what each register of one agent holds
_MAX_HOLDINGS = 1_000_000


def self_product(system: System, *, ordered: bool = False, limits: Limits = Limits()) -> Step:
    """Turn a system that conserves each register into a PP-implementable one.

    Each term is read as a transfer s → t in a context. An agent holds as many copies of each
    register as the longest context needs, and one copy moves s → t when the partner's registers
    spell the context. Copies never move together, so they stay independent, and a state's share is
    the product of what it holds. That is the witness.

    States that differ only in the order of their copies are merged, unless `ordered`. If the output
    is a plain sum of variables, the merge keeps apart the states whose first copy holds one, so
    that they can be marked.

    >>> import crn2pp
    >>> cubic = crn2pp.read("A + 2B -> 3B; A @initial 1/2; B @initial 1/2")
    >>> self_product(cubic).system.variables
    ('A|A', 'A|B', 'B|B')
    """
    registers, copies = registers_of(system), copies_needed(system)
    slots = [register for register, n in zip(registers, copies, strict=True) for _ in range(n)]

    def raised(form: Polynomial, own: int = -1) -> Polynomial:
        for index, (register, count) in enumerate(zip(registers, copies, strict=True)):
            form = homogenize(form, register, count + 1 if index == own else count)
        return form

    merged = [math.comb(len(r) + n - 1, n) for r, n in zip(registers, copies, strict=True)]
    holdings = math.prod(map(len, slots))
    limits.check("states", holdings if ordered else math.prod(merged), "the product of registers")
    if holdings > _MAX_HOLDINGS:
        raise LimitError(f"the product of registers passes the limit of {_MAX_HOLDINGS:,} tuples")
    limits.check("rules", _least_rules(system, registers, copies), "the product of registers")
    marked = _marked(system, registers)
    first = next((k for k, slot in enumerate(slots) if marked and marked <= set(slot)), 0)
    states = _States(
        slots, (lambda h: h) if ordered else lambda h: (*sorted(h), h[first] in marked)
    )

    moves: dict[str, list[tuple[str, Monomial, Fraction]]] = defaultdict(list)
    for index, register in enumerate(registers):
        forms = {name: raised(system.equations[name], index) for name in register}
        for monomial, changes in changes_by_monomial(forms).items():
            for source, target, rate in transfers(changes):
                moves[source].append((target, without(monomial, [source]), rate))
    count = sum(len(moves[name]) for held in states.members.values() for name in set(held[0]))
    limits.check("rules", count, "the product of registers")

    output = None if system.output is None else states.linear(raised(system.output))
    if marked:
        output = Polynomial.linear(
            {s: 1 for s, h in states.members.items() if h[0][first] in marked}
        )
    mapping = {s: Polynomial({held[0]: len(held)}) for s, held in states.members.items()}
    result = replace(
        System(_equations(states, moves)),
        initial={state: form.evaluate(system.initial) for state, form in mapping.items()},
        output=output,
        observables={k: states.linear(raised(form)) for k, form in system.observables.items()},
        clock=states.linear(raised(system.clock)),
        holdings={state: system.held_by(*held[0]) for state, held in states.members.items()},
    )
    return Step(result, Witness("embedding", mapping))


class _States:
    """The states of the product: classes of holdings, each named after its first member."""

    def __init__(self, slots: Sequence[Sequence[str]], key: Callable[[_Holding], Hashable]) -> None:
        classes: dict[Hashable, list[_Holding]] = defaultdict(list)
        for holding in product(*slots):
            classes[key(holding)].append(holding)
        self.members: dict[str, list[_Holding]] = {}
        self.of: dict[_Holding, str] = {}
        self.spelling: dict[Monomial, list[str]] = defaultdict(list)
        self.orders: Counter[Monomial] = Counter()
        for held in classes.values():
            state = fresh("|".join(held[0]), self.members)
            self.members[state] = held
            self.of |= dict.fromkeys(held, state)
            self.spelling[tuple(sorted(held[0]))].append(state)
            self.orders[tuple(sorted(held[0]))] += len(held)

    def linear(self, form: Polynomial) -> Polynomial:
        """Rewrite a form whose every monomial spells a holding, as linear in the states."""
        return Polynomial(
            ((state,), coefficient / self.orders[monomial])
            for monomial, coefficient in form.terms.items()
            for state in self.spelling[monomial]
        )


def _equations(
    states: _States, moves: Mapping[str, Sequence[tuple[str, Monomial, Fraction]]]
) -> dict[str, Polynomial]:
    partners = {source: _by_target(states, options) for source, options in moves.items() if options}
    terms: dict[str, list[tuple[Monomial, Fraction]]] = {state: [] for state in states.members}
    for state, held in states.members.items():
        steps = Counter(chain.from_iterable(_steps(states, holding, partners) for holding in held))
        for (source, target, after), ways in steps.items():
            weight = Fraction(ways, len(held))
            for partner, rate in partners[source][target]:
                flow = rate if ways == len(held) else rate * weight
                terms[after].append(((state, partner), flow))
                terms[state].append(((state, partner), -flow))
    return {state: Polynomial(parts) for state, parts in terms.items()}


def _by_target(
    states: _States, options: Sequence[tuple[str, Monomial, Fraction]]
) -> dict[str, list[tuple[str, Fraction]]]:
    """For each target of one source, the partners that trigger the move and at what rate."""
    found: dict[str, list[tuple[str, Fraction]]] = defaultdict(list)
    for target, context, rate in options:
        found[target] += [(s, rate / states.orders[context]) for s in states.spelling[context]]
    return found


def _steps(
    states: _States, holding: _Holding, partners: Mapping[str, Mapping[str, object]]
) -> Iterator[tuple[str, str, str]]:
    for at, source in enumerate(holding):
        for target in partners.get(source, ()):
            yield source, target, states.of[(*holding[:at], target, *holding[at + 1 :])]


def _marked(system: System, registers: Sequence[Sequence[str]]) -> frozenset[str]:
    """The variables that the output sums, if it is a plain sum within one register."""
    output = system.output
    for register in registers:
        if output and output.degree <= 1 and output.variables <= set(register):
            linear = homogenize(output, register, 1)
            if set(linear.terms.values()) == {1}:
                return linear.variables
    return frozenset()


def _least_rules(system: System, registers: Sequence[Sequence[str]], copies: Sequence[int]) -> int:
    """A quick estimate from below, so that a hopeless product is refused before it is built."""
    if len(registers) > 1:
        return 0
    size, count = len(registers[0]), copies[0]
    holders = math.comb(size + count - 2, count - 1)
    gains = (m for rate in system.equations.values() for m, c in rate.terms.items() if c > 0)
    return holders * sum(math.comb(size + count - len(m), size - 1) for m in gains) // 2
