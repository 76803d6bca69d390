"""Layouts: ways to hold a CRN's variables as shares of agents' registers, with scales left open."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

from crn2pp import Polynomial, System
from crn2pp.toolkit import Step, broken_promise, fresh, homogenize, projection

Reading = Literal["none", "marked", "bit", "carry"]
Scales = Mapping[str, Fraction]

DRAIN = "\0drain"  # the scale that sets how fast tokens turn bits on


def scale_symbol(name: str, inverse: bool = False) -> str:
    """The placeholder for a scale, or for its reciprocal. No variable can have such a name."""
    return f"\0{'/' if inverse else '*'}{name}"


@dataclass(frozen=True)
class Layout:
    """One way to turn a CRN into a population.

    Each variable x is held as the share λx, and each register has a reservoir for what is left.

    Attributes:
        system: The CRN.
        dilated: Multiply every equation by the reservoir. That always gives a population, and
            costs a longer context. Without it, only some scales work, if any.
        separate: Give every variable a register of its own, in place of one for all.
        reading: How the output becomes a marked share. "marked": its variables keep scale 1.
            "bit": it is scaled like the rest, and left to the readout bit. "carry": an output that
            only grows is produced as tokens, and each token turns on one agent's bit and returns
            to the reservoir.
    """

    system: System
    dilated: bool
    reading: Reading
    separate: bool = False

    @cached_property
    def outputs(self) -> frozenset[str]:
        """The variables of the output."""
        return (self.system.output or Polynomial()).variables

    @cached_property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The variables that share each reservoir."""
        names = self.system.variables
        if self.separate:
            return {fresh(f"not_{name}", names): (name,) for name in names}
        return {fresh("reservoir", names): names}

    @cached_property
    def bit(self) -> tuple[str, ...]:
        """The register (off, on) of the carry reading, or nothing."""
        names = self.system.variables
        return (fresh("off", names), fresh("on", names)) if self.reading == "carry" else ()

    @cached_property
    def registers(self) -> tuple[tuple[str, ...], ...]:
        """Every register, with its reservoir last."""
        return (
            *((*group, reservoir) for reservoir, group in self.groups.items()),
            *[self.bit] * bool(self.bit),
        )

    @cached_property
    def copies(self) -> list[int]:
        """How many copies of each register an agent holds."""
        system, found = self.system, []
        for group in self.groups.values():
            longest = max(
                (
                    sum(x in group for x in m) - (name in group)
                    for name, rate in system.equations.items()
                    for m in rate.terms
                ),
                default=0,
            )
            found.append(max(1, longest + self.dilated))
        if self.bit:
            terms = (m for rate in system.equations.values() for m in rate.terms)
            found.append(max(1, *(sum(x in self.outputs for x in m) for m in terms), 1))
        return found

    @property
    def states(self) -> int:
        """The number of states of the finished protocol."""
        sizes = zip(map(len, self.registers), self.copies, strict=True)
        count = math.prod(math.comb(size + copies - 1, copies) for size, copies in sizes)
        if self.reading == "marked" and not self.separate:  # mixed holdings come in two orders
            size, copies, marked = len(self.registers[0]), self.copies[0], len(self.outputs)
            count = 2 * count - sum(
                math.comb(n + copies - 1, copies) for n in (marked, size - marked)
            )
        return count * (2 if self.reading == "bit" else 1)

    @cached_property
    def fixed(self) -> dict[str, Fraction]:
        """The scales that the reading dictates. A token is worth exactly one bit."""
        if self.reading not in ("marked", "carry") or self.system.output is None:
            return {}
        share = self.copies[0] if self.bit else 1
        return {name: self.system.output.coefficient(name) / share for name in sorted(self.outputs)}

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all scales."""
        return (*self.system.variables, *[DRAIN] * bool(self.bit))

    def _scale(self, name: str, inverse: bool = False) -> Polynomial:
        return Polynomial.variable(scale_symbol(name, inverse))

    @cached_property
    def _old(self) -> dict[str, Polynomial]:
        old = {x: Polynomial.variable(x) * self._scale(x, True) for x in self.system.variables}
        for name in self.outputs if self.bit else ():
            old[name] += Polynomial.variable(self.bit[1]) / (self.fixed[name] * self.copies[0])
        return old

    @property
    def _time(self) -> Polynomial:
        return Polynomial({tuple(self.groups) if self.dilated else (): 1})

    @cached_property
    def equations(self) -> dict[str, Polynomial]:
        """The population's equations, with a placeholder for each scale."""
        equations = {
            name: rate.substitute(self._old) * self._scale(name) * self._time
            for name, rate in self.system.equations.items()
        }
        for name in self.outputs if self.bit else ():
            spent = Polynomial({(name, self.bit[0]): 1}) * self._scale(DRAIN)
            equations[name] -= spent
            equations |= {self.bit[0]: -spent * self.copies[0], self.bit[1]: spent * self.copies[0]}
        for reservoir, group in self.groups.items():
            equations[reservoir] = -Polynomial.sum(equations[name] for name in group)
        return {name: equations[name] for register in self.registers for name in register}

    def homogeneous(self, equations: Mapping[str, Polynomial]) -> dict[str, Polynomial]:
        """Raise each term to one agent's variable times a whole partner, by the one-trick."""
        raised = dict(equations)
        for register, copies in zip(self.registers, self.copies, strict=True):
            raised = {
                name: homogenize(rate, register, copies + (name in register))
                for name, rate in raised.items()
            }
        return raised

    def step(self, scales: Scales) -> Step | None:
        """The population with these scales, or None if they give none."""
        values = {scale_symbol(k): Polynomial.constant(v) for k, v in scales.items()}
        values |= {scale_symbol(k, True): Polynomial.constant(1 / v) for k, v in scales.items()}
        equations = {name: rate.substitute(values) for name, rate in self.equations.items()}
        initial = {x: self.system.initial[x] * scales[x] for x in self.system.variables}
        follower = None
        for name in self.outputs if self.bit else ():
            off, on = self.bit
            initial[on] = initial[name] * self.copies[0]
            initial |= {off: 1 - initial[on], name: Fraction(0)}
            follower = Polynomial.variable(on), Polynomial({(off,): scales[DRAIN]})
        initial |= {
            r: Fraction(1) - sum(initial[x] for x in group) for r, group in self.groups.items()
        }
        if self.dilated and min(initial[reservoir] for reservoir in self.groups) <= 0:
            return None
        # A reservoir that starts empty and never fills is no state at all.
        unused = {r: Polynomial() for r in self.groups if not equations[r] and not initial[r]}
        if not self.dilated:
            equations = {k: v.substitute(unused) for k, v in self.homogeneous(equations).items()}
        step = projection(
            self.system,
            {name: rate for name, rate in equations.items() if name not in unused},
            {name: share for name, share in initial.items() if name not in unused},
            {name: form.substitute(values) for name, form in self._old.items()},
            time=self._time,
            follower=follower,
            registers=tuple(tuple(x for x in r if x not in unused) for r in self.registers),
            notes=self._notes(),
        )
        return None if broken_promise("population", step.result) else step

    def _notes(self) -> tuple[str, ...]:
        if not self.dilated:
            how = "a register for each variable" if self.separate else "direct embedding"
            notes = [f"{how}, with bounds proved by a linear certificate"]
        elif self.system.bounds:
            notes = ["a reservoir, with bounds as stated, or else estimated"]
        else:
            notes = ["a reservoir, with bounds estimated by integration"]
        return (*notes, *["tokens carry the output to a bit"] * bool(self.bit))
