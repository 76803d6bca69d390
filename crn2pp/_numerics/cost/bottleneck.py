"""Name what makes a protocol slower than its source."""

from fractions import Fraction

import numpy as np

from crn2pp._model.polynomial import Monomial, Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System
from crn2pp._numerics.integration.survey import survey
from crn2pp._proof.promises import broken_promise

_CRAMPED = 0.02  # a variable with less than this part of an equal share is short of room


def bottleneck(protocol: Protocol, horizon: Fraction | None) -> str:
    """The term with the largest coefficient once variables are shares, and where it comes from.

    That coefficient becomes a probability, which is at most 1, so all else must slow down with it.
    """
    if protocol.derivation is None or not protocol.derivation.stages:
        return ""
    source = before = population = protocol.derivation.source
    meanings: dict[str, Polynomial] = {}  # added variables, in the source's symbols
    for record in protocol.derivation.stages:
        if not broken_promise("population", population):
            break
        before, population = population, record.system
        if record.witness.kind == "embedding":
            meanings |= {k: form.substitute(meanings) for k, form in record.witness.mapping.items()}
    terms = [
        (abs(coefficient), coefficient < 0, name, monomial)
        for name in population.equations.keys() & before.equations.keys()
        for monomial, coefficient in population.equations[name].terms.items()
    ]
    if not terms:
        return ""
    _, is_loss, name, monomial = max(terms)
    factors = tuple(factor for factor in monomial if factor in before.equations)
    cause = _origin(source, name, factors, meanings)
    peaks = dict(zip(population.variables, survey(population, horizon).peaks, strict=True))
    partners = [
        factor for factor in factors if not is_loss or factor != name or factors.count(name) > 1
    ]
    rarest = min(partners, key=peaks.__getitem__, default=None)
    if rarest and peaks[rarest] * len(peaks) < _CRAMPED:
        cause += f", with {rarest} held in only {peaks[rarest]:.2g} of the agents by the compiler,"
    return cause


def _origin(source: System, name: str, factors: Monomial, meanings: dict[str, Polynomial]) -> str:
    """The reaction or term of the source that is most like a term of a later system."""
    if name not in source.equations:
        meaning = source.definitions.get(name) or meanings.get(name)
        added = f"{name} = {meaning}" if meaning else name
        return f"the equation of the added variable {added}"
    used = Polynomial({factors: 1}).substitute(meanings).variables
    parts = [
        (f"the reaction {reaction.name}", reaction.flux * reaction.changes[name])
        for reaction in source.reactions
        if name in reaction.changes
    ] or [
        (f"the term {Polynomial([term])} of {name}'", Polynomial([term]))
        for term in source.equations[name].terms.items()
    ]
    misfits = [
        min(((len(used ^ set(m)), -abs(c)) for m, c in form.terms.items()), default=(np.inf, 0))
        for _, form in parts
    ]
    return parts[misfits.index(min(misfits))][0] if parts else f"the equation of {name}"
