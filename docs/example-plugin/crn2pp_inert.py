"""A section of the report: the states that no agent ever leaves."""

from html import escape

from crn2pp import hookimpl
from crn2pp.toolkit import Section


def inert_states(protocol, facts):
    left = {old for a, b, c, d, _ in protocol.rules for old in {a, b} - {c, d}}
    items = [f"<li>{escape(state)}</li>" for state in protocol.states if state not in left]
    if not items:
        return ""  # leaves the section out
    return f"<p>Of {facts['states']} states, no rule empties these:</p><ul>{''.join(items)}</ul>"


@hookimpl
def crn2pp_sections():
    return [Section("inert", "Inert states", inert_states)]
