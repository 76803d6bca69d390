"""Fuel in excess: few states, few events, and every claim checked or measured."""

from dataclasses import replace

import numpy as np
import pytest

import crn2pp
from crn2pp import InputError, LimitError, Limits, VerificationError
from systems import sparse_network
from truth import decoded, ode

ENZYME = "E + S <=> C [2000, 2000]; C -> E + P [k = 1]; E @i 1; S @i 2"
# Each with its start and its laws in Python.
MODELS = {
    "three products, a source and a constant": (
        "0 -> A [k = 2]; A + K -> A + K + 3B; 2B -> C; K @constant 2",
        {"A": 0, "B": 0, "C": 0},
        lambda _, a, b, c: [2, 6 * a - 2 * b**2, b**2],
    ),
    "sizes far apart": (
        "g' = 1e-6 - g; p' = 1e12*g - p - 1e-6*p^2",
        {"g": 0, "p": 0},
        lambda _, g, p: [1e-6 - g, 1e12 * g - p - 1e-6 * p**2],
    ),
    "a variable that turns negative": (
        "x' = -y; y' = x; x(0) = 1",
        {"x": 1, "y": 0},
        lambda _, x, y: [-y, x],
    ),
    "a species that never appears, and one called fuel": (
        "fuel + Z -> 2Z; fuel -> W; fuel @i 1",
        {"fuel": 1, "W": 0},
        lambda _, fuel, w: [-fuel, fuel],
    ),
}


def fuelled(text, horizon=2):
    return crn2pp.compile(text, horizon=horizon, tolerance="0.02", use="fuel")


def events(protocol):
    figures = crn2pp.forecast(protocol)
    return figures.agents_for(0.05) * figures.events


@pytest.fixture(scope="module")
def network():
    return crn2pp.compile(sparse_network(40), horizon=2, tolerance="0.02")


@pytest.mark.parametrize("name", MODELS)
def test_the_mean_field_and_real_agents_follow_the_source(name):
    text, start, field = MODELS[name]
    protocol, times = fuelled(text), np.linspace(0, 2, 11)
    assert protocol.derivation.stages[-1].name == "fuel"
    mean, run = decoded(protocol, times), crn2pp.run(protocol, error=0.04, seed=1, points=11)
    for species, truth in zip(start, ode(field, list(start.values()), times), strict=True):
        peak = np.abs(truth).max()
        assert np.abs(mean[species] - truth).max() < (crn2pp.forecast(protocol).gap + 1e-4) * peak
        assert np.abs(run.frame[species].to_numpy() - truth).max() < 4 * 0.04 * peak


def test_a_large_network_gets_fuel_unasked_with_about_a_state_a_species(network):
    assert 40 < len(network.states) <= 52
    facts = crn2pp.summarize(network)
    assert facts["engines"][0] == "numba"
    assert "ppsim" not in facts["engines"]


def test_a_fast_reversible_reaction_keeps_its_totals():
    protocol = fuelled(ENZYME.replace("S @i 2", "S @i 2; 0 -> Q; Q -> 0"))
    frame = crn2pp.run(protocol, error=0.05, seed=1).frame
    assert np.ptp(frame["E"] + frame["C"]) < 1e-9
    # An SSA with the 800 molecules of E that 5% takes makes about 2·2000·0.5·800·2 events.
    assert events(protocol) < 3 * 3.2e6


def test_the_scales_beat_one_volume_for_all():
    """In one volume, 400 molecules of the scarce g would take 4e14 of p."""
    assert events(fuelled(MODELS["sizes far apart"][0])) < 1e5


def test_the_forecast_deviation_is_that_of_real_runs():
    protocol = fuelled("0 -> A; A -> 0; 2A -> 2A + B; B -> 0 [k = 3]")
    runs = [crn2pp.run(protocol, error=0.1, seed=seed, points=3) for seed in range(60)]
    frames = np.array([run.frame[["A", "B"]].to_numpy() for run in runs])
    worst = (frames.std(axis=0) / frames.mean(axis=0).max(axis=0)).max()
    assert worst == pytest.approx(runs[0].deviation, rel=0.3)


def test_a_saved_file_verifies_and_says_what_is_only_estimated(network, tmp_path):
    crn2pp.save(network, tmp_path / "network.json")
    found = crn2pp.verify(tmp_path / "network.json", source=sparse_network(40))
    assert any("terms that vanish at fuel = 1" in claim for claim in found.proved)
    assert "the mean field is within" in found.estimated[0]


def edited(protocol, wanted, change):
    rules = list(protocol.rules)
    at = next(k for k, rule in enumerate(rules) if wanted(rule))
    rules[at] = change(rules[at])
    return replace(protocol, rules=rules)


def test_verify_refuses_a_wrong_rate_by_the_witness(network):
    slower = edited(network, bool, lambda r: r._replace(probability=r.probability * 999 / 1000))
    with pytest.raises(VerificationError, match="fails its witness"):
        crn2pp.verify(slower)


def test_verify_refuses_a_carrier_that_loses_its_load_by_the_gap(network):
    leaky = edited(network, lambda r: r.a == "carrier1", lambda r: r._replace(c="fuel", d="fuel"))
    with pytest.raises(VerificationError, match="strays from its original"):
        crn2pp.verify(leaky)


def test_fuel_needs_a_tolerance():
    with pytest.raises(InputError, match="needs a trace with --tolerance"):
        crn2pp.compile(ENZYME, horizon=2, use="fuel")


def test_a_refusal_advises_a_tolerance_only_if_that_compiles():
    with pytest.raises(LimitError, match=r"--tolerance 0.02, which takes \d+ states"):
        crn2pp.compile(sparse_network(8), horizon=2, limits=Limits(states=20))
    with pytest.raises(LimitError) as refusal:
        crn2pp.compile(sparse_network(8), horizon=2, limits=Limits(states=8))
    assert "--tolerance" not in str(refusal.value)


def test_a_run_has_enough_agents_for_a_variable_that_no_species_shows():
    # Nothing pulls exp(8v) back to its value, and with few agents it dies out and takes y along.
    text = "v' = 6*(1 - v); v(0) = 1/2; y' = 10*(1 - y) - 300*y/(1 + exp(8*v)); y(0) = 1"
    protocol = crn2pp.compile(text, horizon=1, tolerance=0.02, use="fuel")
    times = np.linspace(0, 1, 11)

    def laws(_, v, y):
        return [6 * (1 - v), 10 * (1 - y) - 300 * y / (1 + np.exp(8 * v))]

    truth = ode(laws, [0.5, 1], times)[1]
    for seed in range(10):
        run = crn2pp.run(protocol, error=0.05, seed=seed, points=11)
        assert run.frame["y"].to_numpy() == pytest.approx(truth, abs=0.15)
