"""Stage 3 with mixing: agents trade registers, so that what they hold stays independent.

A term x·y is driven by the agents that hold both. They are few, so their number is noisy, and if
x and y are slow that noise lasts and drives the term astray for long. Trading with an agent that
holds only the reservoir, xy + rr ⇌ xr + yr, renews them. It changes no register's shares, and is
zero in the mean field.
"""

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np

from crn2pp import LimitError, Polynomial, System
from crn2pp.toolkit import Forms, Options, Step, largest_epsilon, self_product, survey
from crn2pp_default._restoring import short

# Trading takes from an agent's one move, so it may have only these parts of the fastest rate.
_MOST_FOR_ALL, _MOST_FOR_A_TERM = Fraction(1, 8), Fraction(1, 2)
_PER_EVENT = 2  # about one pair in eight can trade, so this adds a quarter to the active ones
_PER_TERM = 2  # a pair that drives a term is renewed about once for each time that it acts


def unordered_pairs(system: System, options: Options) -> Step:
    """The self-product, with states that differ only in order merged, and mixed if it traces."""
    step = self_product(system, limits=options.limits)
    state = {min(form.terms): name for name, form in step.witness.mapping.items()}
    dilated = system.clock.degree == 1 and len(system.clock.terms) == 1
    paired = len(state) == len(step.system.variables) and set(map(len, state)) == {2}
    if options.horizon is None or options.deterministic or not (dilated and paired):
        return step
    (reservoir,) = system.clock.variables
    fastest = 2 / largest_epsilon(step.system)
    usual = short(
        min(float(fastest * _MOST_FOR_ALL), _PER_EVENT * _events(system, options.horizon))
    )
    terms = defaultdict(list)
    for x, y in combinations_with_replacement(sorted(set(system.variables) - {reservoir}), 2):
        driven = abs(system.equations[reservoir].coefficient(x, y, reservoir))
        rate = usual + min(fastest * _MOST_FOR_A_TERM, _PER_TERM * driven)
        together = state[x, y], state[reservoir, reservoir]
        apart = tuple(state[min(z, reservoir), max(z, reservoir)] for z in (x, y))
        for pair, flow in ((together, rate), (apart, -rate / (4 if x == y else 2))):
            for name, sign in zip((*together, *apart), (-1, -1, 1, 1), strict=True):
                terms[name].append((pair, flow * sign))
    mixed = {name: rate + Polynomial(terms[name]) for name, rate in step.system.equations.items()}
    return replace(step, result=replace(step.system, equations=mixed))


def _events(system: System, horizon: Fraction) -> float:
    """How often a register moves, on average up to the horizon."""
    try:
        found = survey(system, horizon)
    except LimitError:
        return math.inf
    gains = Polynomial.sum(rate.split()[0] for rate in system.equations.values())
    rates = Forms([gains], system.variables)(found.values.clip(0))[0]
    return float(np.trapezoid(rates, found.times) / found.times[-1])
