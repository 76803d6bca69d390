"""Hooks."""

from collections.abc import Callable
from functools import partial

from crn2pp import InputError, Protocol, System, hookimpl
from crn2pp.toolkit import Analysis, Exporter
from crn2pp_graphs._facts import (
    exact_facts,
    structure_facts,
    structure_sentences,
    unimolecular_facts,
    unimolecular_sentences,
)
from crn2pp_graphs._graph_files import to_dot, to_graphml
from crn2pp_graphs._graphs import Graph, reaction_graph, state_graph


@hookimpl
def crn2pp_analyses() -> list[Analysis]:
    return [
        Analysis("structure", structure_facts, describe=structure_sentences),
        Analysis(
            "unimolecular",
            unimolecular_facts,
            describe=unimolecular_sentences,
            of_source=exact_facts,
        ),
    ]


@hookimpl
def crn2pp_exporters() -> list[Exporter]:
    return [
        Exporter("graphml", partial(_export, state_graph, to_graphml), suffixes=(".graphml",)),
        Exporter("dot", partial(_export, state_graph, to_dot), suffixes=(".dot", ".gv")),
        Exporter("reactions-graphml", partial(_export, reaction_graph, to_graphml)),
        Exporter("reactions-dot", partial(_export, reaction_graph, to_dot)),
    ]


def _export(
    build: Callable[[Protocol], Graph], write: Callable[[Graph], str], model: System | Protocol
) -> str:
    if not isinstance(model, Protocol):
        raise InputError("only a compiled protocol can be exported as a graph")
    return write(build(model))
