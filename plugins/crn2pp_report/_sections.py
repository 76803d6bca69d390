"""The built-in sections. Each fills in the template of its name, or is empty and left out."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

from crn2pp import InputError, Polynomial, Protocol, System
from crn2pp.toolkit import Derivation, noise_by_rule
from crn2pp_report._causes import noise_bars, pace
from crn2pp_report._charts import function_charts, run_charts, share_chart
from crn2pp_report._experiments import quick_run
from crn2pp_report._network import network_picture, protocol_processes, source_processes
from crn2pp_report._page import render
from crn2pp_report._state_pictures import (
    DECADES,
    flow_graph,
    pair_matrix,
    state_picture,
    unimolecular_picture,
)
from crn2pp_report._traffic import rule_shares, traffic

_Facts = Mapping[str, Any]
_EQUATIONS, _TERMS = 12, 8  # of each stage
_ALL_RULES, _BUSIEST_RULES = 70, 30
_OWN_RULES = 200  # a larger protocol with no source is left to the matrix of its pairs


def answer(protocol: Protocol, facts: _Facts) -> str:
    """The limit or the horizon, the cost, and what is proved. A function is drawn."""
    values = protocol.inputs.values if protocol.inputs else {}
    at = " and ".join(f"{name} = {value}" for name, value in values.items())
    return render("answer.html", facts, at=at, charts=function_charts(protocol))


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
    """The source's species and reactions, or the protocol's own if it records no source."""
    if sourced := protocol.derivation:
        near = sourced.approximation
        source = near.original if near else sourced.source
        processes, species = source_processes(source), source.variables
        output = (source.output or Polynomial()).variables
    else:
        processes = protocol_processes(protocol) if len(protocol.rules) <= _OWN_RULES else []
        species, output = protocol.states, frozenset(protocol.marked)
    if not processes:
        return ""
    values = {"processes": processes, "species": species, "output": output}
    return render(
        "network.html", values, picture=network_picture(processes, output), sourced=sourced
    )


def stages(protocol: Protocol, facts: _Facts) -> str:
    """Each stage's size, and the start of its equations."""
    derivation = protocol.derivation or Derivation(protocol.balance)
    systems = [derivation.source, *(record.system for record in derivation.stages)]
    first = "source" if protocol.derivation else "balance equations"
    excerpts = list(map(_excerpt, systems))
    return render("stages.html", facts, first=first, systems=systems, excerpts=excerpts)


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
    causes = {"reading": reading, "noise": noise, "pace": pace(run)}
    return render("cost.html", facts, folded=run.folded, charts=charts, **causes)


def structure(protocol: Protocol, facts: _Facts) -> str:
    """The state graph, the matrix of pairs, and the invariants."""
    run = traffic(protocol)
    pictures = {"picture": state_picture(flow_graph(run), run.output), "matrix": pair_matrix(run)}
    return render("structure.html", facts, traffic=run, decades=DECADES, **pictures)


def unimolecular(protocol: Protocol, facts: _Facts) -> str:
    """The exact limits, with the source's cycles and trees."""
    if "unimolecular" not in facts:
        return ""
    derivation = protocol.derivation
    picture = derivation and derivation.stages and unimolecular_picture(derivation.source)
    return render("unimolecular.html", facts["unimolecular"], picture=picture)


def comparison(_protocol: Protocol, facts: _Facts) -> str:
    """The same figures under the other preset."""
    return render("comparison.html", facts)


def _excerpt(system: System) -> list[str]:
    def short(form: Polynomial) -> str:
        head, rest = Polynomial(islice(form.terms.items(), _TERMS)), len(form.terms) - _TERMS
        return f"{head} + … ({rest:,} more terms)" if rest > 0 else str(head)

    shown = {name: Polynomial.variable(name) for name in system.variables[:_EQUATIONS]}
    lines = [f"{symbol}' = {short(system.equations[name])}" for name, symbol in shown.items()]
    if rest := len(system.equations) - len(shown):
        lines.append(f"… and {rest:,} more equations")
    lines += [f"where {k} = {law}" for k, law in islice(system.definitions.items(), _EQUATIONS)]
    if starts := [f"{x}(0) = {system.initial[k]}" for k, x in shown.items() if system.initial[k]]:
        lines.append(", ".join(starts))
    return lines if system.output is None else [*lines, f"output {short(system.output)}"]
