"""ppsim's reaction lists, in its rate convention."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from crn2pp import InputError, Polynomial, System
from crn2pp.toolkit import Reaction, SystemBuilder, exact


class OneWay(NamedTuple):
    """A reaction whose flux, in counts, is `rate` times the product of its reactants' counts."""

    reactants: tuple[Any, ...]
    products: tuple[Any, ...]
    rate: Fraction


def rational(value: Any) -> Fraction:
    """A float as the short fraction that it was rounded from, if there is one: 1/3 stays 1/3."""
    number = exact(value)
    short = number.limit_denominator(10**6)
    return short if isinstance(value, float) and float(short) == value else number


def population(config: Mapping[Any, Any]) -> int:
    """The number of agents in an `init_config`."""
    counts = [exact(count) for count in config.values()]
    if sum(counts) <= 0 or any(count < 0 or count.denominator != 1 for count in counts):
        raise InputError("init_config must hold whole, non-negative counts, not all of them 0")
    return int(sum(counts))


def one_way(reactions: Iterable[Any], volume: Fraction) -> Iterator[OneWay]:
    """Split reversible reactions, and divide by the volume and by ppsim's 2 for 2A (n! for nA)."""
    for reaction in reactions:
        if not hasattr(reaction, "rate_constant_stochastic"):
            raise InputError("a rule is a dict, a function, or a list of ppsim reactions")
        left, right = tuple(reaction.reactants.species), tuple(reaction.products.species)
        ways = [(left, right, reaction.rate_constant_stochastic)]
        ways += [(right, left, reaction.rate_constant_reverse_stochastic)] * reaction.reversible
        for reactants, products, constant in ways:
            if constant < 0:
                raise InputError(f"the rate constant of {reaction} is negative")
            orders = math.prod(map(math.factorial, Counter(reactants).values()))
            yield OneWay(
                reactants, products, rational(constant) / orders / volume ** (len(reactants) - 1)
            )


def reaction_system(config: Mapping[Any, Any], reactions: Iterable[Any]) -> System:
    """The rate equations of any ppsim reactions, in counts. The volume is the population."""
    initial = {str(species): exact(count) for species, count in config.items()}
    parts = []
    for reactants, products, rate in one_way(reactions, Fraction(population(config))):
        left, right = [str(s) for s in reactants], [str(s) for s in products]
        initial |= {name: Fraction(0) for name in (*left, *right) if name not in initial}
        changes = {name: Fraction(right.count(name) - left.count(name)) for name in (*left, *right)}
        name = f"{' + '.join(left)} -> {' + '.join(right)}"
        parts.append(Reaction(name, changes, Polynomial({tuple(left): rate})))
    return SystemBuilder(initial).build(initial, reactions=parts)
