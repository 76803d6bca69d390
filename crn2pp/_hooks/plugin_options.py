"""The options of a stage or an exporter, which are its function's keyword-only parameters."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

from crn2pp._formats.expression import located
from crn2pp._formats.given_numbers import constant
from crn2pp._hooks.extensions import Approximator, Exporter, Stage
from crn2pp._model.errors import InputError

Configurable = Stage | Approximator | Exporter

_SWITCHES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_NONE = "a stage needs --use, and its options are its keyword-only parameters that have defaults"


def keywords_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The keyword-only parameters of a function that have defaults, with those."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a built-in without a signature
        return {}
    return {
        p.name: p.default
        for p in parameters
        if p.kind is p.KEYWORD_ONLY and p.default is not p.empty
    }


def options_of(extension: Configurable) -> dict[str, Any]:
    """The default of each option, under its full name: the extension's, a dot, and its own."""
    function = extension.render if isinstance(extension, Exporter) else extension.run
    return {f"{extension.name}.{key}": value for key, value in keywords_of(function).items()}


def checked_options(given: Mapping[str, Any], in_use: Iterable[Configurable]) -> dict[str, Any]:
    """Give each value its default's type. Raises `InputError` if nothing in use has the option."""
    defaults = {name: value for item in in_use for name, value in options_of(item).items()}
    values = {}
    for name, value in given.items():
        if name not in defaults:
            choices = f"the choices are {', '.join(defaults)}" if defaults else _NONE
            raise InputError(f"no stage or format in use has the option '{name}'; {choices}")
        with located(f"the option {name}"):
            values[name] = _like(defaults[name], value)
    return values


def arguments_for(extension: Configurable, values: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments that one extension gets, from values under their full names."""
    own = options_of(extension).keys() & values.keys()
    return {name.rpartition(".")[2]: values[name] for name in own}


def _like(default: object, value: Any) -> Any:
    match default:
        case bool():
            if str(value).lower() not in _SWITCHES:
                raise InputError(f"expected true or false, found '{value}'")
            return _SWITCHES[str(value).lower()]
        case int():
            if (number := constant(value)).denominator != 1:
                raise InputError(f"expected a whole number, found {value}")
            return int(number)
        case float():
            return float(constant(value))
        case Fraction():
            return constant(value)
    return value
