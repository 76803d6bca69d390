"""What each agent holds, read from the witnesses: hundreds of states combine a few values."""

from functools import lru_cache
from typing import Any, NamedTuple

import scipy

from crn2pp import Polynomial, Protocol, System
from crn2pp.toolkit import Witness, fresh


class Holdings(NamedTuple):
    """The states of a protocol as combinations of the variables of an earlier system.

    Attributes:
        names: Those variables, which are the values that registers hold.
        counts: A sparse matrix: for each state, how many of its registers hold each value.
        registers: The groups of values within which a register moves.
        output: The values that carry the output.
        stages: How many stages lead to that system.
    """

    names: tuple[str, ...]
    counts: Any
    registers: tuple[tuple[str, ...], ...]
    output: frozenset[str]
    stages: int


def plain_holdings(protocol: Protocol) -> Holdings:
    """Each state as a value of its own."""
    stages = len(protocol.derivation.stages) if protocol.derivation else 0
    counts = scipy.sparse.eye_array(len(protocol.states), format="csr")
    return Holdings(protocol.states, counts, (protocol.states,), frozenset(protocol.marked), stages)


@lru_cache(maxsize=1)
def holdings(protocol: Protocol) -> Holdings:
    """Undo the last stages, for as long as they only combine values into states.

    >>> import crn2pp
    >>> holdings(crn2pp.compile("A + 2B -> 3B; A @i 1/2; B @i 1/2", horizon=1)).names
    ('A', 'B')
    """
    found, derivation = plain_holdings(protocol), protocol.derivation
    if derivation is None:
        return found
    systems = [derivation.source, *(record.system for record in derivation.stages)]
    for stages, record in reversed(list(enumerate(derivation.stages))):
        before = systems[stages]
        if (counts := _combined(before, found.names, record.witness)) is None:
            break
        registers, output = before.registers or (before.variables,), before.output or Polynomial()
        found = Holdings(
            before.variables, found.counts @ counts, registers, output.variables, stages
        )
    follows = any(record.witness.gain is not None for record in derivation.stages[found.stages :])
    return _with_mark(found, protocol) if follows else found


def _with_mark(held: Holdings, protocol: Protocol) -> Holdings:
    """A mark that only follows the output is a register of its own, which no witness names."""
    mark, marked = (
        (fresh("unmarked", held.names), fresh("marked", held.names)),
        set(protocol.marked),
    )
    bits = scipy.sparse.csr_array([[s not in marked, s in marked] for s in protocol.states])
    counts = scipy.sparse.hstack([held.counts, bits], format="csr")
    return Holdings(
        held.names + mark, counts, (*held.registers, mark), frozenset(mark[1:]), held.stages
    )


def _combined(before: System, after: tuple[str, ...], witness: Witness) -> Any:
    """How often each new variable holds each old one, if all hold equally many; or else None.

    A new variable holds the factors of the product that an embedding gives it, or the old variables
    whose sums in a projection include it.
    """
    embeds = witness.kind == "embedding"
    cells = []
    for name in after if embeds else before.variables:
        form = witness.mapping.get(name, Polynomial.variable(name))
        if embeds and len(form.terms) == 1:
            cells += [(name, factor) for factor in next(iter(form.terms))]
        elif not embeds and form == Polynomial.linear(dict.fromkeys(form.variables, 1)):
            cells += [(part, name) for part in form.variables]
        else:
            return None
    new, old = ({name: k for k, name in enumerate(s)} for s in (after, before.variables))
    if {row for row, _ in cells} != new.keys() or {column for _, column in cells} != old.keys():
        return None
    places = tuple(zip(*((new[row], old[column]) for row, column in cells), strict=True))
    counts = scipy.sparse.csr_array(([1.0] * len(cells), places))
    return counts if len(set(counts.sum(axis=1))) == 1 else None
