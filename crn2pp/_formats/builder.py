"""Assemble a source system from rate laws, with limits checked before any work is done."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial

from frozendict import frozendict

from crn2pp._formats.algebra import Algebra
from crn2pp._formats.expression import Node, at_column, located
from crn2pp._formats.guards import decide_guards
from crn2pp._model.definitions import Definition
from crn2pp._model.elementary import ROUNDED_DIGITS
from crn2pp._model.errors import InputError
from crn2pp._model.names import fresh, listed
from crn2pp._model.polynomial import ZERO, Polynomial
from crn2pp._model.system import Reaction, System

_Function = Callable[..., Polynomial]


class SystemBuilder:
    """A reader's workbench: it turns rate laws into polynomials and then builds the `System`.

    A non-polynomial part of a law gets a symbol and a `Definition`. An irrational constant is
    rounded, with a note. Anything else raises `InputError`; wrap calls in `located` to say where.

    Args:
        names: Every name of the model, so that no new symbol takes one.
        as_written: Build a system for evaluating, and not for the chain rule. A sum inside a
            product is then not multiplied out but gets a symbol, and no symbol gets a companion.

    >>> from crn2pp.toolkit import parse_expression
    >>> builder = SystemBuilder(["S"])
    >>> law = builder.evaluate(parse_expression("S/(2 + S)"), Polynomial.variable)
    >>> print(builder.build({"S": 1}, reactions=[Reaction("uptake", {"S": -1}, law)]))
    S' = -S*inv
    where inv = 1/(S + 2)
    S(0) = 1
    """

    def __init__(self, names: Iterable[str], *, as_written: bool = False) -> None:
        self._algebra = Algebra(names, as_written)

    def time(self) -> Polynomial:
        """The symbol for the source's time."""
        return self._algebra.symbol(Definition("time"))

    def evaluate(
        self,
        node: Node,
        lookup: Callable[[str], Polynomial],
        functions: Mapping[str, _Function] = frozendict(),
    ) -> Polynomial:
        """Evaluate a parsed expression, given the meaning of names and of any extra functions."""
        arguments = [self.evaluate(argument, lookup, functions) for argument in node.arguments]
        with at_column(node.column):
            if node.kind == "number":
                return Polynomial.constant(node.text)
            if node.kind == "name":
                return lookup(node.text)
            if node.text in functions:
                return functions[node.text](*arguments)
            return self.call(node.text, *arguments)

    def call(self, function: str, *arguments: Polynomial) -> Polynomial:
        """Apply an operator, as `Node` describes them, or a function.

        Of anything: exp, ln (or log), log(x, base), log2, log10, sqrt, sin, cos, tan, atan, sinh,
        cosh and tanh; and abs, max and min, if `build` can prove that they never change branch.
        Of constants also: asin, acos, asinh, acosh, atanh, floor, ceil and factorial.
        """
        return self._algebra.call(function, *arguments)

    def build(
        self,
        initial: Mapping[str, Fraction],
        *,
        equations: Mapping[str, Polynomial] = frozendict(),
        reactions: Sequence[Reaction] = (),
        observables: Mapping[str, Polynomial] = frozendict(),
        output: Polynomial | None = None,
        name: str = "",
        notes: Sequence[str] = (),
    ) -> System:
        """Build the system whose variables are the keys of `initial`.

        A variable's derivative is its entry in `equations` plus what `reactions` add. Every
        variable is an observable; `observables` adds constant and assigned species.
        Raises `InputError` for an abs, max or min that may change branch.
        """
        parts = {variable: [equations.get(variable, ZERO)] for variable in initial}
        for reaction in reactions:
            for species, change in reaction.changes.items():
                parts[species].append(reaction.flux * change)
        rates = {variable: Polynomial.sum(terms) for variable, terms in parts.items()}
        readings = {variable: Polynomial.variable(variable) for variable in initial}
        readings |= observables
        if not readings:
            raise InputError("the model has no species or variables")
        places = [
            *((f"reaction {reaction.name}", reaction.flux) for reaction in reactions),
            *((f"the equation of {variable}", rate) for variable, rate in rates.items()),
            *((f"the value of {key}", form) for key, form in readings.items()),
            ("the output", output or ZERO),
        ]
        decided = partial(
            self._algebra.substitute, decide_guards(self._algebra, initial, rates, places)
        )
        needed = partial(self._algebra.needed, companions=not self._algebra.as_written)
        definitions = needed(decided(form) for _, form in places)
        try:
            values = self._algebra.starts(initial, definitions)
        except InputError:
            for place, form in places:
                with located(place):
                    self._algebra.starts(initial, needed([decided(form)]))
            raise
        if self._algebra.rounded:
            shown = listed(self._algebra.rounded, 3)
            notes = [
                *notes,
                f"irrational constants are rounded to {ROUNDED_DIGITS} digits: {shown}",
            ]
        return System(
            {key: decided(rate) for key, rate in rates.items()}
            or {fresh("idle", self._algebra.taken): ZERO},
            values,
            None if output is None else decided(output),
            {key: decided(form) for key, form in readings.items()},
            definitions=definitions,
            reactions=tuple(r._replace(flux=decided(r.flux)) for r in reactions),
            name=name,
            notes=tuple(notes),
        )
