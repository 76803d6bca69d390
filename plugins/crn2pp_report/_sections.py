"""The built-in sections. Each fills in the template of its name, or is empty and left out."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from crn2pp import InputError, Polynomial, Protocol
from crn2pp.toolkit import Derivation, noise_by_rule
from crn2pp_report._charts import function_charts, run_charts, share_chart
from crn2pp_report._experiments import quick_run
from crn2pp_report._labels import stated_inputs
from crn2pp_report._network import network_picture, source_processes
from crn2pp_report._page import render
from crn2pp_report._state_pictures import DECADES, flow_graph, pair_matrix, state_picture
from crn2pp_report._traffic import noise_bars, rule_shares, traffic

_Facts = Mapping[str, Any]
_ALL_RULES, _BUSIEST_RULES = 70, 30


def answer(protocol: Protocol, facts: _Facts) -> str:
    """The limit or the horizon, the cost, and what is proved. A function is drawn."""
    return render(
        "answer.html", facts, at=stated_inputs(protocol), charts=function_charts(protocol)
    )


def rules(protocol: Protocol, facts: _Facts) -> str:
    """The table of `crn2pp show`, or its rules that fire most."""
    run = traffic(protocol)
    shown = list(zip(run.table.rules, rule_shares(run), strict=True))
    if len(shown) > _ALL_RULES:
        shown = sorted(shown, key=lambda pair: -pair[1])[:_BUSIEST_RULES]
    return render("rules.html", facts, table=run.table, shown=shown, timed=run.timed)


def variables(protocol: Protocol, facts: _Facts) -> str:
    """The legend of that table."""
    return render("variables.html", facts, legend=traffic(protocol).table.legend)


def network(protocol: Protocol, _facts: _Facts) -> str:
    """The species and reactions of the source, or of the balance equations if there is none."""
    derivation = protocol.derivation or Derivation(protocol.balance)
    source = derivation.approximation.original if derivation.approximation else derivation.source
    if not (processes := source_processes(source)):
        return ""
    picture = network_picture(processes, (source.output or Polynomial()).variables)
    values = {"processes": processes, "species": len(source.variables), "picture": picture}
    return render("network.html", values, sourced=protocol.derivation is not None)


def stages(protocol: Protocol, facts: _Facts) -> str:
    """Each stage's size, and the start of its equations."""
    derivation = protocol.derivation or Derivation(protocol.balance)
    systems = [derivation.source, *(record.system for record in derivation.stages)]
    return render("stages.html", facts, systems=systems, sourced=protocol.derivation is not None)


def convergence(protocol: Protocol, facts: _Facts) -> str:
    """The picture of a run."""
    if (result := quick_run(protocol)) is None:
        return ""
    charts, left_out = run_charts(result)
    return render("convergence.html", facts, charts=charts, left_out=left_out)


def cost(protocol: Protocol, facts: _Facts) -> str:
    """The shares over time, and the sources of noise and slowness."""
    run = traffic(protocol)
    if "cost" not in facts or not run.timed:
        return ""
    reading, noise = "", None
    with suppress(InputError):  # the rest of the section stands without it
        reading, parts = noise_by_rule(protocol)
        noise = noise_bars(run, parts)
    charts = [share_chart(run, register) for register in run.registers]
    return render("cost.html", facts, traffic=run, charts=charts, reading=reading, noise=noise)


def structure(protocol: Protocol, facts: _Facts) -> str:
    """The state graph, the matrix of pairs, and the invariants."""
    run = traffic(protocol)
    graph = flow_graph(run)
    pictures = {"picture": state_picture(graph, run.output), "matrix": pair_matrix(run)}
    return render("structure.html", facts, traffic=run, graph=graph, decades=DECADES, **pictures)


def unimolecular(_protocol: Protocol, facts: _Facts) -> str:
    """The exact limits, with the source's cycles and trees."""
    return render("unimolecular.html", facts["unimolecular"]) if "unimolecular" in facts else ""


def comparison(_protocol: Protocol, facts: _Facts) -> str:
    """The same figures under the other preset."""
    return render("comparison.html", facts)
