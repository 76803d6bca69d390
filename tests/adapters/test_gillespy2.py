import json
import os
import shutil
import sys
from pathlib import Path

import gillespy2 as g
import numpy as np
import pytest

import crn2pp
from crn2pp import InputError
from crn2pp.toolkit import Engine, find
from crn2pp_gillespy2 import from_gillespy2, to_gillespy2
from crn2pp_ppsim import simulation, to_ppsim
from systems import MOTIVATING
from truth import assert_traces, cli, ode, shares_at

needs_compiler = pytest.mark.skipif(not shutil.which("g++"), reason="needs a C++ compiler")


def model_of(species, parameters, reactions, end=2, volume=1):
    model = g.Model(name="model", volume=volume)
    for name, value in parameters.items():
        model.add_parameter(g.Parameter(name, value))
    for name, value in species.items():
        model.add_species(
            value if isinstance(value, g.Species) else g.Species(name, value, mode="continuous")
        )
    for number, (reactants, products, law) in enumerate(reactions):
        kind = "rate" if law in parameters else "propensity_function"
        model.add_reaction(g.Reaction(f"r{number}", reactants, products, **{kind: law}))
    model.timespan(np.linspace(0, end, 11))
    return model


MODELS = {
    "michaelis-menten": lambda: model_of(
        {"E": 120, "S": 300, "C": 0, "P": 0},
        {"on": 0.002, "off": 0.1, "cat": "2*off"},
        [
            ({"E": 1, "S": 1}, {"C": 1}, "on"),
            ({"C": 1}, {"E": 1, "S": 1}, "off"),
            ({"C": 1}, {"E": 1, "P": 1}, "cat"),
        ],
        end=30,
    ),
    "dimerisation": lambda: model_of(
        {"M": 30, "D": 0},
        {"bind": 0.005, "split": 0.08},
        [({"M": 2}, {"D": 1}, "bind"), ({"D": 1}, {"M": 2}, "split")],
        end=20,
    ),
    "toggle switch": lambda: model_of(
        {"U": 1, "V": 0.5},
        {"a": 3, "decay": 1},
        [
            ({}, {"U": 1}, "a/(1 + V**2)"),
            ({}, {"V": 1}, "a/(1 + pow(U, 2))"),
            ({"U": 1}, {}, "decay"),
            ({"V": 1}, {}, "decay"),
        ],
    ),
    "brusselator": lambda: model_of(
        {"X": 1, "Y": 1},
        {"one": 1, "b": 3},
        [
            ({}, {"X": 1}, "one"),
            ({"X": 2, "Y": 1}, {"X": 3}, "X^2*Y"),
            ({"X": 1}, {"Y": 1}, "b"),
            ({"X": 1}, {}, "one"),
        ],
        end=4,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_from_gillespy2_through_ppsim_and_back(name):
    model = MODELS[name]()
    before = model.to_json()
    result = crn2pp.run(crn2pp.compile(model), agents=100_000, seed=1, points=11)
    assert model.to_json() == before
    truth = MODELS[name]().run(solver=g.ODESolver, integrator_options={"rtol": 1e-9})
    assert list(result.frame.index) == pytest.approx(truth["time"])
    assert result.deviation < 0.05
    for species in model.listOfSpecies:
        allowed = 4.5 * result.deviations[species] + 1e-3 * truth[species].max()
        assert (abs(result.frame[species] - truth[species]) <= allowed).all(), species


def test_the_volume_has_the_meaning_that_is_asked_for():
    def binding():
        counts = {name: g.Species(name, 2000) for name in "AB"}
        return model_of(
            counts, {"k": 1}, [({"A": 1, "B": 1}, {}, "k"), ({}, {"B": 1}, "0.1*vol")], 1, 2000
        )

    for meaning, solver, tolerance in (
        ("stochastic", g.NumPySSASolver, 0.06),
        ("ode", g.ODESolver, 1e-3),
    ):
        result = crn2pp.run(from_gillespy2(binding(), meaning=meaning), engine="ode")
        truth = binding().run(solver=solver, **({"seed": 1} if meaning == "stochastic" else {}))
        assert result.frame["A"].iloc[-1] == pytest.approx(truth["A"][-1], rel=tolerance)


def test_rules_functions_boundaries_and_time():
    species = {
        "x": 1,
        "y": 0,
        "total": 0,
        "S": g.Species("S", 2, boundary_condition=True),
        "K": g.Species("K", 3, constant=True),
    }
    model = model_of(species, {"k": 0.5}, [({"S": 1}, {"x": 1}, "k"), ({"x": 1}, {}, "twice(x)/K")])
    model.add_function_definition(g.FunctionDefinition("twice", "2*z", ["z"]))
    model.add_rate_rule(g.RateRule(name="ramp", variable="y", formula="t*total"))
    model.add_assignment_rule(g.AssignmentRule(name="sum", variable="total", formula="x + S"))
    model.listOfParameters["k"].expression = "1/4"  # its `value` is now stale
    times = np.linspace(0, 2, 5)
    x, y = ode(lambda t, x, _: [0.5 - 2 * x / 3, t * (x + 2)], [1, 0], times)
    assert_traces(
        crn2pp.compile(model),
        times,
        {"x": x, "y": y, "total": x + 2, "S": 2 + 0 * x, "K": 3 + 0 * x},
    )


def test_what_cannot_be_compiled_is_refused_by_name(tmp_path):
    def decay(**parameters):
        return model_of({"A": 1}, {"k": 1, **parameters}, [({"A": 1}, {}, "k")])

    with_event = decay()
    with_event.add_event(
        g.Event(
            "dose",
            trigger=g.EventTrigger("t > 1"),
            assignments=[g.EventAssignment(variable="A", expression="2")],
        )
    )
    with_code = decay()
    with_code.listOfParameters["k"].expression = f"open({str(tmp_path / 'ran')!r}, 'w')"
    stepwise = model_of({"A": 1}, {}, [({"A": 1}, {}, "piecewise(A, 1, 0)")])
    for model, message in (
        (with_event, "event dose"),
        (with_code, "parameter k"),
        (stepwise, "reaction r0.*piecewise"),
        (decay(k="2^3"), r"\*\*"),
    ):
        with pytest.raises(InputError, match=message):
            crn2pp.compile(model)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("solver", "agents", "tolerance"),
    [
        ("ODESolver", 10**6, 1e-4),
        ("NumPySSASolver", 4000, 0.03),
        pytest.param("SSACSolver", 400_000, 0.003, marks=needs_compiler),
    ],
)
def test_every_solver_agrees_with_the_mean_field(solver, agents, tolerance, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    protocol = crn2pp.compile("catalan")  # more than ten states, and rules of a state with itself
    model, states = to_gillespy2(protocol, agents, time=4, points=5)
    result = model.run(solver=getattr(g, solver), **({} if solver == "ODESolver" else {"seed": 1}))
    expected = dict(zip(protocol.states, shares_at(protocol, np.linspace(0, 4, 5)), strict=True))
    for species, state in states.items():
        assert result[species] / agents == pytest.approx(expected[state], abs=tolerance)


@pytest.mark.parametrize(
    ("path", "agents"),
    [("/nowhere", 10_000), pytest.param(os.defpath, 2_000_000, marks=needs_compiler)],
)
def test_the_engine_runs_unactivated_and_without_a_compiler(path, agents):
    done = cli(
        "run",
        MOTIVATING,
        "--engine",
        "gillespy2",
        "-n",
        agents,
        "--seed",
        0,
        "--json",
        env=os.environ | {"PATH": path},
    )
    result = json.loads(done.stdout)
    assert abs(result["estimate"] - result["limit"]) < 4 * result["deviation"]


def test_the_engine_traces_on_the_sources_time_axis():
    result = crn2pp.run(
        "x' = 1 + x", horizon=2, engine="gillespy2", agents=10_000, seed=1, points=5
    )
    assert (abs(result.frame - result.expected) <= 4 * result.deviations + 1e-9).all().all()
    assert result.expected["x"].to_numpy() == pytest.approx(np.expm1(result.frame.index))


@pytest.mark.parametrize("compiler", [False, True])
def test_a_huge_count_of_one_state_neither_wraps_nor_costs_time(compiler, monkeypatch):
    if compiler and not shutil.which("g++"):
        pytest.skip("needs a C++ compiler")
    if not compiler:
        monkeypatch.setattr(shutil, "which", lambda _name: None)
    rules = [("fuel", "fuel", "x", "fuel", "2e-20"), ("x", "fuel", "fuel", "fuel", "1e-9")]
    protocol = crn2pp.Protocol(("x", "fuel"), {"fuel": 1}, rules, marked=("x",))
    times = np.linspace(0, 3e9, 4)  # 3e23 interactions
    x, fuel = find(Engine, "gillespy2").simulate(protocol, 10**14, times, 1, float) * 10**14
    assert x == pytest.approx(2000 * (1 - np.exp(-times / 1e9)), abs=180)
    assert x + fuel == pytest.approx([10**14] * 4, abs=0.1)


def test_counts_that_would_wrap_are_refused():
    with pytest.raises(InputError, match="counts at most"):
        to_gillespy2(crn2pp.compile("x' = 1 - 2*x^2; output x"), 10**10)
    with pytest.raises(InputError, match="counts at most"):
        crn2pp.run("x' = 1 - 2*x^2; output x", agents=10**10, engine="gillespy2")


def test_laws_stay_as_written_for_a_tolerance():
    model = g.Model(name="brackets")
    model.add([g.Species("A", 5), g.Species("B", 1)])
    law = "A*(1 + A)*(2 + B)/(3 + A)"
    model.add(g.Reaction("r", {"A": 1}, {"B": 1}, propensity_function=law))
    text = f"A' = -{law}; B' = {law}; A(0) = 5; B(0) = 1"
    written, plain = (crn2pp.read(model, as_written=flag).equations for flag in (True, False))
    assert written == crn2pp.read(text, as_written=True).equations != plain


def test_fuel_in_excess_runs_in_gillespy2_and_ppsim_says_that_it_cannot(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _name: None)
    source = "0 -> A [k = 2]; 2A -> 0"
    protocol = crn2pp.compile(source, horizon=2, tolerance=0.02, use="fuel")
    result = crn2pp.run(protocol, engine="gillespy2", error=0.025, points=5, seed=1)
    assert result.frame["A"].to_numpy() == pytest.approx(np.tanh(2 * result.frame.index), abs=0.1)
    for attempt in (
        lambda: crn2pp.run(protocol, engine="ppsim"),
        lambda: crn2pp.export(protocol, format="ppsim"),
        lambda: to_ppsim(protocol, 10**9),
        lambda: simulation(protocol, 10**9),
    ):
        with pytest.raises(InputError, match=r"ppsim cannot run.*--engine numba"):
            attempt()
