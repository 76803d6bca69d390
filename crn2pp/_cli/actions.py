"""What each command does."""

import json
import logging
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Any

import click

import crn2pp
from crn2pp._cli import text
from crn2pp._cli.show_command import screenful, show_command
from crn2pp._compiler.export import find_exporter
from crn2pp._compiler.sources import with_choices
from crn2pp._compiler.summary import with_analyses
from crn2pp._formats.files import write_file
from crn2pp._hooks.extensions import Analysis, Engine, Exporter, Facts
from crn2pp._hooks.registry import blame, extensions, find
from crn2pp._model.errors import InputError
from crn2pp._model.protocol import warn_of_free_inputs
from crn2pp._running.result import image_format

_log = logging.getLogger("crn2pp")


def compile_command(path: str | None, show: str | None, as_json: bool, **options: Any) -> None:
    """Carry out `crn2pp compile`."""
    _check_target(path, options["source"])
    protocol = _compiled(**options)
    systems = text.named_systems(protocol, show) if show else []
    facts = crn2pp.summarize(protocol)
    if path:
        crn2pp.save(protocol, path)
        if any(
            Path(path).suffix in e.suffixes for e in extensions(Exporter) if e.name != "protocol"
        ):
            _log.warning("%s is a protocol file, in JSON; for other formats, use export", path)
    if as_json:
        _say_json(facts | ({"systems": {name: str(s) for name, s in systems}} if show else {}))
    else:
        equations = (f"# {name}\n{system}\n" for name, system in systems)
        headline, *figures = text.summary_lines(facts)
        if options["tolerance"] and facts["horizon"] and not facts["tolerance"]:
            figures.append(text.row("tolerance", "not needed: the exact protocol is no slower"))
        _say([*equations, headline, *screenful(protocol), *figures])
    _warn(facts)


def run_command(
    agents: Fraction | None, plot: str | None, path: str | None, as_json: bool, **options: Any
) -> None:
    """Carry out `crn2pp run`."""
    keys = ("error", "time", "seed", "engine", "runs", "points")
    settings = {key: value for key in keys if (value := options.pop(key)) is not None}
    find(Engine, settings["engine"])
    _check_target(path, options["source"])
    _check_target(plot, options["source"])
    if plot:
        image_format(plot)
    if agents is not None:
        if agents.denominator != 1:
            raise InputError(f"the agents must be a whole number, not {float(agents)}")
        settings["agents"] = int(agents)
    protocol = _compiled(**options)
    result: crn2pp.Run | crn2pp.Sweep
    if protocol.inputs and protocol.inputs.free:
        result = crn2pp.sweep(protocol, progress=True, **settings)
    else:
        result = crn2pp.run(protocol, horizon=options["horizon"], progress=True, **settings)
    if path:
        write_file(path, result.csv())
    if plot:
        result.plot(plot)
    if isinstance(result, crn2pp.Sweep):
        _say_sweep(result, as_json)
    elif as_json:
        _say_json(_run_facts(result))
    elif result.limit is None and not path:
        click.echo(result.csv(), nl=False)
        _say(text.run_lines(result), err=True)
    else:
        _say(text.run_lines(result))


def _run_facts(result: crn2pp.Run) -> dict[str, Any]:
    keys = ("estimate", "limit", "deviation", "interval", "agents", "time", "seed", "engine")
    facts = {key: getattr(result, key) for key in (*keys, "runs")}
    facts |= {key: getattr(result.forecast, key) for key in ("gap", "limit_doubt", "unstable")}
    if result.limit is None:
        facts["trace"] = result.frame.reset_index().to_dict("list")
    return facts


def _say_sweep(sweep: crn2pp.Sweep, as_json: bool) -> None:
    if as_json:
        points = [
            {"inputs": {name: str(value) for name, value in values.items()}, **_run_facts(result)}
            for values, result in zip(sweep.values, sweep.results, strict=True)
        ]
        _say_json({"seed": sweep.seed, "sweep": points})
    else:
        _say([str(sweep)])


def verify_command(
    file: str,
    as_json: bool,
    source: str | None,
    output: str | None,
    settings: Mapping[str, Fraction],
) -> None:
    """Carry out `crn2pp verify`."""
    if source is None and (settings or output):
        raise InputError("--set and --output describe the model of --source, so give that too")
    protocol = crn2pp.load(file)
    claims = crn2pp.verify(protocol, source=source, settings=settings, output=output)
    recorded = list(text.source_lines(protocol))
    if as_json:
        _say_json({"verified": True, "source": recorded, **asdict(claims)})
        return
    against = "the source that it records" if source is None else source
    _say([f"{file}: verified against {against}", *text.rows("source", recorded)])
    _say([*text.rows("proved", claims.proved), *text.rows("estimated", claims.estimated)])


def show(as_json: bool, **options: Any) -> None:
    """Carry out `crn2pp show`."""
    show_command(_compiled(**options), as_json)


def prove(digits: int, as_json: bool, **options: Any) -> None:
    """Carry out `crn2pp prove`."""
    from crn2pp._cli.prove_command import prove_command

    prove_command(_at_a_value(**options), digits, as_json)


def export_command(path: str | None, name: str | None, stage: str | None, **options: Any) -> None:
    """Carry out `crn2pp export`."""
    _check_target(path, options["source"])
    exporter = find_exporter(path, name)
    given = options["options"]
    own = {name: given.pop(name) for name in list(given) if name.startswith(f"{exporter.name}.")}
    model = _source(options) if stage == "source" else None
    if isinstance(model, crn2pp.System):
        model = with_choices(model, options["output"], options["bounds"])
    else:
        general = exporter.name in ("latex", "protocol")  # these hold a function for all inputs
        model = _compiled(**options) if general else _at_a_value(**options)
        model = text.named_systems(model, stage)[-1][1] if stage else model
    content = crn2pp.export(model, path, format=exporter.name, options=own)
    if path is None:
        click.echo(content, nl=False)


def report_command(path: str | None, as_json: bool, **options: Any) -> None:
    """Carry out `crn2pp report`."""
    _check_target(path, options["source"])
    try:
        protocol = _at_a_value(**options)
    except InputError as refusal:
        model = _source(options)
        if path or not isinstance(model, crn2pp.System):
            raise
        _report_source(with_choices(model, options["output"], {}), refusal, as_json)
        return
    if path:
        crn2pp.export(protocol, path, format="html")
    if as_json:
        _say_json(crn2pp.analyze(protocol))
    elif not path:
        brief = tuple(analysis for analysis in extensions(Analysis) if analysis.describe)
        facts = with_analyses(protocol, brief)
        _say([*text.summary_lines(facts), *text.analysis_lines(brief, facts)])
        _warn(facts)


def _report_source(source: crn2pp.System, refusal: InputError, as_json: bool) -> None:
    """Report what is known without a protocol, or pass on the refusal if nothing is."""
    facts: dict[str, Any] = {}
    fruitful = []
    for analysis in extensions(Analysis):
        with blame(analysis):
            if analysis.of_source and (found := analysis.of_source(source)):
                facts |= found
                fruitful.append(analysis)
    if not facts:
        raise refusal
    facts["warnings"] = [f"there is no protocol: {refusal}"]
    if as_json:
        _say_json(facts)
    else:
        _say(text.analysis_lines(fruitful, facts))
    _warn(facts)


def plugins_command(as_json: bool) -> None:
    """Carry out `crn2pp plugins`."""
    if as_json:
        _say_json(text.plugin_facts())
    else:
        _say(text.plugin_lines())


def _compiled(
    source: object, max_variables: int, max_states: int, max_rules: int, **options: Any
) -> crn2pp.Protocol:
    limits = crn2pp.Limits(variables=max_variables, states=max_states, rules=max_rules)
    return crn2pp.compile(source, limits=limits, **options)


def _at_a_value(**options: Any) -> crn2pp.Protocol:
    """The protocol, with a warning if it is a function that starts at a value nobody chose."""
    warn_of_free_inputs(protocol := _compiled(**options))
    return protocol


def _source(options: Mapping[str, Any]) -> crn2pp.System | crn2pp.Protocol:
    return crn2pp.read(options["source"], settings=options["settings"], inputs=options["inputs"])


def _check_target(path: str | None, source: str) -> None:
    """Refuse before the work starts if a result cannot be written, or would replace the source."""
    if path is None:
        return
    target = Path(path)
    if target.is_dir() or not target.parent.is_dir():
        reason = "it is a folder" if target.is_dir() else f"there is no folder {target.parent}"
        raise InputError(f"cannot write {path}: {reason}")
    if (
        len(source) < 255
        and target.is_file()
        and Path(source).is_file()
        and target.samefile(source)
    ):
        raise InputError(f"cannot write {path}: it is the source")


def _say(lines: Iterable[str], *, err: bool = False) -> None:
    click.echo("\n".join(lines), err=err)


def _say_json(data: object) -> None:
    click.echo(json.dumps(data, indent=1))


def _warn(facts: Facts) -> None:
    for warning in facts["warnings"]:
        _log.warning("%s", warning)
