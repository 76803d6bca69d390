"""Stage 4: quiet rules, in which agents change only as the equations demand."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from itertools import combinations

from crn2pp import Polynomial, Protocol, Rule, System
from crn2pp.toolkit import Options, Step, Witness, changes_by_monomial, largest_epsilon, match
from crn2pp_default._moves import assign, traded
from crn2pp_default._noise import Gram, noise_measure

_Outcomes = dict[tuple[str, str], int]

_COUPLING_WORK = 3_000_000  # the sum over pairs of the square of their number of changes
_SWEEPS = 6


def quiet_rules(system: System, options: Options) -> Step:
    """Give each pair outcomes whose average is ε times its terms, with as little noise as found.

    The equations fix how often each state comes out of a pair, but not which two come out together.
    Each agent first moves by itself wherever the odds allow. Outcomes are then paired anew so that
    one agent's move cancels the noise of the other's: in the output, if there is one, and otherwise
    in the conservation laws and the registers.
    """
    epsilon, changes = largest_epsilon(system), changes_by_monomial(system.equations)
    gains = sum(change.numerator > 0 for pair in changes.values() for change in pair.values())
    options.limits.check("rules", gains, "the table")
    affordable = sum(len(pair) ** 2 for pair in changes.values()) <= _COUPLING_WORK
    measure = noise_measure(system, changes) if affordable else None
    position = {state: index for index, state in enumerate(system.variables)}
    fraction: Callable[[int, int], Fraction] = cache(Fraction)
    table: dict[tuple[str, str], list[Rule]] = {}
    for (a, b), change in changes.items():
        # Count in whole numbers: `whole` stands for probability 1, in one order of the pair.
        common = math.lcm(*(value.denominator for value in change.values()))
        whole = common * epsilon.denominator * 2
        scale = common * epsilon.numerator * (2 if a == b else 1)
        amounts = {s: value.numerator * scale // value.denominator for s, value in change.items()}
        trades = _trades(system, a, b, amounts) if system.output is None else {}
        outcomes = _separate_moves(system, a, b, amounts, whole - sum(trades.values()))
        if measure and len(outcomes) > 1:
            outcomes = _coupled(outcomes, measure(a, b, list(dict.fromkeys([a, b, *change]))))
        for outcome, count in trades.items():
            outcomes[outcome] += count
        moves = {
            outcome: count for outcome, count in outcomes.items() if count and outcome != (a, b)
        }
        # If the odds allow, one order of the pair does the work of both, which halves the table.
        both = a != b and 2 * sum(moves.values()) > whole
        factor = 1 if both or a == b else 2
        table[a, b] = rules = [
            Rule(a, b, *((d, c) if c == b or d == a else (c, d)), fraction(factor * count, whole))
            for (c, d), count in moves.items()
        ]
        if both:
            table[b, a] = [Rule(b, a, d, c, probability) for _, _, c, d, probability in rules]
    order = sorted(table, key=lambda pair: (position[pair[0]], position[pair[1]]))
    output = system.output or Polynomial()
    protocol = Protocol(
        system.variables,
        system.initial,
        tuple(rule for pair in order for rule in table[pair]),
        tuple(state for state in system.variables if output.coefficient(state)),
        system.observables,
        system.clock * epsilon,
    )
    return Step(protocol, Witness(time=Polynomial.constant(epsilon)))


def _trades(system: System, a: str, b: str, amounts: dict[str, int]) -> _Outcomes:
    """Take out of `amounts` the outcomes in which the two agents only trade registers."""
    trades = {}
    for c, d in traded(system, a, b, amounts):
        losses = (-amounts.get(agent, 0) // (a, b).count(agent) for agent in (a, b))
        gains = (amounts[state] // (c, d).count(state) for state in (c, d))
        if (count := min(*losses, *gains)) > 0:
            trades[c, d] = count
            for state, sign in ((a, 1), (b, 1), (c, -1), (d, -1)):
                amounts[state] += sign * count
    return trades


def _separate_moves(
    system: System, a: str, b: str, amounts: Mapping[str, int], whole: int
) -> _Outcomes:
    """Outcomes, each a sorted pair, in which both agents move only if the odds force it."""
    moves = list(assign(system, (a, b), amounts))
    if a == b:  # the first agent takes the moves until it always moves
        halves = list(match([(target, n) for _, target, n in moves], [(0, whole), (1, whole)]))
        first, second = ([(t, n) for t, agent, n in halves if agent == k] for k in (0, 1))
    else:
        first, second = ([(t, n) for source, t, n in moves if source == own] for own in (a, b))
    first.append((a, whole - sum(n for _, n in first)))
    second.insert(0, (b, whole - sum(n for _, n in second)))
    outcomes: _Outcomes = defaultdict(int)
    for c, d, count in match(first, [item for item in second if item[1]]):
        outcomes[(c, d) if c <= d else (d, c)] += count
    return outcomes


def _coupled(outcomes: _Outcomes, gram: Gram) -> _Outcomes:
    """Swap partners between two outcomes while that lowers the noise. Averages stay the same.

    The noise of an outcome (c, d) is |f(c) + f(d)|² for features f, so only gram[c][d] can change.
    """
    for _ in range(_SWEEPS):
        improved = False
        for one, two in combinations([pair for pair, count in outcomes.items() if count], 2):
            (c, d), (e, f) = one, two
            before = gram[c][d] + gram[e][f]
            straight, crossed = gram[c][e] + gram[d][f], gram[c][f] + gram[d][e]
            if min(straight, crossed) < before - 1e-7 and (
                count := min(outcomes[one], outcomes[two])
            ):
                outcomes[one] -= count
                outcomes[two] -= count
                for x, y in ((c, e), (d, f)) if straight <= crossed + 1e-9 else ((c, f), (d, e)):
                    outcomes[(x, y) if x <= y else (y, x)] += count
                improved = True
        if not improved:
            break
    return outcomes
