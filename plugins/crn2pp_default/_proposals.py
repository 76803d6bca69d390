"""The layouts that could hold a system, and exact scales that are worth trying for one."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import product

from crn2pp import Polynomial, System
from crn2pp.toolkit import Survey
from crn2pp_default._layout import Group, Layout, Reading, Scales
from crn2pp_default._tune import simplest

_PARTITIONED = 4  # up to this many variables, every way to share out registers is tried
_FULL = 1 + 1e-6  # the highest peak of an output that fits a register, with rounding
_CROWDED = 0.999  # and of one that leaves room for a reservoir


def layouts(system: System, found: Survey) -> Iterator[Layout]:
    """Each way to share out registers, to dilate one of them, and to read the output."""
    output = system.output or Polynomial()
    peak = float(([float(output.coefficient(x)) for x in system.variables] @ found.extent).max())
    readings: list[Reading] = ["none" if system.output is None else "bit"]
    if output.degree and not output.coefficient() and peak <= _FULL:
        readings.append("marked")
        if len(output.terms) == 1 and not system.equations[min(output.variables)].split()[1]:
            readings.append("carry")
    for partition in _partitions(system):
        partition.sort(key=output.variables.isdisjoint)
        # Each dilation slows everything and lengthens every context, so one is the most tried.
        for dilated, reading in product(range(-1, len(partition)), readings):
            crowded = reading == "marked" and dilated == 0 and peak > _CROWDED
            if output.variables <= set(partition[0]) and not crowded:
                groups = (Group(names, k == dilated) for k, names in enumerate(partition))
                yield Layout(system, tuple(groups), reading)


def _partitions(system: System) -> list[list[tuple[str, ...]]]:
    if len(system.variables) > _PARTITIONED or system.output is None:
        return [[system.variables]]
    partitions: list[list[tuple[str, ...]]] = [[]]
    for name in system.variables:
        partitions = [grown for groups in partitions for grown in _placed(name, groups)]
    return partitions


def _placed(name: str, groups: list[tuple[str, ...]]) -> Iterator[list[tuple[str, ...]]]:
    """Put a variable into each group in turn, and then into one of its own."""
    for at, group in enumerate(groups):
        yield [*groups[:at], (*group, name), *groups[at + 1 :]]
    yield [*groups, (name,)]


def certified(layout: Layout, weights: Scales | None) -> Iterator[Scales]:
    """Multiples of a linear certificate's weights, largest first, for a direct embedding."""
    if weights is None:
        return
    multiples = [scale / weights[name] for name, scale in layout.fixed.items()][:1]
    if not multiples:
        total = Polynomial.linear(weights)
        change = total.rate(layout.system.equations)
        # Each variable's own loss must outweigh any inflow when it fills the register.
        ceilings = [
            weights[term[0]]
            * simplest(float(change.coefficient() / -loss) ** (1 / len(term)), 0.01)
            for term, loss in change.terms.items()
            if change.coefficient() and len(set(term)) == 1
        ]
        filled = max([total.evaluate(layout.system.initial), *ceilings]) or Fraction(1)
        multiples = [1 / (filled * 4**k) for k in range(3 if ceilings else 1)]
    for multiple in multiples:
        scales = {name: weight * multiple for name, weight in weights.items()}
        if layout.fixed.items() <= scales.items():
            yield scales
