"""Render the page and its built-in sections. Templates escape all text."""

import base64
import heapq
import io
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any

import crn2pp
from crn2pp import InputError, Polynomial, Protocol, System
from crn2pp.toolkit import Derivation, Section, blame, extensions, mean_field
from crn2pp_report._experiments import quick_run

_Facts = Mapping[str, Any]
_EQUATIONS = 12
_TERMS = 8
_RULES = 30
_STATES = 40


def page(model: System | Protocol) -> str:
    """The whole report."""
    if not isinstance(model, Protocol):
        raise InputError("a report needs a compiled protocol")
    facts, sections = crn2pp.analyze(model), []
    for section in sorted(extensions(Section), key=lambda section: section.order):
        with blame(section):
            if body := section.render(model, facts).strip():
                sections.append((section, body))
    return _render("page.html", facts, sections=sections)


def plain_section(template: str, _protocol: Protocol, facts: _Facts) -> str:
    """A section that needs only the facts."""
    return _render(template, facts)


def stages_section(protocol: Protocol, facts: _Facts) -> str:
    """Each stage's size, and the start of its equations."""
    derivation = protocol.derivation or Derivation(protocol.balance)
    systems = [derivation.source, *(record.system for record in derivation.stages)]
    return _render("stages.html", facts, systems=systems, excerpts=list(map(_excerpt, systems)))


def convergence_section(protocol: Protocol, facts: _Facts) -> str:
    """The picture of a run."""
    import matplotlib

    if (result := quick_run(protocol)) is None:
        return ""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "crn2pp"}):
        result.plot().savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return _render("convergence.html", facts, image=base64.b64encode(image.getvalue()).decode())


def rules_section(protocol: Protocol, facts: _Facts) -> str:
    """The start, and the rules that fire most."""
    shares = {state: float(share) for state, share in protocol.initial.items()}
    with suppress(InputError):
        shares = dict(
            zip(protocol.states, mean_field(protocol)[1].mean(axis=1).tolist(), strict=True)
        )
    rules = protocol.rules
    if len(rules) > _RULES:
        rules = tuple(
            heapq.nlargest(
                _RULES, rules, lambda r: shares[r.a] * shares[r.b] * float(r.probability)
            )
        )
    start = [(state, share) for state, share in protocol.initial.items() if share]
    return _render(
        "rules.html", facts, shown=rules, start=start, marked=protocol.marked, most=_STATES
    )


def _excerpt(system: System) -> list[str]:
    def short(form: Polynomial) -> str:
        rest = len(form.terms) - _TERMS
        head = Polynomial(islice(form.terms.items(), _TERMS))
        return f"{head}" + f" + … ({rest:,} more terms)" * (rest > 0)

    shown = list(islice(system.equations, _EQUATIONS))
    lines = [f"{Polynomial.variable(name)}' = {short(system.equations[name])}" for name in shown]
    rest = len(system.equations) - len(shown)
    lines += [f"… and {rest:,} more equations"] * bool(rest)
    lines += [
        f"where {name} = {value}" for name, value in islice(system.definitions.items(), _EQUATIONS)
    ]
    starts = [
        f"{Polynomial.variable(k)}(0) = {system.initial[k]}" for k in shown if system.initial[k]
    ]
    lines += [", ".join(starts)] * bool(starts)
    return lines + ([] if system.output is None else [f"output {short(system.output)}"])


def _figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}"


@cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(loader=jinja2.PackageLoader("crn2pp_report"), autoescape=True)
    environment.filters |= {"figure": _figure, "whole": "{:,}".format}
    return environment


def _render(template: str, facts: _Facts, **values: Any) -> str:
    return str(_environment().get_template(template).render(facts, **values))
