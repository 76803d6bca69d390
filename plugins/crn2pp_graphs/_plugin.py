"""Hooks."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from crn2pp import InputError, Protocol, System, hookimpl
from crn2pp.toolkit import Analysis, Exporter, Section
from crn2pp_graphs._drawing import picture, protocol_picture
from crn2pp_graphs._facts import (
    exact_facts,
    structure_facts,
    structure_sentences,
    unimolecular_facts,
    unimolecular_sentences,
)
from crn2pp_graphs._formats import to_dot, to_graphml
from crn2pp_graphs._graphs import Graph, reaction_graph, state_graph
from crn2pp_graphs._unimolecular import unimolecular_graph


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


@hookimpl
def crn2pp_sections() -> list[Section]:
    return [
        Section("structure", "Structure", _structure_section, order=30),
        Section("unimolecular", "Exact limits", _unimolecular_section, order=35),
    ]


def _export(
    build: Callable[[Protocol], Graph], write: Callable[[Graph], str], model: System | Protocol
) -> str:
    if not isinstance(model, Protocol):
        raise InputError("only a compiled protocol can be exported as a graph")
    return write(build(model))


def _render(template: str, **values: Any) -> str:
    import jinja2

    loader = jinja2.PackageLoader("crn2pp_graphs")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template(template).render(values)


def _structure_section(protocol: Protocol, facts: Mapping[str, Any]) -> str:
    return _render("structure.html", picture=protocol_picture(protocol), **facts)


def _unimolecular_section(protocol: Protocol, facts: Mapping[str, Any]) -> str:
    if "unimolecular" not in facts:
        return ""
    drawing = None
    if protocol.derivation and protocol.derivation.stages:
        with suppress(InputError):  # the protocol alone is unimolecular, and is drawn already
            graph = unimolecular_graph(protocol.derivation.source)
            rates = {edge: float(graph.edges[edge]["rate"]) for edge in graph.edges}
            drawing = picture(list(graph), rates, (), "The source's reactions.")
    return _render("unimolecular.html", picture=drawing, **facts["unimolecular"])
