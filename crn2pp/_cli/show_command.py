"""`crn2pp show`: the table of a protocol, and the same for `compile` when it fits on a screen."""

import json
import sys

import click

from crn2pp._cli.text import row
from crn2pp._display.protocol_table import SCREEN_WIDTH, ProtocolTable
from crn2pp._model.protocol import Protocol

_SCREEN_HEIGHT = 40
_MOST_RULES = 400  # more cannot fit, however they merge, so they are not even tabulated


def show_command(protocol: Protocol, as_json: bool) -> None:
    """Carry out `crn2pp show`. A pipe or a file gets one rule a line."""
    table = ProtocolTable(protocol)
    if not as_json:
        click.echo(table.text(SCREEN_WIDTH if sys.stdout.isatty() else 0))
        return
    facts = {
        "states": {name: state for state, name in table.names.items()},
        **table.heading,
        "rules": [rule._asdict() for rule in table.rules],
        "convention": table.convention,
        "legend": table.legend,
    }
    click.echo(json.dumps(facts, indent=1, default=str))


def screenful(protocol: Protocol) -> list[str]:
    """The lines of the table if it fits on a screen, or else one that says how to see it."""
    if len(protocol.rules) <= _MOST_RULES:
        lines = ProtocolTable(protocol).text(SCREEN_WIDTH).splitlines()
        if sum(len(line) // (SCREEN_WIDTH + 1) + 1 for line in lines) <= _SCREEN_HEIGHT:
            return ["", *lines, ""]
    return [row("rules", "too many for a screen; `crn2pp show` prints them")]
