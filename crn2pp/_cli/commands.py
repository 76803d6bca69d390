"""The six commands."""

import json
import logging
from collections.abc import Iterable
from dataclasses import asdict
from fractions import Fraction
from typing import Any

import click

import crn2pp
from crn2pp._cli import text
from crn2pp._cli.options import (
    check_target,
    compile_options,
    compiled,
    json_option,
    number,
    plugin_option,
)
from crn2pp._export import find_exporter
from crn2pp._extensions import Analysis, Engine, Facts
from crn2pp._files import write_file
from crn2pp._registry import blame, extensions, find
from crn2pp._result import image_format
from crn2pp._sources import with_choices
from crn2pp._summary import with_analyses

_log = logging.getLogger("crn2pp")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="crn2pp")
def cli() -> None:
    """Compile a reaction network, an ODE system or a number into a population protocol.

    SOURCE is a model file (.crn, SBML, Antimony), a protocol file, or a number such as pi/4.

    \b
      crn2pp run pi/4 -n 1e6
      crn2pp compile model.crn --horizon 20 -o protocol.json
    """


def _say(lines: Iterable[str], *, err: bool = False) -> None:
    click.echo("\n".join(lines), err=err)


def _say_json(data: object) -> None:
    click.echo(json.dumps(data, indent=1))


def _warn(facts: Facts) -> None:
    for warning in facts["warnings"]:
        _log.warning("%s", warning)


@cli.command("compile")
@click.option("-o", "path", metavar="FILE", help="Write the protocol file.")
@click.option("--show", metavar="STAGE", help="Print the equations of source, all, or one stage.")
@json_option
@compile_options
def compile_command(path: str | None, show: str | None, as_json: bool, **options: Any) -> None:
    """Compile SOURCE, check every stage exactly, and print the forecast."""
    check_target(path, options["source"])
    protocol = compiled(**options)
    systems = text.named_systems(protocol, show) if show else []
    facts = crn2pp.summarize(protocol)
    if path:
        crn2pp.save(protocol, path)
    if as_json:
        _say_json(facts | ({"systems": {name: str(s) for name, s in systems}} if show else {}))
    else:
        _say([*(f"# {name}\n{system}\n" for name, system in systems), *text.summary_lines(facts)])
    _warn(facts)


@cli.command("run")
@click.option("-n", "--agents", metavar="N", callback=number, help="Agents to simulate (1e6).")
@click.option("--error", type=float, help="Choose agents and time for this standard deviation.")
@click.option("--time", type=float, help="Parallel time to simulate (until settled).")
@click.option("--seed", type=int, help="Seed that makes the run repeatable.")
@click.option("--engine", default="ppsim", help="ppsim, gillespy2, ode, or a plugin's.")
@click.option("--runs", default=1, help="Make this many runs, on all cores.")
@click.option("--points", default=101, help="Moments to record (101).")
@click.option("--plot", metavar="FILE", help="Draw the run over the source's solution.")
@click.option("-o", "path", metavar="FILE", help="Write the trajectory as CSV.")
@json_option
@compile_options
def run_command(
    agents: Fraction | None, plot: str | None, path: str | None, as_json: bool, **options: Any
) -> None:
    """Simulate SOURCE. Prints the estimate of a limit, or a trace as CSV."""
    settings = {
        key: options.pop(key) for key in ("error", "time", "seed", "engine", "runs", "points")
    }
    find(Engine, settings["engine"])
    check_target(path, options["source"])
    check_target(plot, options["source"])
    if plot:
        image_format(plot)
    if agents is not None and agents.denominator != 1:
        raise crn2pp.InputError(f"the agents must be a whole number, not {float(agents)}")
    result = crn2pp.run(
        compiled(**options),
        agents=None if agents is None else int(agents),
        horizon=options["horizon"],
        progress=True,
        **settings,
    )
    if path:
        write_file(path, result.csv())
    if plot:
        result.plot(plot)
    prints_trace = result.limit is None and not path
    if as_json:
        keys = (
            "estimate",
            "limit",
            "deviation",
            "interval",
            "agents",
            "time",
            "seed",
            "engine",
            "runs",
        )
        trace = (
            {"trace": result.frame.reset_index().to_dict("list")} if result.limit is None else {}
        )
        _say_json({key: getattr(result, key) for key in keys} | trace)
    else:
        click.echo(result.csv() * prints_trace, nl=False)
        _say(text.run_lines(result), err=prints_trace)


@cli.command("verify")
@click.argument("file")
@json_option
def verify_command(file: str, as_json: bool) -> None:
    """Check a protocol FILE against the source recorded in it, exactly."""
    claims = crn2pp.verify(file)
    if as_json:
        _say_json({"verified": True, **asdict(claims)})
        return
    proved = [text.row("" if n else "proved", claim) for n, claim in enumerate(claims.proved)]
    _say([f"{file}: verified", *proved, text.row("estimated", "; ".join(claims.estimated))])


@cli.command("export")
@click.option("-o", "path", metavar="FILE", help="The file to write; its ending picks the format.")
@click.option("--format", "name", help="crn, sbml, graphml, dot, protocol or html.")
@click.option("--stage", help="Export the source, or one stage's system, not the protocol.")
@compile_options
def export_command(path: str | None, name: str | None, stage: str | None, **options: Any) -> None:
    """Write the protocol of SOURCE for another tool."""
    check_target(path, options["source"])
    exporter = find_exporter(path, name)
    model = (
        crn2pp.read(options["source"], settings=options["settings"]) if stage == "source" else None
    )
    if isinstance(model, crn2pp.System):
        model = with_choices(model, options["output"], options["bounds"])
    else:
        model = compiled(**options)
        model = text.named_systems(model, stage)[-1][1] if stage else model
    content = crn2pp.export(model, path, format=exporter.name)
    if path is None:
        click.echo(content, nl=False)


@cli.command("report")
@click.option("-o", "path", metavar="FILE", help="Write a self-contained HTML page.")
@json_option
@compile_options
def report_command(path: str | None, as_json: bool, **options: Any) -> None:
    """Analyse the protocol of SOURCE: a page with -o, or else a short summary."""
    check_target(path, options["source"])
    protocol = compiled(**options)
    if path:
        crn2pp.export(protocol, path, format="html")
    if as_json:
        _say_json(crn2pp.analyze(protocol))
    elif not path:
        brief = tuple(analysis for analysis in extensions(Analysis) if analysis.describe)
        facts = with_analyses(protocol, brief)
        lines = list(text.summary_lines(facts))
        for analysis in brief:
            with blame(analysis):
                sentences = analysis.describe(facts) if analysis.describe else ()
                lines += [text.row("" if n else analysis.name, s) for n, s in enumerate(sentences)]
        _say(lines)
        _warn(facts)


@cli.command("plugins")
@plugin_option
@json_option
def plugins_command(as_json: bool) -> None:
    """List the plugins, what each provides, and which presets use it."""
    if as_json:
        _say_json(text.plugin_facts())
    else:
        _say(text.plugin_lines())
