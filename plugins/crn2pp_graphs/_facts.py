"""The analyses as plain data and as sentences."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from crn2pp import InputError, Polynomial, Protocol, System
from crn2pp.toolkit import format_number, listed
from crn2pp_graphs._equilibrium import equilibrium
from crn2pp_graphs._structure import structure
from crn2pp_graphs._unimolecular import basins, exact_limits

_Facts = Mapping[str, Any]
_TRACED_STATES = 100  # a larger trace is not followed past its horizon in search of an equilibrium


def structure_facts(protocol: Protocol) -> _Facts:
    """The fields of `Structure`, and whether the equilibrium is isolated."""
    found = structure(protocol)
    rest = None
    if protocol.marked or len(protocol.states) <= _TRACED_STATES:
        with suppress(InputError):
            reached = equilibrium(protocol)
            rest = {"isolated": reached.isolated, "neutral_directions": reached.neutral_directions}
    plain = {field.name: _plain(getattr(found, field.name)) for field in fields(found)}
    return {"structure": plain, "equilibrium": rest}


def _plain(value: object) -> object:
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if isinstance(value, Polynomial):
        return {name: str(weight) for (name,), weight in value.terms.items()}
    return sorted(value) if isinstance(value, frozenset) else value


def structure_sentences(facts: _Facts) -> list[str]:
    """The main facts of structure, in words."""
    found, rest = facts["structure"], facts["equilibrium"]
    sentences = [
        f"components: {len(found['components'])}, terminal: {len(found['terminal_components'])}",
        f"conservation laws: {len(found['conservation_laws'])}, deficiency: {found['deficiency']}",
        f"{format_number(100 * (1 - found['idle_share']))}% of interactions are not idle",
    ]
    if rest:
        where = "is isolated" if rest["isolated"] else "lies on a continuum"
        sentences.append(f"the equilibrium {where} (estimated)")
    return sentences


def unimolecular_facts(protocol: Protocol) -> _Facts:
    """Exact limits, if the source or else the protocol is unimolecular."""
    return (protocol.derivation and exact_facts(protocol.derivation.source)) or exact_facts(
        protocol
    )


def exact_facts(model: System | Protocol) -> _Facts:
    """A model's exact limits, or nothing if it is not unimolecular."""
    try:
        found = exact_limits(model)
    except InputError:
        return {}
    details: dict[str, object] = {
        "limits": {state: str(limit) for state, limit in found.states.items()},
        "closed_classes": _plain(found.closed_classes),
        "basins": None,
    }
    with suppress(InputError):  # the graph is not functional
        details["basins"] = [
            {"cycle": list(basin.cycle), "trees": {k: sorted(v) for k, v in basin.trees.items()}}
            for basin in basins(model)
        ]
    exact = None if found.output is None else str(found.output)
    return {"exact_limit": exact, "unimolecular": details}


def unimolecular_sentences(facts: _Facts) -> list[str]:
    """The exact limits, in words."""
    if "unimolecular" not in facts:
        return []
    if facts["exact_limit"]:
        return [f"the limit is exactly {facts['exact_limit']} (proved)"]
    limits = [f"{state} → {limit}" for state, limit in facts["unimolecular"]["limits"].items()]
    return [f"exact limits: {listed(limits, 12)} (proved)"]
