"""Make the gates as slow as the tolerance allows, since the fastest one sets the slowdown."""

import math
from fractions import Fraction

from crn2pp import InputError, System
from crn2pp.toolkit import gap_between
from crn2pp_gates._circuit import Circuit
from crn2pp_gates._exponents import with_binary_exponents

# Parts of the tolerance. A user's own sampling of the peaks needs the rest.
_AIM, _ROOM = 0.85, 0.96
_NEAR_ENOUGH = 1.25  # the ratio of a rate that holds to one that does not, when the search stops
_LONGEST_STRIDE = 30  # the gap falls as 1/rate only once the gates keep up
_SLOWEST, _FASTEST = 1, 1e8  # rates per horizon; no run could wait for faster gates
_LOST = 20  # peaks; gates that are already fast and stray this far do more than lag
_TRIALS = 12


def slowest_gates(source: System, horizon: Fraction, tolerance: Fraction) -> System | None:
    """The gated system, or None if the source needs no gate."""
    circuit = Circuit(with_binary_exponents(source, horizon, tolerance), horizon)
    if not circuit.gates:
        return None
    failed, held, best, least = 0.0, math.inf, None, math.inf
    rate = 4 / float(tolerance)
    for _ in range(_TRIALS):
        system = circuit.system([rate / float(horizon)] * len(circuit.gates))
        gap = _gap(source, system, horizon) / float(tolerance)
        least = min(least, gap)
        if gap <= _ROOM:
            held, best = rate, system
        else:
            failed = rate
        found = held < _NEAR_ENOUGH * max(failed, _SLOWEST) or _ROOM / _NEAR_ENOUGH < gap <= _ROOM
        if found or failed > (_FASTEST if gap * tolerance < _LOST else math.sqrt(_FASTEST)):
            break
        stride = gap / _AIM
        rate = max(_SLOWEST, rate * min(max(stride, 1 / _LONGEST_STRIDE), _LONGEST_STRIDE))
        if best is None and failed:
            rate = max(rate, 2 * failed)
        if not failed < rate < held:
            rate = math.sqrt(failed * held)
    if best is None:
        raise InputError(
            f"no speed of the gates brings them within the tolerance; the least gap is "
            f"{least * float(tolerance):.2g}"
        )
    return best


def _gap(source: System, gated: System, horizon: Fraction) -> float:
    try:
        return gap_between(source, gated, horizon)
    except InputError:  # gates that lag too far can blow up or ring
        return math.inf
