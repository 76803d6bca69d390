"""`--tolerance`: gates stand in for hard laws, and every claim about them is measured."""

import json
import logging
import math
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import pytest

import crn2pp
from crn2pp import InputError, Polynomial, VerificationError
from crn2pp.toolkit import Approximator
from truth import cli, decoded, ode

SWITCH = "x' = 1 - x; y' = 3*x^2.5/(0.2 + x^2.5) - y"
DRAIN = "h' = -sqrt(h) + f; f' = -f/2; f(0) = 1"
BLOWS_UP = crn2pp.read("x' = 1 + x^2; y' = 0").equations
# Each with its horizon, its start, and its laws in Python.
MODELS = {
    "a Hill law from 0": (
        SWITCH,
        4,
        {"x": 0, "y": 0},
        lambda _, x, y: [1 - x, 3 * x**2.5 / (0.2 + x**2.5) - y],
    ),
    "a loss by a root": (
        DRAIN,
        3,
        {"h": 0, "f": 1},
        lambda _, h, f: [f - math.sqrt(max(h, 0)), -f / 2],
    ),
    "a loss that lacks its species": (
        "x' = 1 - y; y' = 2*x^1.5/(1 + x^1.5) - y + 1/4",
        3,
        {"x": 0, "y": 0},
        lambda _, x, y: [1 - y, 2 * x**1.5 / (1 + x**1.5) - y + 1 / 4],
    ),
    "an exponent that is no binary fraction": (
        "x' = 2 - x; y' = x^1.7 - 2*y",
        3,
        {"x": 0, "y": 0},
        lambda _, x, y: [2 - x, x**1.7 - 2 * y],
    ),
}


@pytest.fixture(scope="module")
def gated():
    return crn2pp.compile(SWITCH, horizon=4, tolerance="0.02", use="gates")


def true_gap(protocol, horizon, start, field):
    times = np.linspace(0, horizon, 201)
    found, truth = decoded(protocol, times), ode(field, list(start.values()), times)
    return max(
        np.abs(found[name] - row).max() / np.abs(row).max()
        for name, row in zip(start, truth, strict=True)
    )


@pytest.mark.parametrize("name", MODELS)
def test_the_stated_gap_is_the_true_one_and_uses_the_tolerance(name):
    text, horizon, start, field = MODELS[name]
    protocol = crn2pp.compile(text, horizon=horizon, tolerance="0.03", use="fuel")
    gap = true_gap(protocol, horizon, start, field)
    assert 0.015 < gap < 0.03
    assert crn2pp.forecast(protocol).gap == pytest.approx(gap, rel=0.05)


def test_a_species_that_stays_positive_needs_no_rails():
    protocol = crn2pp.compile(
        MODELS["a loss that lacks its species"][0], horizon=3, tolerance=0.05, use="fuel"
    )
    assert "dual-rails" not in [record.name for record in protocol.derivation.stages]


def test_a_divisor_that_changes_sign_is_named():
    with pytest.raises(InputError, match=r"a law divides by .*, which changes sign"):
        crn2pp.compile("x' = 1; y' = x^1.5*(x - 0.7)/(exp(x - 0.7) - 1)", horizon=2, tolerance=0.1)


def test_a_looser_tolerance_is_faster(gated):
    loose = crn2pp.compile(SWITCH, horizon=4, tolerance="0.1", use="gates")
    assert crn2pp.forecast(loose).slowdown < crn2pp.forecast(gated).slowdown / 2


def test_exact_is_the_default_and_its_refusal_names_the_cure():
    with pytest.raises(InputError, match=r"0 at the start.*--tolerance"):
        crn2pp.compile(SWITCH, horizon=4)


@pytest.mark.parametrize("name", ["signed bracket", "signed root"])
def test_a_bracket_keeps_its_sign(name):
    text, start, field = {
        "signed bracket": (
            "x' = -1; y' = y^2*(x + 2); x(0) = -3; y(0) = 1",
            {"x": -3, "y": 1},
            lambda _, x, y: [-1, y**2 * (x + 2)],
        ),
        "signed root": (
            "x' = 1; y' = sqrt(x)*(cos(x) + 1/2)",
            {"x": 0, "y": 0},
            lambda _, x, y: [1, math.sqrt(x) * (math.cos(x) + 1 / 2)],
        ),
    }[name]
    protocol = crn2pp.compile(text, horizon=3, tolerance="0.02", use=["gates", "fuel"])
    assert true_gap(protocol, 3, start, field) < 0.02


def test_a_gate_that_hardly_matters_is_slower():
    text = "x' = 1 - x; y' = x/(1 + x) + x/(2 + 2*x^2)/1000 - y"
    source = crn2pp.compile(text, horizon=3, tolerance="0.01", use="fuel").derivation.source
    speeds = {
        note.split(" follows ")[1]: -source.equations[gate].coefficient(gate)
        for note in source.notes
        for gate in note.split()[:1]
    }
    assert speeds["x/(x + 1)"] > 5 * speeds["x/(x² + 1)"]


@pytest.mark.parametrize("text", ["A -> B; A @i 1", "x' = 1 - x^3"])
def test_the_exact_protocol_is_kept_when_it_is_cheaper(text):
    protocol = crn2pp.compile(text, horizon=3, tolerance="0.001")
    assert protocol.derivation.approximation is None
    assert protocol.rules == crn2pp.compile(text, horizon=3).rules


def test_a_limit_stays_exact(caplog):
    caplog.set_level(logging.WARNING, "crn2pp")
    protocol = crn2pp.compile("x' = 1/(1 + x) - 2*x; output x", tolerance=0.05)
    assert crn2pp.forecast(protocol).limit == pytest.approx((3**0.5 - 1) / 2, abs=1e-6)
    assert "traces only" in caplog.text


@pytest.mark.parametrize("tolerance", [0, 1, -0.1])
def test_a_tolerance_out_of_range_is_refused(tolerance):
    with pytest.raises(InputError, match="between 0 and 1"):
        crn2pp.compile(SWITCH, horizon=4, tolerance=tolerance)


def test_the_error_of_a_run_includes_the_gap(gated):
    result = crn2pp.run(gated, error=0.05, seed=1, points=21)
    gap = result.forecast.gap
    assert math.hypot(gap, result.deviation) == pytest.approx(0.05, rel=0.05)
    truth = ode(MODELS["a Hill law from 0"][3], [0, 0], result.frame.index.to_numpy())
    misses = np.abs(result.frame[["x", "y"]].to_numpy().T - truth).max(axis=1) / truth.max(axis=1)
    assert misses.max() < gap + 4 * result.deviation
    with pytest.raises(InputError, match="smaller --tolerance"):
        crn2pp.run(gated, error=gap)


def test_the_file_holds_both_systems_and_verify_says_which_claim_is_which(gated, tmp_path):
    crn2pp.save(gated, tmp_path / "gated.json")
    assert crn2pp.load(tmp_path / "gated.json").derivation == gated.derivation
    (tmp_path / "own.crn").write_text(SWITCH)
    (tmp_path / "other.crn").write_text(SWITCH.replace("3*", "4*"))
    own, other = (
        cli("verify", "gated.json", "--source", name, cwd=tmp_path)
        for name in ("own.crn", "other.crn")
    )
    assert own.returncode == 0
    assert "solves the gated system" in own.stdout.partition("estimated")[0]
    assert "the tolerance is 2%" in own.stdout.partition("estimated")[2]
    assert other.returncode == 1
    assert "another model: the equation of y" in other.stderr


def claim_less(near):
    near["gap"] = "1/1000"


def change_the_original(near):
    near["original"]["initial"]["y"] = "1/2"


@pytest.mark.parametrize("edit", [claim_less, change_the_original])
def test_verify_measures_the_gap_again(gated, tmp_path, edit):
    data = json.loads(crn2pp.export(gated, format="protocol"))
    edit(data["approximation"])
    (tmp_path / "edited.json").write_text(json.dumps(data))
    with pytest.raises(VerificationError, match="strays from its original"):
        crn2pp.verify(tmp_path / "edited.json")


def test_the_report_draws_the_users_model_and_states_the_gap():
    page = crn2pp.export(crn2pp.compile(SWITCH, horizon=4, tolerance="0.2"), format="html")
    assert "the tolerance is 20%" in page
    network = page[page.index('id="network"') :].partition("</section>")[0]
    assert "gate1" not in network


def test_a_gap_that_cannot_be_measured_is_not_verified(gated):
    near = gated.derivation.approximation
    for change in ({"clock": Polynomial.constant(2)}, {"equations": BLOWS_UP}):
        forged = replace(near, original=replace(near.original, **change))
        protocol = replace(gated, derivation=replace(gated.derivation, approximation=forged))
        with pytest.raises(VerificationError, match="cannot be measured"):
            crn2pp.verify(protocol)


def test_an_approximator_runs_only_once_chosen_and_is_named_if_it_strays():
    def doubled(source, _horizon, _tolerance):
        return replace(source, initial={"x": Fraction(2)})

    class Plugin:
        @crn2pp.hookimpl
        def crn2pp_approximators(self):
            return [Approximator("doubled", doubled)]

    compiled = partial(crn2pp.compile, "x' = -x; x(0) = 1", horizon=1, tolerance=0.1)
    before, plugin = compiled(), crn2pp.register(Plugin())
    try:
        assert compiled() == before
        with pytest.raises(VerificationError, match=r"'doubled'.*over the tolerance"):
            compiled(use="doubled")
    finally:
        crn2pp.unregister(plugin)
