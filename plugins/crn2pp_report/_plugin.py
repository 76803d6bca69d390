"""Hooks."""

from crn2pp import hookimpl
from crn2pp.toolkit import Analysis, Exporter, Section
from crn2pp_report import _sections as sections
from crn2pp_report._experiments import comparison_facts, proof_facts, proof_sentences, run_facts
from crn2pp_report._page import page


@hookimpl
def crn2pp_exporters() -> list[Exporter]:
    return [Exporter("html", page, suffixes=(".html", ".htm"))]


@hookimpl
def crn2pp_analyses() -> list[Analysis]:
    return [
        Analysis("comparison", comparison_facts),
        Analysis("proof", proof_facts, describe=proof_sentences),
        Analysis("run", run_facts),
    ]


@hookimpl
def crn2pp_sections() -> list[Section]:
    return [
        Section("answer", "The answer", sections.answer, order=0),
        Section("rules", "Rules", sections.rules, order=3),
        Section("variables", "What the agents hold", sections.variables, order=4),
        Section("network", "Reaction network", sections.network, order=5),
        Section("stages", "Stages", sections.stages, order=10),
        Section("convergence", "Convergence and noise", sections.convergence, order=20),
        Section("cost", "Where the cost comes from", sections.cost, order=25),
        Section("structure", "Structure", sections.structure, order=30),
        Section("unimolecular", "Exact limits", sections.unimolecular, order=35),
        Section("comparison", "Beside the paper's construction", sections.comparison, order=50),
    ]
