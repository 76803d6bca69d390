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
