"""What must hold of a source before any witness means anything."""

from collections.abc import Iterator
from fractions import Fraction

from crn2pp._model.definitions import Definition
from crn2pp._model.elementary import function_value, power_value
from crn2pp._model.errors import InputError
from crn2pp._model.inputs import least, stated_start
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.system import System, start_of

DIGITS = 12
"""An irrational start cannot be exact. It must have this many digits right."""

_LAST_BIT = Fraction(1, 2**51)  # release 1.0 rounded each argument to a float first


def source_faults(source: System) -> Iterator[str]:
    """Each defined symbol must start at its definition's value, and the clock must go forward."""
    for name, definition in source.definitions.items():
        argument, start = definition.argument.evaluate(source.initial), source.initial[name]
        if not _starts_at(definition, argument, start):
            yield f"{name} starts at {start}, which is not the value of {definition}"
    if source.inputs and source.definitions:
        yield "only a polynomial system can have inputs"
    if source.inputs and not stated_start(source.inputs).items() <= source.initial.items():
        yield "its initial values are not those of the stated inputs"
    if not starts_above_zero(source, source.clock):
        yield "its clock does not start by running forward"


def starts_above_zero(system: System, form: Polynomial) -> bool:
    """Whether a polynomial is shown to be positive at time 0, whatever the inputs."""
    return (least(start_of(system, form), system.inputs) or 0) > 0


def _starts_at(definition: Definition, argument: Fraction, start: Fraction) -> bool:
    if definition.function == "time":
        return start == 0
    if definition.function == "reciprocal":
        return argument * start == 1
    try:
        values = [_value(definition, argument * (1 + k * _LAST_BIT)) for k in (-1, 0, 1)]
    except InputError:
        return False
    slack = abs(start) * Fraction(10) ** -DIGITS
    return min(values) - slack <= start <= max(values) + slack


def _value(definition: Definition, argument: Fraction) -> Fraction:
    if definition.function == "power":
        return power_value(argument, definition.exponent)[0]
    return function_value(definition.function, argument)[0]
