import math
from fractions import Fraction

import numpy as np
import pytest

import crn2pp
from crn2pp import Polynomial
from crn2pp.toolkit import Stage, balance, compose, dilate, linear_bounds, shrink, slow, survey
from truth import assert_traces

x = Polynomial.variable("x")


@pytest.mark.parametrize(
    "operation",
    [
        lambda system: slow(system, "1/3"),
        lambda system: shrink(system, {"x": "1/5"}),
        lambda system: compose(system, lambda s: shrink(s, {"x": "1/5"}), balance),
        lambda system: compose(system, lambda s: slow(s, 2), lambda s: shrink(s, {"x": 3})),
    ],
)
def test_a_basic_operation_keeps_the_trajectory(operation):
    stage = Stage("operation", lambda system, _: operation(system), after="crn")
    protocol = crn2pp.compile("x' = 2 - x", horizon=3, use=[stage])
    times = np.linspace(0, 3, 7)
    assert "operation" in [record.name for record in protocol.derivation.stages]
    assert_traces(protocol, times, {"x": 2 - 2 * np.exp(-times)})


def test_time_dilation_keeps_the_limit_and_records_the_clock():
    dilated = dilate(crn2pp.read("x' = 1/2 - x; output x"), 1 + x).system
    assert dilated.clock == 1 + x
    assert survey(dilated, None).limit == pytest.approx(0.5)
    assert survey(dilated, Fraction(1)).final[0] == pytest.approx((1 - math.exp(-1)) / 2)


def test_a_linear_certificate_gives_proved_bounds():
    bounds = linear_bounds(crn2pp.read("E + S <=> C; C -> E + P [k = 1e9]; E @i 1; S @i 10"))
    assert bounds["S"] >= 10
    assert bounds["P"] >= 10
    assert bounds["C"] >= 1
    assert linear_bounds(crn2pp.read("A -> 2A; A + B -> 2B; B -> 0")) is None
    protocol = crn2pp.compile("A + B <=> C; A @i 2; B @i 1", horizon=1, preset="paper")
    assert "proved by a linear certificate" in protocol.derivation.stages[0].notes[0]
