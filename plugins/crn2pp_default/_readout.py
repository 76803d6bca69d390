"""The readout bit: a marked share that follows an output held at any scale."""

from fractions import Fraction

from crn2pp import Polynomial, System
from crn2pp.toolkit import (
    Options,
    Step,
    compose,
    fresh,
    homogenize,
    largest_epsilon,
    projection,
    slow,
)
from crn2pp_default._join import join_registers

_FASTEST_LOSS = 2  # an agent takes part in two interactions per unit of parallel time


def readout_bit(system: System, options: Options) -> Step:
    """Give each agent a bit, whose share o obeys o' ∝ (x - o)(1 - o) for the output x.

    A bit turns on in proportion to the partner's weight in the output, and off when the partner's
    bit is off. No context reads a bit together with a state, so both run at full speed.
    """

    def join(with_bit: System) -> Step:
        step = join_registers(with_bit, options)
        assert step is not None
        return step

    return compose(system, lambda s: slow(s, largest_epsilon(s)), _add_bit, join)


def _add_bit(system: System) -> Step:
    assert system.output is not None
    states = system.variables
    output = homogenize(system.output, states, 1)
    off, on = fresh("off", states), fresh("on", states)
    lit = Polynomial.variable(on)
    gain = Polynomial.variable(off) * _FASTEST_LOSS / max([Fraction(1), *output.terms.values()])
    flips = gain * (output - lit)
    return projection(
        system,
        {**system.equations, off: -flips, on: flips},
        {off: Fraction(1)},
        follower=(lit, gain),
        registers=(states, (off, on)),
    )
