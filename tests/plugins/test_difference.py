import pytest
from scipy.special import lambertw

import crn2pp
from crn2pp.toolkit import Options, Stage, find
from truth import limit

CHASE = "x' = y - x; y' = y*(x - y); y(0) = 1; output x"  # y·exp(x) stays 1
OMEGA = lambertw(1).real


def offers(text):
    steps = find(Stage, "vanishing-difference").run(crn2pp.read(text), Options())
    return [step.system for step in steps if step]


def test_the_noise_stops_with_the_difference():
    protocol = crn2pp.compile(CHASE)
    assert limit(protocol) == pytest.approx(OMEGA, abs=1e-7)
    assert crn2pp.forecast(protocol).drift < 1.1
    assert crn2pp.verify(protocol).proved


@pytest.mark.parametrize(
    "text",
    [
        "x' = y - x; y' = y*(x - y); x(0) = 1; y(0) = 1/4; output y",
        "x' = (y - 2*x)*(1 + x); y' = y*(2*x - y); y(0) = 1; output x",
        "A <=> B [1, 2]; A @initial 3/2; output B",
    ],
)
def test_either_sign_and_any_weights_will_do(text):
    (system,) = offers(text)
    assert all("gap" in monomial for rate in system.equations.values() for monomial in rate.terms)


def test_two_differences_both_become_variables():
    (system,) = offers(
        "x' = y - x; y' = y*(x - y); u' = v - u; v' = 2*u - 2*v; y(0) = 1; v(0) = 1/2; output x, u"
    )
    assert set(system.variables) == {"x", "u", "gap", "gap_2"}


@pytest.mark.parametrize(
    "text",
    [
        "x' = y - x; y' = 1/2 - y; x(0) = 1/4; output x",  # the difference changes sign
        "x' = v*(y - x); y' = v*(x - y); v' = -v; y(0) = 1; v(0) = 1; output x",  # it stays
        "x' = y - x; y' = y*(x - y); x(0) = 1/2; y(0) = 1/2; output x",  # it is 0 from the start
    ],
)
def test_a_difference_that_does_not_die_out_is_left(text):
    assert offers(text) == []
