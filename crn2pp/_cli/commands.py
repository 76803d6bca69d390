"""The commands and their options. Nothing heavy is imported until one runs."""

from types import ModuleType
from typing import Any

import click

from crn2pp._cli.options import compile_options, json_option, number, plugin_option, set_option


def _actions() -> ModuleType:
    from crn2pp._cli import actions

    return actions


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="crn2pp")
def cli() -> None:
    """Compile a reaction network, an ODE system or a number into a population protocol.

    SOURCE is a model file (.crn, SBML, Antimony), a protocol file, or a number such as pi/4.

    \b
      crn2pp run pi/4 -n 1e6
      crn2pp compile model.crn --horizon 20 -o protocol.json
    """


@cli.command("compile")
@click.option("-o", "path", metavar="FILE", help="Write the protocol file.")
@click.option("--show", metavar="STAGE", help="Print the equations of source, all, or one stage.")
@json_option
@compile_options
def compile_command(**arguments: Any) -> None:
    """Compile SOURCE, check every stage exactly, and print the forecast."""
    _actions().compile_command(**arguments)


@cli.command("show")
@json_option
@compile_options
def show_command(**arguments: Any) -> None:
    """Print the start, the marked states and the rules of SOURCE, with a legend."""
    _actions().show(**arguments)


@cli.command("run")
@click.option(
    "-n",
    "--agents",
    metavar="N",
    callback=number,
    help="Agents to simulate (1e6, or a safe number).",
)
@click.option("--error", type=float, help="Choose agents and time for this standard deviation.")
@click.option("--time", type=float, help="Parallel time to simulate (until settled).")
@click.option("--seed", type=int, help="Seed that makes the run repeatable.")
@click.option("--engine", default="auto", help="auto, ppsim, numba, gillespy2, ode, or a plugin's.")
@click.option("--runs", default=1, help="Make this many runs, on all cores.")
@click.option("--points", type=int, help="Moments to record (101), or values of each free input.")
@click.option("--plot", metavar="FILE", help="Draw the run over the source's solution.")
@click.option("-o", "path", metavar="FILE", help="Write the trajectory or the sweep as CSV.")
@json_option
@compile_options
def run_command(**arguments: Any) -> None:
    """Simulate SOURCE. Prints the estimate of a limit, a trace as CSV, or a function's table."""
    _actions().run_command(**arguments)


@cli.command("verify")
@click.argument("file")
@click.option(
    "--source", metavar="MODEL", help="Also check that the recorded source is this model."
)
@click.option("--output", metavar="SPECIES", help="The output that MODEL was compiled for.")
@set_option
@json_option
def verify_command(**arguments: Any) -> None:
    """Check a protocol FILE against the source recorded in it, and show that source."""
    _actions().verify_command(**arguments)


@cli.command("prove")
@click.option("--digits", default=9, help="Narrow the interval to 10^-DIGITS (9).")
@json_option
@compile_options
def prove_command(**arguments: Any) -> None:
    """Prove the limit of SOURCE, and how fast it is reached, from the rules alone."""
    _actions().prove(**arguments)


@cli.command("export")
@click.option("-o", "path", metavar="FILE", help="The file to write; its ending picks the format.")
@click.option("--format", "name", help="crn, sbml, latex, ppsim, graphml, dot, protocol or html.")
@click.option("--stage", help="Export the source, or one stage's system, not the protocol.")
@compile_options
def export_command(**arguments: Any) -> None:
    """Write the protocol of SOURCE for another tool."""
    _actions().export_command(**arguments)


@cli.command("report")
@click.option("-o", "path", metavar="FILE", help="Write a self-contained HTML page.")
@json_option
@compile_options
def report_command(**arguments: Any) -> None:
    """Analyse the protocol of SOURCE: a page with -o, or else a short summary."""
    _actions().report_command(**arguments)


@cli.command("plugins")
@plugin_option
@json_option
def plugins_command(**arguments: Any) -> None:
    """List the plugins, what each provides, and which presets use it."""
    _actions().plugins_command(**arguments)
