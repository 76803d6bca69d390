"""Render the sections. Templates escape all text."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from crn2pp import InputError, Polynomial, Protocol, System
from crn2pp.toolkit import noise_by_rule
from crn2pp_graphs._report.cost import noise_bars, pace, share_chart
from crn2pp_graphs._report.holdings import holdings
from crn2pp_graphs._report.meanings import MARK, meanings
from crn2pp_graphs._report.network import network_picture, protocol_processes, source_processes
from crn2pp_graphs._report.states import DECADES, flow_graph, pair_matrix, state_picture
from crn2pp_graphs._report.text import clipped, number, percent
from crn2pp_graphs._report.traffic import traffic
from crn2pp_graphs._unimolecular import unimolecular_graph

_Facts = Mapping[str, Any]
_OWN_RULES = 200  # a larger protocol with no source is left to the matrix of its pairs


def network_section(protocol: Protocol, _facts: _Facts) -> str:
    """The source's species and reactions, or the protocol's own if it records no source."""
    if protocol.derivation:
        near = protocol.derivation.approximation
        source = near.original if near else protocol.derivation.source
        processes, species, output = source_processes(source), source.variables, _output(source)
    else:
        processes = protocol_processes(protocol) if len(protocol.rules) <= _OWN_RULES else []
        species, output = protocol.states, frozenset(protocol.marked)
    if not processes:
        return ""
    return _render(
        "network.html",
        sourced=protocol.derivation is not None,
        processes=processes,
        species=species,
        output=output,
        parts=network_picture(processes, output),
    )


def variables_section(protocol: Protocol, _facts: _Facts) -> str:
    """What the values that agents hold stand for, unless they are just the source's variables."""
    held = holdings(protocol)
    if protocol.derivation is None or not held.stages:
        return ""
    found = meanings(protocol.derivation, held.stages)
    mark = [name for name in held.names if name not in found]
    found |= zip(mark, MARK, strict=False)
    return _render(
        "variables.html",
        meanings=found,
        later=[record for record in protocol.derivation.stages[held.stages :] if record.notes],
        states=len(protocol.states),
        registers=int(held.counts[[0]].sum()),
    )


def cost_section(protocol: Protocol, facts: _Facts) -> str:
    """The shares over time, and the sources of noise and slowness."""
    run = traffic(protocol)
    if "cost" not in facts or len(run.times) == 1:
        return ""

    reading, noise = "", None
    with suppress(InputError):  # the rest of the section stands without it
        reading, parts = noise_by_rule(protocol)
        noise = noise_bars(run, parts)
    return _render(
        "cost.html",
        **facts,
        folded=run.folded,
        charts=[share_chart(run, register) for register in run.held.registers],
        reading=reading,
        noise=noise,
        pace=pace(protocol, run),
    )


def structure_section(protocol: Protocol, facts: _Facts) -> str:
    """The state graph, the matrix of pairs, and the invariants."""
    run = traffic(protocol)
    return _render(
        "structure.html",
        **facts,
        folded=run.folded,
        timed=len(run.times) > 1,
        picture=state_picture(flow_graph(run), run.held.output),
        matrix=pair_matrix(run),
        decades=DECADES,
    )


def unimolecular_section(protocol: Protocol, facts: _Facts) -> str:
    """The exact limits, with the source's cycles and trees."""
    if "unimolecular" not in facts:
        return ""
    picture = None
    if protocol.derivation and protocol.derivation.stages:
        with suppress(InputError):  # the protocol alone is unimolecular, and is drawn already
            graph = unimolecular_graph(protocol.derivation.source)
            for *_, data in graph.edges(data=True):
                data["weight"] = float(data["rate"])
            picture = state_picture(graph, _output(protocol.derivation.source))
    return _render("unimolecular.html", picture=picture, **facts["unimolecular"])


def _output(system: System) -> frozenset[str]:
    return (system.output or Polynomial()).variables


@cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("crn2pp_graphs"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "clipped": clipped,
        "number": number,
        "percent": percent,
        "whole": "{:,}".format,
    }
    return environment


def _render(template: str, /, **values: Any) -> str:
    return str(_environment().get_template(template).render(values))
