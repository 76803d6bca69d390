import numpy as np
import pytest

import crn2pp
from crn2pp.toolkit import Options, Stage, find, survey
from systems import CATALAN, DOTTIE
from truth import assert_traces, limit, ode

TIMES = np.linspace(0, 2, 9)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x' = y; y' = -x; y(0) = -1", -np.sin(TIMES)),
        ("x' = -1 - x; x(0) = 1", 2 * np.exp(-TIMES) - 1),
        ("x' = 1/(1 + x)", np.sqrt(1 + 2 * TIMES) - 1),
        ("x' = 1/(x - 3)", 3 - np.sqrt(9 + 2 * TIMES)),
    ],
)
def test_signed_and_rational_systems_are_traced(text, expected, preset):
    assert_traces(crn2pp.compile(text, horizon=2, preset=preset), TIMES, {"x": expected})


@pytest.mark.parametrize(
    ("rate", "field"),
    [
        ("exp(-x)", lambda x: np.exp(-x)),
        ("cos(x) - x", lambda x: np.cos(x) - x),
        ("1 - sqrt(x)", lambda x: 1 - x**0.5),
        ("ln(1 + x) - x", lambda x: np.log(1 + x) - x),
        ("2/(1 + x^2.5) - x", lambda x: 2 / (1 + x**2.5) - x),
    ],
)
def test_elementary_functions_are_traced(rate, field):
    protocol = crn2pp.compile(f"x' = {rate}; x(0) = 1/2", horizon=2)
    assert_traces(protocol, TIMES, {"x": ode(lambda _, x: [field(x)], [0.5], TIMES)[0]})
    assert "rounded" in protocol.derivation.source.notes[0]


def test_only_ill_formed_variables_and_their_dependants_get_rails():
    protocol = crn2pp.compile(
        "a' = -b; b' = -b; c' = a - c; d' = a*d; b(0) = 1; d(0) = 1", horizon=1, preset="paper"
    )
    assert set(protocol.derivation.stages[0].witness.mapping) == {"a", "c"}


def test_the_papers_system_for_catalans_constant():
    text = (
        "G' = R*(1 - V); R' = E - R; E' = -E; V' = -2*E^2*(1 - V)^2; E(0) = 1; V(0) = 1/2; output G"
    )
    assert limit(crn2pp.compile(text)) == pytest.approx(CATALAN, abs=1e-7)


def test_a_signed_output_is_read_back_by_a_follower():
    text = "x' = c - x; c' = s*(x - c); s' = c*(c - x); c(0) = 1; output x"
    assert limit(crn2pp.compile(text, preset="paper")) == pytest.approx(DOTTIE, abs=1e-7)


def test_rails_fall_back_on_the_proved_annihilation():
    # x and y stay at 0, but their rails square each other faster than a constant can undo.
    system = crn2pp.read(
        "x' = a - b + 999*y^2; y' = a - b + 999*x^2; a' = 0; b' = 0; a(0) = 1; b(0) = 1"
    )
    step = find(Stage, "dual-rails").run(system, Options(horizon=3))
    assert "proved" in step.notes[0]
    assert survey(step.system, 3).peaks.max() < 2


def test_a_denominator_may_fall_by_many_orders_of_magnitude():
    protocol = crn2pp.compile("x' = 1/(1 + y^4) - 2*x; y' = -y; y(0) = 30; output x")
    assert crn2pp.forecast(protocol).limit == pytest.approx(0.5, abs=1e-7)
    times = np.linspace(0, 10, 6)
    p, r = ode(lambda _, p, r: [1 / (1 + r**4) - p, -r], [0, 400], times)
    text = "0 -> P [k = 1/(1 + R^4)]; P -> 0; R -> 0; R @i 400"
    assert_traces(crn2pp.compile(text, horizon=10), times, {"P": p, "R": r})


def test_a_pulse_is_traced_or_refused_but_never_lost():
    protocol = crn2pp.compile("x' = exp(-(t - 3)^2); t' = 1", horizon=6)
    assert_traces(protocol, [3, 6], {"x": np.sqrt(np.pi) * np.array([0.5, 1]) * 0.9999779095})
    with pytest.raises(crn2pp.LimitError, match="exp"):
        crn2pp.compile("x' = exp(-(t - 30)^2); t' = 1", horizon=60)


def test_a_fractional_power_of_a_decaying_species_needs_no_reciprocal():
    protocol = crn2pp.compile("L' = -L; P' = L^1.5; L(0) = 1", horizon=60)
    assert_traces(protocol, [1, 60], {"P": (1 - np.exp([-1.5, -90])) / 1.5})
