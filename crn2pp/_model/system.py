"""The polynomial system: what readers produce and what stages pass to each other."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from frozendict import frozendict

from crn2pp._model.definitions import Definition, extend_rates
from crn2pp._model.errors import InputError
from crn2pp._model.inputs import Inputs, fixing, stated_start
from crn2pp._model.notebook import preformatted
from crn2pp._model.polynomial import ONE, Polynomial, shown
from crn2pp._model.rational import exact

_NOUGHT = Fraction(0)


class Reaction(NamedTuple):
    """One reaction of a source: it adds `changes[x]` times `flux` to each x'."""

    name: str
    changes: Mapping[str, Fraction]
    flux: Polynomial


@dataclass(frozen=True, repr=False)
class System:
    """An initial value problem with exact coefficients, and how to read its results.

    Attributes:
        equations: The derivative of each variable.
        initial: The value of each variable and defined symbol at time 0; 0 if left out.
        output: What converges to the number computed, or None when tracing.
        observables: Each quantity of the source in these variables; by default, the variables.
        clock: Source time per unit of this system's time.
        registers: Groups of variables that each sum to 1. Empty if there is one group or none.
        definitions: Symbols for non-polynomial parts. Only a source has them.
        reactions: The source's reactions, for messages and analysis. `equations` includes them.
        bounds: Upper bounds on the size of variables, as stated by the user.
        horizon: The time span that the source suggests, to trace if the user asks for nothing.
        name: What to call the source.
        notes: What a reader had to decide or to round. One like "x: a token" goes in the legend,
            and one that ends in " (estimated)" among the estimated claims.
        invariants: Polynomials that stay 0, each under the name of a variable that it determines.
            A stage may add any multiple of one to an equation; the proof then checks them.
        inputs: For a function, how the initial values depend on its inputs.
        expression: The closed form that the output converges to, if the source is one.
        holdings: For a variable that combines registers, the value in each. A hint for later
            stages, which no proof uses and no file keeps.

    Raises:
        InputError: A name is used but has no equation.

    >>> x = Polynomial.variable("x")
    >>> print(System({"x": 1 - 2 * x**2}, output=x))
    x' = -2*x^2 + 1
    output x
    """

    equations: Mapping[str, Polynomial]
    initial: Mapping[str, Fraction] = frozendict()
    output: Polynomial | None = None
    observables: Mapping[str, Polynomial] = frozendict()
    clock: Polynomial = ONE
    registers: tuple[tuple[str, ...], ...] = ()
    definitions: Mapping[str, Definition] = frozendict()
    reactions: tuple[Reaction, ...] = ()
    bounds: Mapping[str, Fraction] = frozendict()
    horizon: Fraction | None = None
    name: str = ""
    notes: tuple[str, ...] = ()
    invariants: Mapping[str, Polynomial] = frozendict()
    _: KW_ONLY
    inputs: Inputs | None = None
    expression: str = ""
    holdings: Mapping[str, tuple[str, ...]] = field(default=frozendict(), compare=False)

    def __post_init__(self) -> None:
        symbols = [*self.equations, *self.definitions]
        if not self.equations or len(set(symbols)) < len(symbols):
            raise InputError("a system needs at least one variable, and each name only once")
        forms = [*self.equations.values(), *self.observables.values(), self.clock]
        forms += self.invariants.values()
        forms += [] if self.output is None else [self.output]
        if not all(isinstance(form, Polynomial) for form in forms):
            raise InputError("equations, observables, output and clock must be Polynomial values")
        named: list[Iterable[str]] = [self.initial, self.bounds, self.invariants, *self.registers]
        used = set[str]().union(*named, *(form.variables for form in forms))
        if unknown := used.difference(symbols):
            raise InputError(f"{min(unknown)} is used, but the system has no equation for it")
        observables = self.observables or {
            name: Polynomial.variable(name) for name in self.equations
        }
        vars(self).update(
            equations=frozendict(self.equations),
            initial=frozendict({name: exact(self.initial.get(name, _NOUGHT)) for name in symbols}),
            observables=frozendict(observables),
            registers=tuple(map(tuple, self.registers)),
            definitions=frozendict(self.definitions),
            reactions=tuple(r._replace(changes=frozendict(r.changes)) for r in self.reactions),
            bounds=frozendict({name: exact(bound) for name, bound in self.bounds.items()}),
            notes=tuple(self.notes),
            invariants=frozendict(self.invariants),
            holdings=frozendict(self.holdings),
        )

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that have an equation, in order."""
        return tuple(self.equations)

    @property
    def degree(self) -> int:
        """The highest degree of any equation."""
        return max(equation.degree for equation in self.equations.values())

    @cached_property
    def rates(self) -> Mapping[str, Polynomial]:
        """The derivative of every symbol: `equations`, then the defined symbols."""
        return frozendict(extend_rates(self.equations, self.definitions))

    def held_by(self, *names: str) -> tuple[str, ...]:
        """The sorted values that some variables hold: by `holdings`, or else each itself."""
        return tuple(sorted(value for name in names for value in self.holdings.get(name, [name])))

    def __hash__(self) -> int:
        return hash((self.variables, self.output))

    def __repr__(self) -> str:
        return f"<System of {len(self.equations)} variables, degree {self.degree}>"

    def __str__(self) -> str:
        lines = [f"{shown(name)}' = {rate}" for name, rate in self.equations.items()]
        lines += [f"where {shown(name)} = {value}" for name, value in self.definitions.items()]
        lines += [f"{shown(v)}(0) = {self.initial[v]}" for v in self.equations if self.initial[v]]
        lines += [] if self.output is None else [f"output {self.output}"]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        size = f"# A system of {len(self.equations):,} variables, degree {self.degree}"
        return preformatted([size, *str(self).splitlines()])


def start_of(system: System, form: Polynomial) -> Polynomial:
    """The initial value of a polynomial: a constant, or a polynomial in a function's inputs."""
    if system.inputs is None:
        return Polynomial.constant(form.evaluate(system.initial))
    fixed = {name: Polynomial.constant(system.initial[name]) for name in form.variables}
    return form.substitute({**fixed, **system.inputs.starts})


def system_at(system: System, values: Mapping[str, Fraction]) -> System:
    """A function's system, started for these values of its inputs."""
    if system.inputs is None:
        return system
    inputs = fixing(system.inputs, values)
    return replace(system, inputs=inputs, initial={**system.initial, **stated_start(inputs)})
