"""Hooks."""

from functools import partial

from crn2pp import InputError, Protocol, System, hookimpl
from crn2pp._display.table import ProtocolTable
from crn2pp.toolkit import Analysis, Exporter, Section
from crn2pp_report._experiments import comparison_facts, run_facts
from crn2pp_report._page import (
    convergence_section,
    page,
    plain_section,
    rules_section,
    stages_section,
)


@hookimpl
def crn2pp_exporters() -> list[Exporter]:
    return [
        Exporter("html", page, suffixes=(".html", ".htm")),
        Exporter("latex", _latex, suffixes=(".tex",)),
    ]


@hookimpl
def crn2pp_analyses() -> list[Analysis]:
    return [Analysis("comparison", comparison_facts), Analysis("run", run_facts)]


@hookimpl
def crn2pp_sections() -> list[Section]:
    return [
        Section("answer", "The answer", partial(plain_section, "answer.html"), order=0),
        Section("stages", "Stages", stages_section, order=10),
        Section("convergence", "Convergence and noise", convergence_section, order=20),
        Section("rules", "Rules", rules_section, order=40),
        Section(
            "comparison",
            "Beside the paper's construction",
            partial(plain_section, "comparison.html"),
            order=50,
        ),
    ]


def _latex(model: System | Protocol) -> str:
    if not isinstance(model, Protocol):
        raise InputError("only a compiled protocol can be written as LaTeX")
    return ProtocolTable(model).latex()
