"""`crn2pp show`: the table of a protocol, and the same for `compile` when it fits on a screen."""

import json

import click

from crn2pp._display.table import ProtocolTable
from crn2pp._model.protocol import Protocol

_SCREEN_WIDTH, _SCREEN_HEIGHT = 100, 48  # fixed, so that the output does not depend on the terminal
_MOST_RULES = 400  # more cannot fit, however they merge, so they are not even tabulated


def show_command(protocol: Protocol, as_json: bool) -> None:
    """Carry out `crn2pp show`."""
    table = ProtocolTable(protocol)
    if not as_json:
        click.echo(table)
        return
    facts = {
        "states": {name: state for state, name in table.names.items()},
        "start": table.start,
        "marked": table.marked,
        "rules": [rule._asdict() for rule in table.rules],
        "convention": table.convention,
        "legend": {name: meaning for name, _, meaning in table.legend if meaning},
    }
    click.echo(json.dumps(facts, indent=2, default=str))


def screenful(protocol: Protocol) -> list[str]:
    """The lines of the table if it fits on a screen, or else one that says how to see it."""
    if len(protocol.rules) <= _MOST_RULES:
        lines = ProtocolTable(protocol).text(_SCREEN_WIDTH).splitlines()
        if sum(len(line) // (_SCREEN_WIDTH + 1) + 1 for line in lines) <= _SCREEN_HEIGHT:
            return lines
    return ["The rules do not fit on a screen; `crn2pp show` prints them."]
