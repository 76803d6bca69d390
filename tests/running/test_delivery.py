"""A run delivers the error that it states, or says beforehand that it cannot."""

import logging
import math
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import crn2pp
from crn2pp import Protocol
from crn2pp_gillespy2 import to_gillespy2
from crn2pp_ppsim import simulation, to_ppsim
from systems import ensemble, random_crn
from truth import ode

MAJORITY = "A + B -> 2U; A + U -> 2A; B + U -> 2B; A @i {}; B @i {}; output A"
EPIDEMIC = "S + I -> 2I [k = 3]; I -> R; S @i 0.9998; I @i 0.0002; output R"
# x settles at 0.52, and is lost for good if noise takes it below 0.48.
SHALLOW = "x' = x*(x - 0.48)*(0.52 - x); x(0) = 0.6; output x"
WELL = "x' = -10*(x - 0.1)*(x - 0.75)*(x - 0.8); x(0) = 0.85"


@pytest.fixture
def said(caplog):
    caplog.set_level(logging.WARNING, "crn2pp")
    return caplog


@pytest.mark.parametrize(
    ("source", "limit"),
    [
        (MAJORITY.format(0.505, 0.495), 1),
        (EPIDEMIC, brentq(lambda r: 1 - r - 0.9998 * math.exp(-3 * r), 0.5, 1)),
        ("x' = 2*d + 1/2 - x; d' = -d/3; d(0) = 1; output x", 0.5),
        ("A + C -> B + C [k = 500]; B -> A [k = 0.7]; A @i 1; C @i 0.0014; output B", 0.5),
    ],
)
def test_an_error_picks_a_safe_population(source, limit):
    result = ensemble(crn2pp.compile(source), error=0.05, runs=8, points=2)
    finals = np.array([frame["marked share"].iloc[-1] for frame in result.frames])
    assert np.abs(finals - limit).max() < 4 * result.deviation + 2 / result.agents < 0.21


@pytest.mark.parametrize("source", [MAJORITY.format(0.505, 0.495), EPIDEMIC, SHALLOW])
def test_too_few_agents_are_warned_of(source, said):
    crn2pp.run(source, agents=500, seed=1)
    assert "500 agents are too few" in said.text


@pytest.mark.parametrize(
    ("source", "horizon"),
    [
        (WELL, 600),
        (f"{WELL}; y' = (x - y)/100; output y", None),
        ("2X <=> 3X [6.8, 1]; X <=> 0 [14.2, 8.4]; X @initial 3.2", 200),
    ],
)
def test_a_long_run_stays_in_a_shallow_well(source, horizon, said):
    protocol = crn2pp.compile(source, horizon=horizon)
    kept, lost = (
        ensemble(protocol, runs=4, points=2, engine="numba", **size)
        for size in ({"error": 0.05}, {"agents": 300})
    )
    ends = kept.expected.iloc[-1, 0]
    assert all(frame.iloc[-1, 0] == pytest.approx(ends, rel=0.1) for frame in kept.frames)
    assert any(frame.iloc[-1, 0] < ends / 2 for frame in lost.frames)
    assert said.text.count("into another state") == 1


def test_a_well_too_shallow_for_any_population_is_said_to_be():
    text = "x' = -1e4*(x - 0.1)*(x - 0.79999)*(x - 0.8); x(0) = 0.85"
    warnings = crn2pp.forecast(crn2pp.compile(text, horizon=1000)).warnings()
    assert "no population could simulate this" in warnings[0]


def test_a_scarce_species_whose_work_an_added_variable_does_is_no_great_danger():
    # The source would be lost with v, but in the protocol a product of v has agents of its own.
    text = "u' = u - u^2 - u*v/(1 + u); v' = 10*u*v/(1 + u) + 1e-4; u(0) = 1"
    figures = crn2pp.forecast(crn2pp.compile(text, horizon=5))
    assert figures.agents_for(0.05) < 10 * figures.variance / 0.05**2


def test_an_added_variable_that_wanders_off_is_seen_before_any_species_shows_it():
    # 1/(1 + y) turns over hundreds of times, and only the default Stage 1 pulls it back.
    text = "x' = 1 - x + 1/(1 + y)/1e6; y' = 40 - 40*y; y(0) = 1/2"
    loose, kept = (
        crn2pp.forecast(crn2pp.compile(text, horizon=5, use=stage))
        for stage in ("all-divisors", "fewest-monomials")
    )
    assert "the added variable" in loose.warnings(loose.safe_agents // 2)[-1]
    assert kept.safe_agents < loose.safe_agents / 10


def test_a_seed_is_never_rounded_away_in_silence(said):
    rules = [("on", "off", "on", "on", 1), ("off", "on", "on", "on", 1)]
    rumour = Protocol(("on", "off"), {"on": "1/2000000", "off": "1999999/2000000"}, rules)
    assert crn2pp.run(rumour, agents=1000, time=20, seed=1).frame["on"].iloc[-1] == 0
    assert "round the initial share of on (5e-07) to no agent; use more agents" in said.text
    assert crn2pp.run(rumour, time=14, seed=1).frame["on"].iloc[-1] > 0.999
    for export in (to_ppsim, simulation, to_gillespy2):
        said.clear()
        export(replace(rumour, marked=("on",)), 1000)
        assert said.text.count("share of on (5e-07) to no agent") == 1


@pytest.mark.parametrize(
    ("source", "horizon"),
    [
        (MAJORITY.format(0.5, 0.5), None),
        ("a' = 5/(1 + b^2) - a; b' = 5/(1 + a^2) - b; a(0) = 3; b(0) = 3", 90),
    ],
)
def test_what_is_unstable_is_called_so(source, horizon, said):
    result = crn2pp.run(source, horizon=horizon, agents=500, seed=1)
    assert "unstable" in said.text
    assert result.deviation <= 0.5
    assert result.deviations.to_numpy().max() < 1e3


def test_an_invader_that_is_absent_makes_nothing_unstable():
    figures = crn2pp.forecast(crn2pp.compile("x' = 1/2 - x - x*y; y' = y*(1 - y); output x"))
    assert not figures.unstable


@pytest.mark.parametrize("source", ["x' = 1/3 - x; output x", "x' = 1 - x; output x"])
def test_an_ensembles_interval_covers_the_limit(source):
    protocol = crn2pp.compile(source)
    result = ensemble(protocol, agents=200_000, runs=60, points=2)
    left = abs(result.expected["marked share"].iloc[-1] - result.limit)
    assert left <= max(0.3 * result.deviation / 60**0.5, 2e-7)
    assert result.interval[0] - 1e-6 <= result.limit <= result.interval[1] + 1e-6


def test_a_run_that_stops_early_says_so(said):
    crn2pp.run("1/3", time=0.2, seed=1)
    assert "from its limit, which the stated error leaves out" in said.text


def test_poisson_times_add_the_noise_that_they_should():
    # In continuous time each A decays by itself, so B is binomial.
    result = crn2pp.run("A -> B; A @i 1", horizon=0.2, agents=2000, seed=1, engine="gillespy2")
    gone = 1 - math.exp(-0.2)
    # Two agents may decay in one interaction, which at most doubles the variance.
    binomial = math.sqrt(gone * (1 - gone) / 2000)
    assert 0.99 * binomial < result.deviations["B"].iloc[-1] < 1.42 * binomial


def test_a_deep_trough_is_followed_down_and_up_again(said):
    result = crn2pp.run("s' = 1; y' = exp(-60*sin(s)^2)", horizon=4, engine="ode")
    area = quad(lambda t: math.exp(-60 * math.sin(t) ** 2), 0, 4, points=[math.pi])[0]
    assert result.frame.iloc[-1].to_dict() == pytest.approx({"s": 4, "y": area}, rel=1e-4)
    assert "no population could" in said.text


def random_number(seed):
    chance = random.Random(seed)
    parts = {"pi/4": math.pi / 4, "1/e": 1 / math.e, "ln(2)": math.log(2), "sqrt(1/3)": 3**-0.5}
    (one, a), (two, b) = chance.sample(sorted(parts.items()), 2)
    return chance.choice(
        [
            (f"({one})*({two})", a * b),
            (f"({one} + {two})/2", (a + b) / 2),
            (f"({one})/(1 + {two})", a / (1 + b)),
            (f"exp(-{one})", math.exp(-a)),
            (f"1 - ({one})^2", 1 - a * a),
        ]
    )


@pytest.mark.parametrize("seed", range(6))
def test_random_closed_forms_are_delivered(seed):
    text, value = random_number(seed)
    result = crn2pp.run(text, error=0.02, seed=seed)
    assert result.deviation <= 0.0201
    assert abs(result.estimate - value) < 4 * result.deviation


@pytest.mark.parametrize("seed", range(16))
def test_random_networks_are_delivered_or_warned_of(seed, said):
    source, times = crn2pp.read(random_crn(seed)), np.linspace(0, 2, 11)

    def field(_, *point):
        values = dict(zip(source.variables, point, strict=True))
        return [
            sum(float(c) * math.prod(map(values.get, m)) for m, c in rate.terms.items())
            for rate in source.equations.values()
        ]

    truth = ode(field, [float(value) for value in source.initial.values()], times)
    size = {"agents": 300} if seed % 4 == 0 else {"error": 0.03}
    result = crn2pp.run(source, horizon=2, points=11, seed=seed, **size)
    gaps = np.abs(result.frame[list(source.variables)].to_numpy().T - truth).max(axis=1)
    delivered = (gaps <= 4 * result.deviation * truth.max(axis=1) + 1e-9).all()
    assert delivered or ("agents" in size and "too few" in said.text)
    assert "agents" in size or result.deviation <= 0.0301


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_states_that_hardly_any_agent_reaches_do_not_spoil_the_forecast(said):
    levels = [f"level{k}" for k in range(13)]
    rules = [(low, low, high, "spent", 1) for low, high in pairwise(levels)]
    merging = Protocol((*levels, "spent"), {"level0": 1}, rules)
    result = crn2pp.run(merging, time=5, agents=100_000, engine="ode")
    assert result.deviation < 0.05
    assert "no population" not in said.text
