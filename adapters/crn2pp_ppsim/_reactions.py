"""The reaction lists of ppsim and of its successor batss, each in its own rate convention."""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from crn2pp import InputError, Polynomial, System
from crn2pp.toolkit import Reaction, SystemBuilder, exact, located

_AVOGADRO = exact("6.02214076e23")
_FLOAT_ERROR = Fraction(1, 10**14)  # of a count, after a few operations such as 0.55*100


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


def whole_counts(config: Mapping[Any, Any]) -> dict[Any, int]:
    """The counts of an `init_config`. As in ppsim a fraction is cut, unless it is float error."""
    counts = {}
    for state, value in config.items():
        with located(f"the count of {state}"):
            if (count := exact(value)) < 0:
                raise InputError("it cannot be negative")
        is_whole = abs(count - round(count)) <= count * _FLOAT_ERROR
        counts[state] = round(count) if is_whole else int(count)
        if not is_whole:
            logging.getLogger("crn2pp").warning(
                "the count %s of %s is cut to %s, as ppsim cuts it", value, state, counts[state]
            )
    if not any(counts.values()):
        raise InputError("init_config must hold counts of agents, not all of them 0")
    return counts


def one_way(reactions: Iterable[Any], agents: int, volume: Any) -> Iterator[OneWay]:
    """Split reversible reactions, and divide by the volume and by the orders of like reactants.

    A volume of None is the number of agents, which makes no sense for a molar rate constant.
    """
    size = Fraction(agents) if volume is None else rational(volume)
    if size <= 0:
        raise InputError("the volume must be positive")
    for reaction in reactions if isinstance(reactions, Iterable) else [None]:
        if not hasattr(reaction, "rate_constant_units"):
            raise InputError("a rule is a dict, a function, or a list of ppsim reactions")
        left, right = tuple(reaction.reactants.species), tuple(reaction.products.species)
        forward = (left, right, reaction.rate_constant, reaction.rate_constant_units)
        back = (right, left, reaction.rate_constant_reverse, reaction.rate_constant_reverse_units)
        ways = [forward, back] if reaction.reversible else [forward]
        for reactants, products, constant, units in ways:
            if constant < 0:
                raise InputError(f"the rate constant of {reaction} is negative")
            is_molar = units.name == "mass_action"
            if is_molar and volume is None:
                raise InputError(
                    f"{reaction} has a molar rate constant, so it needs the volume in litres: give "
                    'settings={"volume": ...} to crn2pp.compile, or volume=... to from_ppsim'
                )
            orders = _orders(reaction, reactants)
            crowd = (size * _AVOGADRO if is_molar else size) ** (len(reactants) - 1)
            yield OneWay(reactants, products, rational(constant) / orders / crowd)


def _orders(reaction: Any, reactants: Iterable[Any]) -> int:
    """ppsim divides the rate of 2A by 2, which for nA is n!. batss does not divide."""
    if any(kind.__module__.partition(".")[0] == "batss" for kind in type(reaction).__mro__):
        return 1
    return math.prod(map(math.factorial, Counter(reactants).values()))


def mass_action(reactants: Iterable[Any], products: Iterable[Any], rate: Polynomial) -> Reaction:
    """The reaction whose flux is `rate` times the product of its reactants."""
    left, right = list(map(str, reactants)), list(map(str, products))
    changes = {name: Fraction(right.count(name) - left.count(name)) for name in (*left, *right)}
    name = f"{' + '.join(left) or 0} -> {' + '.join(right) or 0}"
    return Reaction(name, changes, Polynomial({tuple(left): 1}) * rate)


def reaction_system(
    config: Mapping[Any, Any], reactions: Iterable[Any], volume: Fraction | None
) -> System:
    """The rate equations of any ppsim reactions, in counts."""
    counts = whole_counts(config)
    parts = [
        mass_action(reactants, products, Polynomial.constant(rate))
        for reactants, products, rate in one_way(reactions, sum(counts.values()), volume)
    ]
    initial = {str(species): Fraction(count) for species, count in counts.items()}
    initial |= {name: Fraction(0) for part in parts for name in part.changes if name not in initial}
    return SystemBuilder(initial).build(initial, reactions=parts)
