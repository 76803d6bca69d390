import math
from fractions import Fraction

import numpy as np
import pytest

import crn2pp
from crn2pp import InputError, Polynomial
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


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_a_stated_bound_leaves_room_beyond_the_horizon(preset):
    protocol = crn2pp.compile("x' = 1", horizon=1, bounds={"x": 50}, preset=preset)
    assert_traces(protocol, [20, 45], {"x": np.array([20, 45])})
    with pytest.raises(InputError, match="above its stated bound"):
        crn2pp.compile("x' = 1", horizon=9, bounds={"x": 5}, preset=preset)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = y - x; y' = y; y(0) = 1; output x", "unbounded.*--horizon"),
        ("x' = 1/2 - x; y' = y^2; y(0) = 1; output x", "unbounded: y blows up near t = 1"),
        ("x' = 1/2 - x; y' = 1e-9; output x", "unbounded: y"),
        ("x' = 1/2 - x; y' = r; r' = -r^2; r(0) = 1; output x", "unbounded: y"),
        ("x' = 2 - x; output x", r"the limit is 2, outside \[0, 1\]"),
        ("x' = -1 - x; output x", r"the limit is -1, outside \[0, 1\]"),
        (
            "x' = x - 4*x*y; y' = 4*x*y - y; x(0) = 1/2; y(0) = 1/4; output x",
            "does not converge.*--horizon",
        ),
        ("x' = -x", "--output.*--horizon"),
    ],
)
def test_bad_dynamics_are_refused_with_advice(text, message):
    with pytest.raises(InputError, match=message):
        crn2pp.compile(text)


@pytest.mark.parametrize(
    "text",
    [
        "x' = 1e-12*(1/2 - x); x(0) = 1/4",
        "x' = x*(1/2 - x); x(0) = 1e-25",
        "x' = 1e9*(1/2 - x)",
        "x' = 1/2 - x; a' = a - a*b; b' = a*b - b; a(0) = 2; b(0) = 1",
    ],
)
def test_slow_late_fast_and_restless_systems_still_have_their_limit(text):
    assert survey(crn2pp.read(text + "; output x"), None).limit == pytest.approx(0.5, abs=1e-7)


def test_integration_has_a_budget():
    with pytest.raises(crn2pp.LimitError, match="steps"):
        crn2pp.compile("x' = y; y' = -x; x(0) = 1", horizon=1e12)
