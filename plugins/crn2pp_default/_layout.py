"""Layouts: ways to hold a CRN's variables as shares of agents' registers, with scales left open."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

from crn2pp import Polynomial, System
from crn2pp.toolkit import Step, broken_promise, fresh, homogenize, projection

Reading = Literal["none", "marked", "bit", "carry"]
Scales = Mapping[str, Fraction]


class Group(NamedTuple):
    """Variables that share a register, and a reservoir that holds the rest of it.

    If `dilated`, every equation is multiplied by that reservoir. This always works, at the price of
    a longer context. Without it, only some scales keep the reservoir in CRN form, if any.
    """

    variables: tuple[str, ...]
    dilated: bool

    def context(self, owner: str, monomial: tuple[str, ...]) -> int:
        """How many copies of this register a partner must show for one term of an equation."""
        factors = sum(name in self.variables for name in monomial)
        factors += 1 if self.dilated else 0
        return factors - 1 if owner in self.variables else factors


@dataclass(frozen=True)
class Layout:
    """One way to turn a CRN into a population, in which each variable x is the share λx.

    Attributes:
        system: The CRN.
        groups: A partition of its variables, with the output's all in the first group.
        reading: How the output becomes a marked share. "marked": it keeps scale 1. "bit": it is
            scaled like the rest, and left to the readout bit. "carry": an output that only grows
            is produced as tokens, and each token turns on one agent's bit and returns to the
            reservoir.
    """

    system: System
    groups: tuple[Group, ...]
    reading: Reading

    @cached_property
    def outputs(self) -> frozenset[str]:
        """The variables of the output."""
        return (self.system.output or Polynomial()).variables

    @cached_property
    def reservoirs(self) -> dict[str, Group]:
        """Each group by the name of its reservoir."""
        alone = len(self.groups) == 1
        return {
            fresh(
                "reservoir" if alone else f"not_{group.variables[0]}", self.system.equations
            ): group
            for group in self.groups
        }

    @cached_property
    def bit(self) -> tuple[str, ...]:
        """The register (off, on) of the carry reading, or nothing."""
        names = self.system.variables
        return (fresh("off", names), fresh("on", names)) if self.reading == "carry" else ()

    @cached_property
    def registers(self) -> tuple[tuple[str, ...], ...]:
        """Every register: each group with its reservoir, and then any bit."""
        grouped = [(*group.variables, name) for name, group in self.reservoirs.items()]
        return (*grouped, self.bit) if self.bit else tuple(grouped)

    @cached_property
    def copies(self) -> list[int]:
        """How many copies of each register an agent holds."""
        terms = [(name, m) for name, rate in self.system.equations.items() for m in rate.terms]
        contexts = [[group.context(*term) for term in terms] for group in self.groups]
        if self.bit:
            contexts.append([sum(x in self.outputs for x in monomial) for _, monomial in terms])
        return [max([1, *lengths]) for lengths in contexts]

    @cached_property
    def states(self) -> int:
        """The number of states of the finished protocol."""
        sizes = zip(map(len, self.registers), self.copies, strict=True)
        first, *others = (math.comb(size + copies - 1, copies) for size, copies in sizes)
        if self.reading == "marked":  # mixed holdings come in two orders
            size, copies, marked = len(self.registers[0]), self.copies[0], len(self.outputs)
            first = 2 * first - sum(
                math.comb(n + copies - 1, copies) for n in (marked, size - marked)
            )
        return math.prod(others, start=first) * (2 if self.reading == "bit" else 1)

    @cached_property
    def fixed(self) -> dict[str, Fraction]:
        """The scales that the reading dictates. A token is worth exactly one bit."""
        if self.reading not in ("marked", "carry") or self.system.output is None:
            return {}
        share = self.copies[0] if self.bit else 1
        return {name: self.system.output.coefficient(name) / share for name in sorted(self.outputs)}

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all scales. That of the off bit sets how fast tokens turn bits on."""
        return (*self.system.variables, *self.bit[:1])

    @cached_property
    def symbols(self) -> dict[tuple[str, int], str]:
        """The name that stands in `equations` for each scale, to the power 1 or -1."""
        taken = {name for register in self.registers for name in register}
        return {
            (name, power): fresh(f"scale({name})^{power}", taken)
            for power in (1, -1)
            for name in self.parameters
        }

    def _scale(self, name: str, power: int = 1) -> Polynomial:
        return Polynomial.variable(self.symbols[name, power])

    @property
    def direct(self) -> bool:
        """Whether no group is dilated."""
        return not any(group.dilated for group in self.groups)

    @cached_property
    def _old(self) -> dict[str, Polynomial]:
        old = {x: Polynomial.variable(x) * self._scale(x, -1) for x in self.system.variables}
        for name in self.outputs if self.bit else ():
            old[name] += Polynomial.variable(self.bit[1]) / (self.fixed[name] * self.copies[0])
        return old

    @cached_property
    def _time(self) -> Polynomial:
        return Polynomial({tuple(name for name, g in self.reservoirs.items() if g.dilated): 1})

    @cached_property
    def equations(self) -> dict[str, Polynomial]:
        """The population's equations, with a symbol for each scale."""
        equations = {
            name: rate.substitute(self._old) * self._scale(name) * self._time
            for name, rate in self.system.equations.items()
        }
        for name in self.outputs if self.bit else ():
            spent = Polynomial({(name, self.bit[0]): 1}) * self._scale(self.bit[0])
            equations[name] -= spent
            equations |= {self.bit[0]: -spent * self.copies[0], self.bit[1]: spent * self.copies[0]}
        for reservoir, group in self.reservoirs.items():
            equations[reservoir] = -Polynomial.sum(equations[name] for name in group.variables)
        return {name: equations[name] for register in self.registers for name in register}

    def homogeneous(self, equations: Mapping[str, Polynomial]) -> dict[str, Polynomial]:
        """Raise each term to one agent's variable times a whole partner, by the one-trick."""
        raised = dict(equations)
        for register, copies in zip(self.registers, self.copies, strict=True):
            raised = {
                name: homogenize(rate, register, copies + register.count(name))
                for name, rate in raised.items()
            }
        return raised

    def step(self, scales: Scales) -> Step | None:
        """The population with these scales, or None if they give none."""
        values = {
            s: Polynomial.constant(scales[k] ** power) for (k, power), s in self.symbols.items()
        }
        equations = {name: rate.substitute(values) for name, rate in self.equations.items()}
        initial = self._initial(scales)
        if self._time.evaluate(initial) <= 0:
            return None
        # A reservoir that starts empty and never fills is no state at all.
        unused = {r: Polynomial() for r in self.reservoirs if not equations[r] and not initial[r]}
        if any(name not in m for name, rate in equations.items() for m in rate.split()[1].terms):
            equations = self.homogeneous(equations)  # CRN form may show only now
        equations = {name: rate.substitute(unused) for name, rate in equations.items()}
        follower = None
        if self.bit:
            follower = (
                Polynomial.variable(self.bit[1]),
                Polynomial({self.bit[:1]: scales[self.bit[0]]}),
            )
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

    def _initial(self, scales: Scales) -> dict[str, Fraction]:
        initial = {x: self.system.initial[x] * scales[x] for x in self.system.variables}
        for name in self.outputs if self.bit else ():
            lit = initial[name] * self.copies[0]
            initial |= {self.bit[0]: 1 - lit, self.bit[1]: lit, name: Fraction(0)}
        for reservoir, group in self.reservoirs.items():
            initial[reservoir] = Fraction(1) - sum(initial[x] for x in group.variables)
        return initial

    def _notes(self) -> tuple[str, ...]:
        if self.direct:
            note = "direct embedding, which proves the bounds"
        else:
            basis = (
                "as stated, or else estimated" if self.system.bounds else "estimated by integration"
            )
            note = f"balancing dilation, with bounds {basis}"
        notes = [note]
        if len(self.groups) > 1:
            notes.append(f"{len(self.groups)} registers")
        if self.bit:
            notes.append("tokens carry the output to a bit")
        return tuple(notes)
