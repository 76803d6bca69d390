"""What each agent holds, read from the witnesses: hundreds of states combine a few values."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from crn2pp._model.names import fresh
from crn2pp._model.polynomial import ZERO, Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.registers import registers_of
from crn2pp._model.witness import Witness


class Holdings(NamedTuple):
    """The states of a protocol as combinations of values, the variables of an earlier system.

    Attributes:
        values: What an agent in each state holds, one value to a register.
        registers: The groups of values within which a register moves.
        output: The values that carry the output.
        stages: How many stages lead to that system.
    """

    values: Mapping[str, tuple[str, ...]]
    registers: tuple[tuple[str, ...], ...]
    output: frozenset[str]
    stages: int


def holdings(protocol: Protocol) -> Holdings:
    """Undo the last stages, for as long as they only combine values into states.

    >>> import crn2pp
    >>> holdings(crn2pp.compile("A + 2B -> 3B; A @i 1/2; B @i 1/2", horizon=1)).values["A|B"]
    ('A', 'B')
    """
    derivation, marked = protocol.derivation, frozenset(protocol.marked)
    records = derivation.stages if derivation else ()
    found = Holdings({s: (s,) for s in protocol.states}, (protocol.states,), marked, len(records))
    while derivation and found.stages:
        stages = found.stages - 1
        before = records[stages - 1].system if stages else derivation.source
        parts = _parts(before.variables, records[stages].system.variables, records[stages].witness)
        if parts is None:
            break
        values = {s: sum((parts[v] for v in held), ()) for s, held in found.values.items()}
        found = Holdings(values, registers_of(before), (before.output or ZERO).variables, stages)
    if all(record.witness.gain is None for record in records[found.stages :]):
        return found
    # A mark that only follows the output is a register of its own, which no witness names.
    taken = set[str]().union(*found.registers)
    off, on = fresh("unmarked", taken), fresh("marked", taken)
    values = {s: (*held, on if s in marked else off) for s, held in found.values.items()}
    return Holdings(values, (*found.registers, (off, on)), frozenset([on]), found.stages)


def _parts(
    old: Sequence[str], new: Sequence[str], witness: Witness
) -> dict[str, tuple[str, ...]] | None:
    """The old variables that each new one holds, if all hold equally many; or else None.

    A new variable holds the factors of the product that an embedding gives it, or the old variables
    whose sums in a projection include it.
    """
    embeds = witness.kind == "embedding"
    parts = dict.fromkeys(new, tuple[str, ...]())
    for name in new if embeds else old:
        form = witness.mapping.get(name, Polynomial.variable(name))
        if embeds and len(form.terms) == 1:
            (parts[name],) = form.terms
        elif not embeds and form == Polynomial.linear(dict.fromkeys(form.variables, 1)):
            parts |= {part: (*parts[part], name) for part in form.variables}
        else:
            return None
    even = len(set(map(len, parts.values()))) == 1
    return parts if even and set[str]().union(*parts.values()) == set(old) else None
