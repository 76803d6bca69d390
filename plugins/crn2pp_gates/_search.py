"""Make the gates as slow as the tolerance allows, since a faster one takes more events."""

import math
from fractions import Fraction

from crn2pp import InputError, System
from crn2pp.toolkit import broken_promise, gap_between
from crn2pp_gates._circuit import Circuit
from crn2pp_gates._exponents import with_binary_exponents
from crn2pp_gates._speeds import balanced, first_speeds, slowest_speeds

# Parts of the tolerance. The fuel and a user's own sampling of the peaks need the rest.
_ENOUGH, _AIM, _ROOM = 0.6, 0.8, 0.96
_NEAR_ENOUGH = 1.4  # the ratio of a pace that holds to one that does not, when the search stops
_LONGEST_STRIDE = 30  # the gap falls as 1/pace only once the gates keep up
_FASTEST = 1e5  # times the first speeds; no run could wait for faster gates
_BALANCINGS, _TRIALS = 2, 9


def slowest_gates(source: System, horizon: Fraction, tolerance: Fraction) -> System | None:
    """The gated system, or None if the source needs no gate.

    The first trials balance the gates against each other. All of them seek a common pace.
    """
    if not broken_promise("quadratic", source):
        return None
    circuit = Circuit(with_binary_exponents(source, horizon, tolerance), horizon)
    if not circuit.gates:
        return None
    speeds, slowest = first_speeds(circuit, float(tolerance)), slowest_speeds(circuit)
    pace, failed, held, best, least, balancings = 1.0, 0.0, math.inf, None, math.inf, _BALANCINGS
    for trial in range(_TRIALS):
        tried = (speeds * pace).clip(slowest)
        gap = _gap(source, circuit.system(tried), horizon) / float(tolerance)
        least = min(least, gap)
        if gap <= _ROOM:
            held, best = pace, circuit.system(tried)
        else:
            failed = pace
        tight = gap > _ENOUGH or (tried == slowest).all()
        if (trial and gap <= _ROOM and tight) or held < _NEAR_ENOUGH * failed or failed > _FASTEST:
            break
        if balancings and gap < math.inf:
            speeds, balancings = balanced(circuit, tried, horizon) / pace, balancings - 1
            failed, held = 0.0, math.inf
        pace *= min(max(gap / _AIM, 1 / _LONGEST_STRIDE), _LONGEST_STRIDE)
        if best is None:
            pace = max(pace, _NEAR_ENOUGH * failed)
        if not failed < pace < held:
            pace = math.sqrt(failed * held)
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
