"""The inputs of a function, which decide how a system starts and nothing else."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product

from frozendict import frozendict

from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.rational import exact
from crn2pp._model.size_limits import MAX_INPUTS


@dataclass(frozen=True)
class Inputs:
    """How the start of a system or a protocol depends on the inputs of a function.

    Attributes:
        ranges: The lowest and the highest value of each input.
        values: The value of each input at which `initial` is stated.
        starts: Each initial value that depends on the inputs, as a polynomial in them.
        fixed: The inputs whose value the user has chosen.

    Raises:
        InputError: A value lies outside its range, or a name has no range.
    """

    ranges: Mapping[str, tuple[Fraction, Fraction]]
    values: Mapping[str, Fraction]
    starts: Mapping[str, Polynomial] = frozendict()
    fixed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        vars(self).update(
            ranges=frozendict({k: (exact(a), exact(b)) for k, (a, b) in self.ranges.items()}),
            values=frozendict({name: exact(value) for name, value in self.values.items()}),
            starts=frozendict(self.starts),
            fixed=tuple(self.fixed),
        )
        if len(self.ranges) > MAX_INPUTS:
            raise LimitError(f"a function passes the limit of {MAX_INPUTS} inputs")
        used = {*self.values, *self.fixed}.union(*(f.variables for f in self.starts.values()))
        if unknown := used - self.ranges.keys():
            known = ", ".join(self.ranges)
            raise InputError(f"the function has no input '{min(unknown)}'; it has {known}")
        for name, (low, high) in self.ranges.items():
            if name not in self.values:
                raise InputError(f"the input {name} has no stated value")
            if not low <= self.values[name] <= high:
                raise InputError(f"{name} = {self.values[name]} is outside its range {low}..{high}")

    @property
    def free(self) -> tuple[str, ...]:
        """The inputs whose value the user has not chosen."""
        return tuple(name for name in self.ranges if name not in self.fixed)


def fixing(inputs: Inputs, values: Mapping[str, Fraction]) -> Inputs:
    """The same inputs, with some of them chosen."""
    fixed = tuple(dict.fromkeys([*inputs.fixed, *values]))
    return replace(inputs, values={**inputs.values, **values}, fixed=fixed)


def stated_start(inputs: Inputs) -> dict[str, Fraction]:
    """The initial values that depend on the inputs, at the stated values of those."""
    return {name: form.evaluate(inputs.values) for name, form in inputs.starts.items()}


def corners(inputs: Inputs, names: Iterable[str]) -> Iterator[dict[str, Fraction]]:
    """Every way to put each of some inputs at an end of its range."""
    names = sorted(names)
    for ends in product(*(inputs.ranges[name] for name in names)):
        yield dict(zip(names, ends, strict=True))


def least(form: Polynomial, inputs: Inputs | None) -> Fraction | None:
    """The least value over the ranges, which lies at a corner; None unless affine in each input."""
    if inputs is None:
        return form.coefficient()
    if any(len(set(monomial)) < len(monomial) for monomial in form.terms):
        return None
    return min(map(form.evaluate, corners(inputs, form.variables)))
