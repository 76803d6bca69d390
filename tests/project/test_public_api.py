"""Released names and signatures must stay. To add one, add its line to data/public-api.txt."""

import dataclasses
import importlib
import inspect

import crn2pp
from crn2pp._cli.commands import cli
from crn2pp._hooks import specs
from truth import ROOT

MODULES = "crn2pp crn2pp.toolkit crn2pp.testing"
MODULES += " crn2pp_graphs crn2pp_protocols crn2pp_ppsim crn2pp_gillespy2"


def parameters(name, function):
    """One line for each parameter, so that a new optional one only adds a line."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self" and not parameter.name.startswith("_"):
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
            default = parameter.default
            simple = isinstance(default, str | int | None)
            value = (
                "required"
                if default is parameter.empty
                else repr(default)
                if simple
                else "optional"
            )
            yield f"{name}({parameter.name}): {place}, {value}"


def members(name, value):
    yield name
    if inspect.isfunction(inspect.unwrap(value) if callable(value) else value):
        yield from parameters(name, value)
    elif inspect.isclass(value) and issubclass(value, Exception):
        yield f"{name} < {value.__base__.__name__}"
    elif inspect.isclass(value):
        yield from parameters(name, value)
        fields = (
            [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        for member in {*vars(value), *fields}:
            if not member.startswith("_"):
                yield from members(
                    f"{name}.{member}", None if member in fields else getattr(value, member)
                )


def surface():
    for module in map(importlib.import_module, MODULES.split()):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    yield from (f"hook {name}" for name in vars(specs) if name.startswith("crn2pp_"))
    for plugin in crn2pp.plugins():
        if plugin.origin.startswith("crn2pp "):
            yield from (f"{type(item).__name__.lower()} {item.name}" for item in plugin.provides)
    for name, command in cli.commands.items():
        yield from (f"command {name} {flag}" for option in command.params for flag in option.opts)


def test_the_public_surface_is_exactly_the_released_one():
    assert set(surface()) == set((ROOT / "tests/data/public-api.txt").read_text().splitlines())
