"""Results in words, for the terminal."""

import math
from collections.abc import Iterable, Iterator

from crn2pp._hooks.extensions import Analysis, Facts, Preset, Stage
from crn2pp._hooks.plugin_options import Configurable, options_of
from crn2pp._hooks.registry import blame, extensions, plugins
from crn2pp._model.errors import InputError
from crn2pp._model.names import counted
from crn2pp._model.polynomial import ONE, Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System
from crn2pp._model.witness import Derivation
from crn2pp._running.plan import WILD
from crn2pp._running.result import Run

_NOTES = 8


def row(label: str, text: object) -> str:
    """One line of a two-column table."""
    return f"{label:<15}{text}"


def rows(label: str, texts: Iterable[object]) -> Iterator[str]:
    """Lines of a two-column table that share one label."""
    return (row("" if number else label, text) for number, text in enumerate(texts))


def figure(value: float) -> str:
    """Three significant digits, with thousands separated where that reads better."""
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}"


def summary_lines(facts: Facts) -> Iterator[str]:
    """The summary that `compile` prints."""
    kind = "deterministic protocol" if facts["deterministic"] else "protocol"
    size = f"{counted(facts['states'], 'state')} and {counted(facts['rules'], 'rule')}"
    yield f"{facts['source'] or 'model'}: a {kind} of {size}"
    if "cost" in facts:
        yield from _forecast_lines(facts)
    for number, stage in enumerate(facts["stages"]):
        notes = "".join(f"; {note}" for note in stage["notes"][:_NOTES])
        notes += "; ..." if len(stage["notes"]) > _NOTES else ""
        yield row(
            "" if number else "stages",
            f"{stage['name']} ({counted(stage['variables'], 'variable')}){notes}",
        )
    yield from rows("note", facts["notes"][:_NOTES])
    if len(facts["notes"]) > _NOTES:
        yield row("", f"and {len(facts['notes']) - _NOTES} more in --json")
    for label in ("proved", "estimated"):
        yield from rows(label, facts[label])


def _forecast_lines(facts: Facts) -> Iterator[str]:
    tracing = facts["limit"] is None
    if facts["inputs"]:
        yield row("figures at", ", ".join(f"{k} = {v}" for k, v in facts["inputs"].items()))
    if tracing:
        near = f", within {100 * facts['gap']:.3g}% of each peak" if facts["gap"] else ""
        yield row("traces", f"every species up to time {facts['horizon']:g}{near}")
    else:
        yield row("limit", facts["limit_text"])
    yield row("parallel time" if tracing else "settling time", figure(facts["settling_time"]))
    yield row("slowdown", figure(facts["slowdown"]))
    if facts["unstable"]:
        yield row("noise", "unstable, so it grows exponentially")
        return
    rough = " (rough)" if facts["rough"] else ""
    unit = " (relative to each species' peak)" if tracing else ""
    yield row("variance", figure(facts["variance"]) + unit + rough)
    yield row("cost", figure(facts["cost"]))
    error = f"{facts['error']:.0%} of the peak" if tracing else str(facts["error"])
    agents = figure(facts["agents_for_error"])
    yield row("agents", f"{agents} for a standard deviation of {error}{rough}")
    yield row("events", f"{figure(facts['events_for_error'])} with that many")
    if facts["engines"]:
        yield row("engines", ", ".join(facts["engines"]))


def analysis_lines(analyses: Iterable[Analysis], facts: Facts) -> Iterator[str]:
    """What each analysis has to say."""
    for analysis in analyses:
        with blame(analysis):
            sentences = list(analysis.describe(facts)) if analysis.describe else []
        yield from rows(analysis.name, sentences)


def run_lines(result: Run) -> Iterator[str]:
    """The outcome of a run."""
    figures, real = result.forecast, result.engine != "ode"
    # An unstable run that stops soon enough is still within its deviation, and was warned of.
    trusted = result.deviation < WILD and result.agents >= figures.safe_agents
    untrusted = "no error can be stated; see the warnings"
    if result.limit is not None:
        noise = f" ± {result.deviation:.2g} (predicted standard deviation of one run)"
        remark = noise if trusted else f" ({untrusted})"
        yield row("estimate", f"{result.estimate:.6f}{remark if real else ''}")
        if result.interval:
            low, high = result.interval
            yield row("95% interval", f"{low:.6f} to {high:.6f}, from {result.runs} runs")
        yield row("limit", figures.limit_text)
    elif real:
        noise = f"up to {result.deviation:.2%} of a species' peak (predicted, one run)"
        yield row("deviation", noise if trusted else untrusted)
    if figures.gap:
        both = f"; {math.hypot(figures.gap, result.deviation):.2%} with the deviation"
        gap = f"the mean field is off by up to {100 * figures.gap:.3g}%"
        yield row("gap", gap + both if real and trusted else gap)
    if real:
        yield row("agents", f"{result.agents:,}")
        yield row("engine", result.engine)
        yield row("seed", result.seed)
    yield row("parallel time", figure(result.time))


def source_lines(protocol: Protocol) -> Iterator[str]:
    """The source of a protocol file, with whatever a reader would not take for granted."""
    derivation = protocol.derivation or Derivation(protocol.balance)
    source = derivation.approximation.original if derivation.approximation else derivation.source
    if source.name:
        yield f"# {source.name}"
    yield from str(source).splitlines()
    for name, form in source.observables.items():
        if form != Polynomial.variable(name):
            yield f"the observable {name} is {form}"
    if hidden := [name for name in source.equations if name not in source.observables]:
        yield f"not observed: {', '.join(hidden)}"
    if inputs := protocol.inputs:
        for name, (low, high) in inputs.ranges.items():
            yield f"the input {name} runs from {low} to {high}; here it is {inputs.values[name]}"
    if source.clock != ONE:
        yield f"the clock runs at {source.clock} times the time of these equations"
    if protocol.horizon is not None:
        yield f"traced up to time {protocol.horizon}"


def named_systems(protocol: Protocol, wanted: str) -> list[tuple[str, System]]:
    """The source or the results of stages, chosen by "source", "all", a stage's name or a slot."""
    derivation = protocol.derivation or Derivation(protocol.balance)
    known = [("source", "source", derivation.source)]
    known += [(record.name, record.slot, record.system) for record in derivation.stages]
    found = [(name, system) for name, slot, system in known if wanted in (name, slot, "all")]
    if not found:
        names = ", ".join(name for name, _, _ in known)
        raise InputError(f"no stage '{wanted}' ran for this source; the choices are {names}")
    return found


def plugin_facts() -> list[Facts]:
    """What is installed, what each plugin provides, and which presets use each stage."""
    presets = extensions(Preset)
    return [
        {
            "name": plugin.name,
            "origin": plugin.origin,
            "error": plugin.error,
            "provides": [
                {"kind": type(item).__name__.lower(), "name": item.name}
                | (_stage_facts(item, presets) if isinstance(item, Stage) else {})
                | (_option_facts(item) if isinstance(item, Configurable) else {})
                for item in plugin.provides
            ],
        }
        for plugin in plugins()
    ]


def _stage_facts(stage: Stage, presets: tuple[Preset, ...]) -> dict[str, object]:
    users = [preset.name for preset in presets if stage.name in preset.stages]
    return {"slot": stage.slot, "after": stage.after, "presets": users}


def _option_facts(item: Configurable) -> dict[str, object]:
    return {"options": {name: str(default) for name, default in options_of(item).items()}}


def plugin_lines() -> Iterator[str]:
    """The listing that `plugins` prints."""
    for plugin in plugin_facts():
        yield f"{plugin['name']} ({plugin['origin']})"
        if plugin["error"]:
            yield f"  failed to load: {plugin['error']}"
        for item in plugin["provides"]:
            line = f"  {item['kind']:<9} {item['name']:<20}"
            if item["kind"] == "stage":
                place = f"slot {item['slot']}" if item["slot"] else f"after {item['after']}"
                line += f" {place:<19} presets: {', '.join(item['presets']) or 'none'}"
            yield line.rstrip()
            for name, default in item.get("options", {}).items():
                yield f"{'':<12}--option {name}={default}"
