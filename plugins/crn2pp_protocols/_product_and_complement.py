"""The product of two protocols, and the complement of one."""

from dataclasses import replace

import crn2pp
from crn2pp import InputError, Limits, Polynomial, Protocol, System
from crn2pp.toolkit import Derivation, fresh


def product(first: Protocol, second: Protocol, *, limits: Limits = Limits()) -> Protocol:
    """Return a protocol whose limit is the product of the two limits (the paper's product lemma).

    An agent holds one state of each protocol, and is marked if both are. The observables are the
    shares of the factors' states, with a number appended to any name that both use.

    >>> half = crn2pp.compile("x' = 1 - 2*x^2; output x")
    >>> third = crn2pp.compile("y' = 1 - 3*y^2; output y")
    >>> both = product(half, third)
    >>> len(both.states), round(crn2pp.forecast(both).limit, 6)
    (4, 0.408248)
    """
    left, right = _output(first), _output(second)
    taken, names = set(first.states), {}
    for state in second.states:
        names[state] = fresh(state, taken)
        taken.add(names[state])
    renamed = {state: Polynomial.variable(name) for state, name in names.items()}
    equations = {names[s]: rate.substitute(renamed) for s, rate in second.balance.equations.items()}
    both = System(
        {**first.balance.equations, **equations},
        {**first.initial, **{names[state]: share for state, share in second.initial.items()}},
        left * right.substitute(renamed),
        registers=(first.states, tuple(names.values())),
        name=f"({_name(first)}) * ({_name(second)})",
    )
    return crn2pp.compile(both, limits=limits)


def complement(protocol: Protocol) -> Protocol:
    """Return the same rules with the other states marked, which computes 1 minus the limit.

    >>> round(crn2pp.forecast(complement(crn2pp.compile("1/3"))).limit, 6)
    0.666667
    """
    marked = _output(protocol).variables
    others = tuple(state for state in protocol.states if state not in marked)
    if not others:
        raise InputError("every state is marked, so the complement would mark none")
    result = replace(protocol, marked=others, derivation=None)
    source = replace(result.balance, name=f"1 - ({_name(protocol)})")
    return replace(result, derivation=Derivation(source))


def _output(protocol: Protocol) -> Polynomial:
    if not protocol.marked:
        raise InputError("the protocol marks no state, so it computes no number")
    return Polynomial.linear(dict.fromkeys(protocol.marked, 1))


def _name(protocol: Protocol) -> str:
    return (protocol.derivation and protocol.derivation.source.name) or "protocol"
