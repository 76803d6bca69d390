import math

import numpy as np
import pytest

import crn2pp
from crn2pp import InputError
from crn2pp.toolkit import survey
from truth import assert_traces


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
        ("x' = 1/2 - x*y - x; y' = 1e-9; output x", "unbounded: y"),
        ("x' = 1/2 - x*y - x; y' = r; r' = -r^2; r(0) = 1; output x", "unbounded: y"),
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


OSCILLATOR = "a' = a - a*b; b' = a*b - b; a(0) = 3; b(0) = 1"


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("x' = 1/3 - x", "0.3333333"),
        ("x' = -x^3; x(0) = 1", "0.0000"),
        ("x' = r/1e6; r' = -r^2; r(0) = 1; x(0) = 1/4", "not established"),
        (f"x' = -x*a/1e9; x(0) = 1/2; {OSCILLATOR}", "not established"),
    ],
)
def test_only_the_known_digits_of_a_limit_are_shown(text, shown):
    facts = crn2pp.summarize(crn2pp.compile(text + "; output x"))
    assert facts["limit_text"].split(";")[0] == shown
    assert ("not checked" in facts["estimated"][0]) == (shown == "not established")


def test_a_species_that_all_but_dies_out_still_has_its_limit():
    source = crn2pp.read("x' = x*(1 - x) - 200*d*x; d' = -d; x(0) = 1/2; d(0) = 1; output x")
    assert survey(source, None).limit == pytest.approx(1, abs=1e-7)


def test_a_long_relay_is_resolved_however_small_its_end():
    chain = "; ".join(f"R{k} -> R{k} + R{k + 1}" for k in range(16)) + "; R0 @i 1"
    last = crn2pp.run(chain, horizon=0.05, engine="ode").frame["R16"].iloc[-1]
    assert last == pytest.approx(0.05**16 / math.factorial(16), rel=1e-4)


def test_a_bounded_source_is_not_blamed_for_an_added_variable():
    with pytest.raises(InputError, match=r"added variable inv = 1/\(x\).*source stays finite"):
        crn2pp.compile("x' = z - x; z' = -z; y' = sqrt(x) - y; x(0) = 1; z(0) = 1", horizon=400)
    with pytest.raises(InputError, match="unbounded: x blows up"):
        crn2pp.compile("x' = x^3/(1 + x); x(0) = 1", horizon=9)
