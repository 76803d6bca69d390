"""What a stage is given, what it returns, and two helpers that do its bookkeeping."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal

from frozendict import frozendict

from crn2pp._model.polynomial import ONE, Polynomial
from crn2pp._model.protocol import Protocol
from crn2pp._model.size_limits import Limits
from crn2pp._model.system import System
from crn2pp._model.witness import Witness


@dataclass(frozen=True, kw_only=True)
class Options:
    """The user's choices, as every stage sees them.

    `horizon` is None for a limit, `tolerance` is None unless a trace may stray, and `use` names
    the stages that the user asked for beyond the preset's.
    """

    optimize: Literal["cost", "states"] = "cost"
    deterministic: bool = False
    horizon: Fraction | None = None
    use: tuple[str, ...] = ()
    limits: Limits = field(default_factory=Limits)
    tolerance: Fraction | None = None
    _arguments: Mapping[str, Any] = field(default=frozendict(), repr=False)  # stages' own options


@dataclass(frozen=True)
class Step:
    """A stage's result, the witness that ties it to the stage's input, and notes for the user."""

    result: System | Protocol
    witness: Witness = field(default_factory=Witness)
    notes: tuple[str, ...] = ()

    @property
    def system(self) -> System:
        """The result as equations: itself, or a protocol's balance."""
        return self.result.balance if isinstance(self.result, Protocol) else self.result


def embedding(
    system: System,
    equations: Mapping[str, Polynomial],
    new: Mapping[str, Polynomial] = frozendict(),
    *,
    old: Mapping[str, Polynomial] = frozendict(),
    time: Polynomial = ONE,
    notes: tuple[str, ...] = (),
) -> Step:
    """Make the step of a stage whose new variables are polynomials in the old ones.

    Args:
        system: The stage's input.
        equations: The new system's equations.
        new: Each new variable in the old ones. A variable left out is carried over.
        old: How to read back any old variable that is gone, for the observables and output.
        time: Old time per unit of new time.
        notes: Remarks for the user.

    >>> x, w = Polynomial.variable("x"), Polynomial.variable("w")
    >>> cubic = System({"x": -(x**3)}, {"x": 3})
    >>> embedding(cubic, {"x": -x * w, "w": -2 * w**2}, {"w": x**2}).system.initial["w"]
    Fraction(9, 1)
    """
    images = {name: new.get(name, Polynomial.variable(name)) for name in equations}
    initial = {name: image.evaluate(system.initial) for name, image in images.items()}
    witness = Witness("embedding", new, time)
    return Step(_carry(system, equations, initial, old, time, images), witness, notes)


def projection(
    system: System,
    equations: Mapping[str, Polynomial],
    initial: Mapping[str, Fraction],
    old: Mapping[str, Polynomial] = frozendict(),
    *,
    time: Polynomial = ONE,
    follower: tuple[Polynomial, Polynomial] | None = None,
    registers: tuple[tuple[str, ...], ...] = (),
    notes: tuple[str, ...] = (),
) -> Step:
    """Make the step of a stage whose old variables are polynomials in the new ones.

    Args:
        system: The stage's input.
        equations: The new system's equations.
        initial: The new initial values. A variable left out keeps its old one, or starts at 0.
        old: Each old variable in the new ones. A variable left out is carried over.
        time: Old time per unit of new time.
        follower: (output, gain), for a new output with output' = gain * (old output - output).
        registers: Groups of new variables that each sum to 1.
        notes: Remarks for the user.
    """
    kept = [name for name in system.equations if name in equations and name not in old]
    start = {name: system.initial[name] for name in kept} | dict(initial)
    images = {name: Polynomial.variable(name) for name in kept}
    output, gain = follower or (None, None)
    result = _carry(system, equations, start, old, time, images, output, registers)
    return Step(result, Witness("projection", old, time, gain), notes)


def _carry(
    system: System,
    equations: Mapping[str, Polynomial],
    initial: Mapping[str, Fraction],
    old: Mapping[str, Polynomial],
    time: Polynomial,
    images: Mapping[str, Polynomial],
    output: Polynomial | None = None,
    registers: tuple[tuple[str, ...], ...] = (),
) -> System:
    """Build the new system, with the observables, clock, bounds and invariants carried over."""
    if output is None and system.output is not None:
        output = system.output.substitute(old)
    bounds = {
        name: Polynomial.sum(image.split()).evaluate(system.bounds)
        for name, image in images.items()
        if system.bounds and image.variables <= system.bounds.keys()
    }
    observables = {name: form.substitute(old) for name, form in system.observables.items()}
    clock = system.clock.substitute(old) * time
    if not registers and equations.keys() == system.equations.keys():
        registers = system.registers
    invariants = {k: g for k, form in system.invariants.items() if (g := form.substitute(old))}
    if any({k, *g.variables} - equations.keys() for k, g in invariants.items()):
        invariants = {}  # each may rest on the others
    return System(
        equations,
        initial,
        output,
        observables,
        clock,
        registers,
        bounds=bounds,
        invariants=invariants,
        holdings={name: held for name, held in system.holdings.items() if name in equations},
    )
