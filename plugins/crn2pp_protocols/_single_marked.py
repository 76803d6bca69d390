"""One marked state in place of a set of them, with the same limit."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import scipy

from crn2pp import InputError, Polynomial, Protocol, Rule
from crn2pp.toolkit import Forms, Options, Step, Survey, Witness, changes_by_monomial, fresh, survey

_DEAD = 1e-7  # a final share below this is taken for 0, until exact weights confirm it
_WEIGHT_STEPS = 1000
_LEAST_ROOM = 1e-3
_WORKING = 0.75  # the workers' part of the share that the limit leaves free; found by trial
_DEEPEST_DIP = 4  # the undecided may shrink by this many factors of e while the output overshoots
_GRID = 30  # about how many values of its inputs a function is tried at


def single_marked(protocol: Protocol, options: Options) -> Step | None:
    """Unmark the states that die out, if that leaves one; or else add a state that follows all."""
    if not protocol.marked:
        raise InputError("a trace marks no state; give --output SPECIES to compute a limit")
    if len(protocol.marked) == 1:
        return None
    return _unmarking(protocol) or _following(protocol)


def _unmarking(protocol: Protocol) -> Step | None:
    final = survey(protocol.balance, None).final
    dying = [state for state, share in zip(protocol.states, final, strict=True) if share < _DEAD]
    kept = [state for state in protocol.marked if state not in dying] or protocol.marked[:1]
    unmarked = [state for state in protocol.marked if state not in kept]
    if len(kept) > 1 or not (fading := _fading(protocol, unmarked, dying)):
        return None
    step = replace(protocol, marked=tuple(kept), derivation=None)
    return Step(step, Witness("projection", fading=fading), ("the other marked states die out",))


def _fading(protocol: Protocol, wanted: list[str], dying: list[str]) -> Polynomial | None:
    """A sum of the wanted states and those that feed them, which all their meetings lower."""
    changes, states = changes_by_monomial(protocol.balance.equations), list(wanted)
    for state in states:
        for pair, coefficient in protocol.balance.equations[state].terms.items():
            if coefficient > 0 and set(pair).isdisjoint(states):
                if set(pair).isdisjoint(dying):
                    return None
                states += [feeder for feeder in dict.fromkeys(pair) if feeder in dying]
    pairs = sorted({tuple(sorted(pair)) for pair in product(states, protocol.states)})
    rows = np.array([[changes.get(pair, {}).get(s, 0) for s in states] for pair in pairs])
    found = scipy.optimize.linprog(
        np.ones(len(states)), rows.astype(float), -np.ones(len(pairs)), bounds=(1, None)
    )
    if not found.success:
        return None
    weights = [round(weight * _WEIGHT_STEPS) for weight in found.x]
    fading = Polynomial.linear(dict(zip(states, weights, strict=True)))
    return fading if max(rows @ weights) < 0 else None


def _following(protocol: Protocol) -> Step:
    """Run the protocol in a share p of the agents, the workers, and let the others poll them.

    The others say no, maybe or yes. With m for the old output and u = no + maybe,
    no' = 2p·(maybe - u·m) and yes' = 2u·(m - yes) + no'·(1 - p)/p. So at rest yes = m.
    """
    share, workers = _working_share(protocol), protocol.states
    no, maybe, yes = (fresh(name, workers) for name in ("no", "maybe", "yes"))
    moves = [(undecided, m, yes) for undecided in (no, maybe) for m in protocol.marked]
    moves += [(maybe, worker, no) for worker in workers if worker not in protocol.marked]
    moves += [(maybe, no, yes), (yes, no, maybe)]
    rules, certain = list(protocol.rules), Fraction(1)
    for state, partner, target in moves:
        rules.append(Rule(state, partner, target, partner, certain))
        rules.append(Rule(partner, state, partner, target, certain))
    old = {worker: Polynomial.variable(worker) / share for worker in workers}
    result = Protocol(
        (*workers, no, maybe, yes),
        {worker: protocol.initial[worker] * share for worker in workers} | {no: 1 - share},
        (*rules, Rule(maybe, maybe, yes, yes, certain)),
        (yes,),
        {name: form.substitute(old) for name, form in protocol.balance.observables.items()},
        protocol.clock.substitute(old) * share,
    )
    witness = Witness(
        "projection",
        old,
        time=Polynomial.constant(share),
        gain=Polynomial.linear({no: 2, maybe: 2}),
        lag=Polynomial.linear({no: 1 - 1 / share}),
        invariants={workers[0]: Polynomial.linear(dict.fromkeys(workers, 1)) - share},
    )
    return Step(result, witness, (f"{share} of the agents work, and the others poll them",))


def _working_share(protocol: Protocol) -> Fraction:
    """A short fraction that leaves idle agents over, at the limit and on the way to it."""
    found = [survey(start.balance, None) for start in _starts(protocol)]
    highest = max(one.limit or 0 for one in found)
    if highest > 1 - _LEAST_ROOM:
        raise InputError(
            f"the limit reaches {highest:.4g}. Agents in the one marked state carry no memory, so "
            "a limit of 1, or within 0.001 of it, leaves no agents to compute it"
        )
    room = 1 - highest
    share = Fraction(_WORKING * room).limit_denominator(math.ceil(10 / room))
    marked = Forms([Polynomial.linear(dict.fromkeys(protocol.marked, 1))], protocol.states)

    def dip(one: Survey) -> float:
        excess = (marked(one.values)[0] - 1) / float(share) + 1
        return float(scipy.integrate.trapezoid(excess.clip(0), one.times))

    while max(map(dip, found)) > _DEEPEST_DIP and share > _LEAST_ROOM:
        share /= 2
    return share


def _starts(protocol: Protocol) -> list[Protocol]:
    """The protocol itself, or a function at a grid of its inputs."""
    if protocol.inputs is None:
        return [protocol]
    ranges = protocol.inputs.ranges
    steps = max(1, int(_GRID ** (1 / len(ranges))) - 1)
    axes = [[a + (b - a) * k / steps for k in range(steps + 1)] for a, b in ranges.values()]
    return [protocol.at(**dict(zip(ranges, point, strict=True))) for point in product(*axes)]
