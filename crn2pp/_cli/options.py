"""The options that every command with a SOURCE shares."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeVar

import click

import crn2pp
from crn2pp._formats.expression import located
from crn2pp._formats.given_numbers import constant
from crn2pp._model.errors import InputError

_F = TypeVar("_F", bound=Callable[..., Any])
_DEFAULTS = crn2pp.Limits()


def _register(_context: click.Context, _option: click.Parameter, paths: tuple[str, ...]) -> None:
    for path in paths:
        crn2pp.register(path)


def _texts(
    _context: click.Context, option: click.Parameter, assignments: tuple[str, ...]
) -> dict[str, str]:
    texts = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or name in texts:
            where = f"{option.opts[0]} {assignment}"
            raise InputError(f"{where}: expected NAME=VALUE, once for each name")
        texts[name] = text
    return texts


def _assignments(
    context: click.Context, option: click.Parameter, assignments: tuple[str, ...]
) -> dict[str, Fraction]:
    values = {}
    for name, text in _texts(context, option, assignments).items():
        with located(f"{option.opts[0]} {name}={text}"):
            values[name] = constant(text)
    return values


def number(_context: click.Context, option: click.Parameter, text: str | None) -> Fraction | None:
    """Read an option as a number, or as arithmetic such as 2*pi."""
    with located(option.opts[0]):
        return None if text is None else constant(text)


def _limit(kind: str) -> Callable[[_F], _F]:
    default = getattr(_DEFAULTS, kind)
    return click.option(
        f"--max-{kind}", default=default, help=f"Most {kind} allowed ({default:,})."
    )


plugin_option = click.option(
    "--plugin",
    metavar="FILE.py",
    multiple=True,
    expose_value=False,
    callback=_register,
    help="Load a plugin that is not installed.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")

set_option = click.option(
    "--set",
    "settings",
    metavar="NAME=VALUE",
    multiple=True,
    callback=_assignments,
    help="Set an initial value, constant, parameter or input.",
)

_COMPILE_OPTIONS: list[Callable[[Any], Any]] = [
    click.argument("source"),
    click.option(
        "--output",
        metavar="SPECIES",
        help="Compute the limit of this species, of A,B or of 'A - B/2'.",
    ),
    click.option(
        "--horizon", metavar="T", callback=number, help="Trace every species up to time T."
    ),
    set_option,
    click.option(
        "--input",
        "inputs",
        metavar="NAME[=LOW..HIGH]",
        multiple=True,
        help="Make a closed form a function of this input (0..1).",
    ),
    click.option(
        "--tolerance",
        metavar="E",
        callback=number,
        help="Let a trace stray by this part of each peak, if that is cheaper (exact).",
    ),
    click.option("--preset", default="default", help="default, paper, or a plugin's."),
    click.option(
        "--optimize",
        type=click.Choice(["cost", "states"]),
        default="cost",
        help="What the default preset minimises (cost).",
    ),
    click.option("--deterministic", is_flag=True, help="Give every rule probability 1."),
    click.option("--single-marked", is_flag=True, help="Mark just one state."),
    click.option(
        "--bound",
        "bounds",
        metavar="NAME=VALUE",
        multiple=True,
        callback=_assignments,
        help="State an upper bound on a variable.",
    ),
    click.option("--use", metavar="STAGE", multiple=True, help="Swap in a stage, or add a pass."),
    click.option(
        "--option",
        "options",
        metavar="STAGE.NAME=VALUE",
        multiple=True,
        callback=_texts,
        help="Give a stage or a format one of its own options.",
    ),
    plugin_option,
    *map(_limit, ("variables", "states", "rules")),
]


def compile_options(command: _F) -> _F:
    """Add SOURCE and the options of the compiler to a command."""
    for option in reversed(_COMPILE_OPTIONS):
        command = option(command)
    return command
