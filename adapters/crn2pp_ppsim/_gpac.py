"""The reaction lists of gpac, which ppsim installs. They are in concentrations, with no 1/2."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from crn2pp import InputError, Polynomial, System
from crn2pp.toolkit import Reaction, SystemBuilder, exact, located
from crn2pp_ppsim._reactions import mass_action, rational


def is_gpac(reactions: object) -> bool:
    """Whether this is a list of gpac's reactions."""
    return isinstance(reactions, list | tuple | set) and any(map(_is_reaction, reactions))


def _is_reaction(item: object) -> bool:
    return hasattr(item, "inhibitor_constants")


def gpac_system(
    start: Mapping[Any, Any],
    reactions: Sequence[Any],
    settings: Mapping[str, Fraction],
    as_written: bool,
) -> System:
    """The rate equations that `gpac.crn_to_odes` gives. `settings` replaces initial values."""
    if not all(map(_is_reaction, reactions)):
        raise InputError("the list mixes gpac's reactions with something else")
    initial = {}
    for species, value in start.items():
        with located(f"the initial value of {species}"):
            initial[str(species)] = rational(value)
    for reaction in reactions:
        initial |= {str(s): Fraction(0) for s in reaction.get_species() if str(s) not in initial}
    if unknown := settings.keys() - initial.keys():
        raise InputError(f"cannot set {min(unknown)}: the model has no such species")
    builder = SystemBuilder(initial, as_written=as_written)
    parts = [part for reaction in reactions for part in _directions(reaction, builder)]
    return builder.build(initial | dict(settings), reactions=parts)


def _directions(reaction: Any, builder: SystemBuilder) -> Iterator[Reaction]:
    """Each inhibitor I with the constant c divides the flux, either way, by 1 + c*I."""
    left, right = reaction.reactants.species, reaction.products.species
    ways = [(left, right, reaction.rate_constant)]
    if reaction.reversible:
        ways.append((right, left, reaction.rate_constant_reverse))
    with located(f"reaction {reaction}"):
        brakes = [
            builder.call("/", 1 + Polynomial.variable(str(inhibitor)) * rational(strength))
            for inhibitor, strength in zip(
                reaction.inhibitors, reaction.inhibitor_constants, strict=True
            )
        ]
        for reactants, products, constant in ways:
            if exact(constant) < 0:
                raise InputError("a rate constant cannot be negative")
            rate = builder.call("*", Polynomial.constant(rational(constant)), *brakes)
            yield mass_action(reactants, products, rate)
