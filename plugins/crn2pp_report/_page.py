"""Render the page and its built-in sections. Templates escape all text."""

import base64
import io
from collections.abc import Mapping
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

import crn2pp
from crn2pp import InputError, Polynomial, Protocol, System
from crn2pp.toolkit import Derivation, Section, blame, extensions, mean_field
from crn2pp_report._experiments import quick_run
from crn2pp_report._numbers import figure, shortened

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
    first = "source" if protocol.derivation else "balance equations"
    excerpts = list(map(_excerpt, systems))
    return _render("stages.html", facts, first=first, systems=systems, excerpts=excerpts)


def convergence_section(protocol: Protocol, facts: _Facts) -> str:
    """The picture of a run."""
    import matplotlib

    if (result := quick_run(protocol)) is None:
        return ""
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "crn2pp"}):
        plot = result.plot()
        plot.suptitle(plot.get_suptitle().replace(f"{result.agents:,}", figure(result.agents)))
        plot.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    encoded = base64.b64encode(image.getvalue()).decode()
    return _render("convergence.html", facts, image=encoded, inches=plot.get_figwidth())


def rules_section(protocol: Protocol, facts: _Facts) -> str:
    """The start, and the rules that fire most."""
    firing = _firing(protocol)
    order = range(len(protocol.rules)) if firing is None else np.argsort(-firing, kind="stable")
    shown = [(protocol.rules[k], None if firing is None else firing[k]) for k in order[:_RULES]]
    start = sorted((item for item in protocol.initial.items() if item[1]), key=lambda it: -it[1])
    return _render(
        "rules.html", facts, shown=shown, start=start, marked=protocol.marked, most=_STATES
    )


def _firing(protocol: Protocol) -> NDArray[np.float64] | None:
    """Each rule's share of all that fire in a run, or None if there is no forecast."""
    try:
        times, shares = mean_field(protocol)
    except InputError:
        return None
    meetings = (shares * np.convolve(np.diff(times), [0.5, 0.5])) @ shares.T
    at = {state: position for position, state in enumerate(protocol.states)}
    counts = np.array([meetings[at[a], at[b]] * float(p) for a, b, _, _, p in protocol.rules])
    return np.asarray(counts.clip(0) / (counts.sum() or 1))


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


@cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(loader=jinja2.PackageLoader("crn2pp_report"), autoescape=True)
    environment.filters |= {"figure": figure, "shortened": shortened, "whole": "{:,}".format}
    return environment


def _render(template: str, facts: _Facts, **values: Any) -> str:
    return str(_environment().get_template(template).render(facts, **values))
