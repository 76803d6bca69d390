"""The hooks. A plugin implements any of them with `@crn2pp.hookimpl`, and returns a list."""

# mypy: disable-error-code="empty-body"

from collections.abc import Iterable

import pluggy

from crn2pp._hooks.extensions import (
    Analysis,
    Approximator,
    Constant,
    Engine,
    Exporter,
    Preset,
    Reader,
    Section,
    Stage,
)

hookspec = pluggy.HookspecMarker("crn2pp")
hookimpl = pluggy.HookimplMarker("crn2pp")
"""The decorator that marks a function of a plugin as one of the hooks."""


@hookspec
def crn2pp_readers() -> Iterable[Reader]:
    """Provide readers of files, text or Python objects."""


@hookspec
def crn2pp_stages() -> Iterable[Stage]:
    """Provide stages and passes. One runs only if a preset or the user names it."""


@hookspec
def crn2pp_approximators() -> Iterable[Approximator]:
    """Provide ways to simplify a source within `--tolerance`, for a preset or the user to name."""


@hookspec
def crn2pp_presets() -> Iterable[Preset]:
    """Provide presets for `--preset`."""


@hookspec
def crn2pp_constants() -> Iterable[Constant]:
    """Provide named numbers for closed forms."""


@hookspec
def crn2pp_exporters() -> Iterable[Exporter]:
    """Provide formats for `crn2pp export`."""


@hookspec
def crn2pp_engines() -> Iterable[Engine]:
    """Provide simulators for `crn2pp run --engine`."""


@hookspec
def crn2pp_analyses() -> Iterable[Analysis]:
    """Provide analyses for `crn2pp report`."""


@hookspec
def crn2pp_sections() -> Iterable[Section]:
    """Provide sections of the report page."""
