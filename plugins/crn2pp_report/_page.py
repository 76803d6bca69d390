"""Put the sections of all plugins together. Templates escape all text."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import crn2pp
from crn2pp import InputError, Protocol, System
from crn2pp.toolkit import Section, blame, counted, extensions, format_number
from crn2pp_report._labels import clipped, percent, shortened


def page(model: System | Protocol) -> str:
    """The whole report."""
    if not isinstance(model, Protocol):
        raise InputError("a report needs a compiled protocol")
    facts, sections = crn2pp.analyze(model), []
    for section in sorted(extensions(Section), key=lambda section: section.order):
        with blame(section):
            if body := section.render(model, facts).strip():
                sections.append((section, body))
    return render("page.html", facts, sections=sections)


def render(template: str, facts: Mapping[str, Any], /, **values: Any) -> str:
    """Fill in a template."""
    return str(_environment().get_template(template).render(facts, **values))


@cache
def _environment() -> Any:
    import jinja2

    environment = jinja2.Environment(loader=jinja2.PackageLoader("crn2pp_report"), autoescape=True)
    environment.filters |= {f.__name__: f for f in (clipped, counted, percent, shortened)}
    environment.filters |= {"figure": format_number, "whole": "{:,}".format}
    return environment
