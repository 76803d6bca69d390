"""Sweeps of a function's inputs, against the function itself."""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import crn2pp
from crn2pp import InputError
from crn2pp_gillespy2 import to_gillespy2
from crn2pp_ppsim import to_ppsim
from truth import cli


@pytest.fixture(scope="module")
def sine():
    return crn2pp.compile("sin(x)", inputs="x")


def test_real_agents_follow_the_function_and_a_seed_repeats_them(sine):
    sweep = crn2pp.sweep(sine, points=3, agents=10_000, seed=1)
    frame = sweep.frame
    assert list(frame["x"]) == [0, 0.5, 1]
    assert (abs(frame["estimate"] - np.sin(frame["x"])) <= 4 * frame["deviation"]).all()
    assert sweep.csv().splitlines()[0] == "x,estimate,deviation,limit,agents"
    again = crn2pp.sweep(sine, points=3, agents=10_000, seed=1, executor=ThreadPoolExecutor(2))
    assert again.frame.equals(frame)


def test_the_function_itself_is_drawn_behind_the_runs(sine):
    curve, dots = crn2pp.sweep(sine, points=2, engine="ode").plot().axes[0].lines
    assert len(curve.get_xdata()) > 50
    assert curve.get_ydata() == pytest.approx(np.sin(curve.get_xdata()), abs=1e-7)
    assert list(dots.get_ydata()) == pytest.approx([0, math.sin(1)], abs=1e-3)


def test_without_an_expression_the_limits_are_drawn(sine):
    sweep = crn2pp.sweep(replace(sine, derivation=None), points=3, engine="ode")
    assert sweep.plot().axes[0].lines[0].get_ydata() == pytest.approx(np.sin([0, 0.5, 1]), abs=1e-5)


def test_only_the_free_inputs_are_swept_and_a_second_gives_a_family_of_curves():
    sweep = crn2pp.sweep("x*y*z", inputs=list("xyz"), settings={"y": "1/2"}, points=2, engine="ode")
    assert sweep.values == tuple({"x": x, "z": z} for x in (0, 1) for z in (0, 1))
    assert list(sweep.frame["limit"]) == pytest.approx([0, 0, 0, 0.5], abs=1e-6)
    figure = sweep.plot()
    assert "y = 1/2" in figure.get_suptitle()
    assert [text.get_text() for text in figure.legends[0].get_texts()][:2] == ["z = 0", "z = 1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"x": 1}}, "an input that is not set"),
        ({"horizon": 2}, "to trace, set x"),
        ({"points": 20_000}, "at most 10,000"),
        ({"point": 3}, "did you mean points"),
    ],
)
def test_refusals(sine, options, message):
    with pytest.raises(InputError, match=message):
        crn2pp.sweep(sine, **options)


def test_a_value_that_nobody_chose_is_named(sine, caplog):
    for use in (lambda p: crn2pp.run(p, engine="ode"), lambda p: to_ppsim(p, 90)):
        caplog.clear()
        use(sine.at(x="1/3"))
        assert "is taken as" not in caplog.text
        use(sine)
        assert f"x is taken as {sine.inputs.values['x']}" in caplog.text
    model, _ = to_gillespy2(sine.at(x=Fraction(1, 3)), 90)
    assert {species.initial_value for species in model.listOfSpecies.values()} == {0, 30, 60}
    assert "'x' is 1/3" in crn2pp.export(sine.at(x="1/3"), format="ppsim")


def test_the_command_sweeps_unless_the_input_is_set(sine, tmp_path):
    crn2pp.save(sine, saved := tmp_path / "sin.json")
    options = ["--engine", "ode", "--json"]
    swept = cli("run", saved, *options, "--points", 3, "-o", tmp_path / "sin.csv")
    middle = json.loads(swept.stdout)["sweep"][1]
    assert (middle["inputs"], middle["limit"]) == ({"x": "1/2"}, pytest.approx(math.sin(0.5)))
    assert len((tmp_path / "sin.csv").read_text().splitlines()) == 4
    single = json.loads(cli("run", saved, *options, "--set", "x=1/3").stdout)
    assert single["estimate"] == pytest.approx(math.sin(1 / 3), abs=1e-3)
