"""What makes a trace cheap. Each technique must leave the mean field as it was."""

import re
from functools import cache

import numpy as np
import pytest

import crn2pp
from systems import TEXTBOOK, ensemble
from truth import assert_traces, ode

UNRELATED = "; Q -> 2Q [k = 1/100]; Q @initial 1"
CATALYST = "S + K -> P + K [k = 20]; 0 -> S [k = 1/50]; S -> 0; K @initial 1/1000; S @initial 1"
FAST_BINDING = "A + B <=> C [300, 300]; C -> B + P [k = 1/2]; 0 -> A; A @i 1; B @i 1"


@cache
def cost(text, horizon):
    return crn2pp.forecast(crn2pp.compile(text, horizon=horizon)).cost


def notes(protocol):
    return " ".join(note for record in protocol.derivation.stages for note in record.notes)


@pytest.mark.parametrize(
    ("text", "horizon"),
    [
        (CATALYST, 50),
        ("A + K -> B + K [k = 5000]; A @initial 1; K @initial 1/5000", 3),
        ("A -> B; B -> C [k = 1/1000]; A @initial 1", 5),
        TEXTBOOK["Michaelis-Menten"],
        TEXTBOOK["SIR"],
    ],
)
def test_an_unrelated_reaction_never_makes_a_model_much_cheaper(text, horizon):
    assert cost(text, horizon) < 2 * cost(text + UNRELATED, horizon)


@pytest.mark.parametrize(
    ("text", "horizon", "ceiling"),
    [
        ("A -> B; B -> C [k = 1/2]; A @initial 1", 5, 3.3),
        (*TEXTBOOK["SIR"], 340),
        (*TEXTBOOK["Michaelis-Menten"], 28_000),
        (*TEXTBOOK["Lotka-Volterra"], 67_000),
        (*TEXTBOOK["Brusselator"], 890_000),
        (*TEXTBOOK["toggle switch"], 8700),
        (CATALYST, 50, 42),
        (FAST_BINDING, 10, 29_000_000),
        ("2X <=> 3X [6.8, 1]; X <=> 0 [14.2, 8.4]; X @initial 3.2", 20, 32),
        ("x' = 1 - x*y/(1 + y); y' = x/(2 + x) - y/3", 50, 10_500),
    ],
)
def test_a_small_trace_keeps_its_cost(text, horizon, ceiling):
    """Each ceiling is about half as much again as the cost, so a lost optimisation fails."""
    assert cost(text, horizon) < ceiling


def test_restoring_terms_keep_an_added_variable_true_through_many_turnovers():
    protocol = crn2pp.compile("x' = 1 - x*y/(1 + y); y' = x/(2 + x) - y/3", horizon=50)
    assert "restoring terms" in notes(protocol)
    times = np.linspace(0, 50, 41)
    x, y = ode(lambda _, x, y: [1 - x * y / (1 + y), x / (2 + x) - y / 3], [0, 0], times)
    assert_traces(protocol, times, {"x": x, "y": y})


def test_restoring_terms_keep_a_total_under_fast_binding(tmp_path):
    protocol = crn2pp.compile(FAST_BINDING, horizon=10)
    assert "keep totals" in notes(protocol)

    def field(_, a, b, c, _p):
        bound = 300 * (a * b - c)
        return [1 - bound, c / 2 - bound, bound - c / 2, c / 2]

    times = np.linspace(0, 10, 21)
    assert_traces(protocol, times, dict(zip("ABCP", ode(field, [1, 1, 0, 0], times), strict=True)))
    crn2pp.save(protocol, tmp_path / "kept.json")
    crn2pp.verify(tmp_path / "kept.json")


def test_a_total_and_a_register_may_be_needed_in_one_identity():
    protocol = crn2pp.compile("A <=> 2B [1/3, 200]; A @i 1/7", horizon=10)
    times = np.linspace(0, 10, 11)
    a, b = ode(lambda _, a, b: [200 * b * b - a / 3, 2 * a / 3 - 400 * b * b], [1 / 7, 0], times)
    assert_traces(protocol, times, {"A": a, "B": b})


def test_a_rational_law_stays_small():
    text = "x' = 2*x^2/(1 + x^2 + y^2) - x/2; y' = x^2/(1 + x^2) - y/3; x(0) = 1; y(0) = 1"
    protocol = crn2pp.compile(text, horizon=10)
    quadratic = next(r for r in protocol.derivation.stages if r.slot == "quadratic")
    assert len(quadratic.system.variables) <= 20

    def field(_, x, y):
        return [2 * x * x / (1 + x * x + y * y) - x / 2, x * x / (1 + x * x) - y / 3]

    times = np.linspace(0, 10, 11)
    assert_traces(protocol, times, dict(zip("xy", ode(field, [1, 1], times), strict=True)))


def test_agents_that_trade_registers_have_the_forecast_noise():
    protocol = crn2pp.compile(TEXTBOOK["Lotka-Volterra"][0], horizon=3)
    result = ensemble(protocol, agents=4000, runs=120, points=3)
    spread = np.array(result.frames).std(axis=0, ddof=1)
    assert spread[1:] == pytest.approx(result.deviations.to_numpy()[1:], rel=0.25)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A -> B; B + C <=> D [1e5, 1e5]; A @i 1; C @i 1", "the reaction (B|D)"),
        ("x' = -x; y' = 1/(x + 1e-4) - y; x(0) = 1", "the added variable"),
    ],
)
def test_the_bottleneck_is_the_real_cause(text, cause):
    assert re.search(cause, crn2pp.forecast(crn2pp.compile(text, horizon=12)).bottleneck)
