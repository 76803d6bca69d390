"""A number that a user gives as an option, where arithmetic such as 2*pi is welcome."""

from fractions import Fraction

from crn2pp._formats.builder import SystemBuilder
from crn2pp._formats.expression import PlacedError, parse_expression
from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import ONE, Polynomial
from crn2pp._model.rational import Number, exact


def constant(value: Number) -> Fraction:
    """Like `exact`, but text may be arithmetic on numbers, `pi` and `e`. Irrationals are rounded.

    >>> constant("60*24/7"), float(constant("2*pi"))
    (Fraction(1440, 7), 6.28318530717958)
    """
    try:
        return exact(value)
    except InputError as not_plain:
        if not isinstance(value, str):
            raise
        try:
            node = parse_expression(value)
        except PlacedError:
            raise not_plain from None
    builder = SystemBuilder(())
    return builder.evaluate(node, lambda name: named_constant(name, builder)).coefficient()


def named_constant(name: str, builder: SystemBuilder) -> Polynomial:
    """The value of `pi` or `e`."""
    if name in ("pi", "π"):
        return builder.call("acos", -ONE)
    if name == "e":
        return builder.call("exp", ONE)
    raise InputError(f"'{name[:40]}' is not a finite number such as 3, 0.25, 1/3 or 2*pi")
