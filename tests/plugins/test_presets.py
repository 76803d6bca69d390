import math

import numpy as np
import pytest

import crn2pp
from crn2pp import LimitError, Limits
from crn2pp.toolkit import Options, Stage, find, survey
from systems import (
    BRUSSELATOR,
    EULER,
    HIGH_DEGREE,
    MOTIVATING,
    QUADRATIC,
    conserving_network,
    gamma_dual_rail,
    random_crn,
)
from truth import assert_traces, limit, marked_at, ode, shares_at

PRESETS = [{"preset": "paper"}, {}, {"optimize": "states"}]
AWKWARD = {
    "overshoot": ("x' = 1/3 - x + 6*v; v' = -v; v(0) = 1; output x", 1 / 3),
    "zero": ("x' = -x*y; y' = 2 - y; x(0) = 1/2; output x", 0),
    "sum": ("A -> B; A -> C [k = 2]; A -> 0; A @initial 1; output B, C", 3 / 4),
    "constant": ("x' = 0; x(0) = 1/5; output x", 1 / 5),
    "never made": ("A -> B; C -> D; A @initial 3; output D", 0),
    "large helper": ("x' = y/1000 - x; y' = 700 - y; output x", 0.7),
    "signed": ("y' = x; x' = v; v' = -5*x - 2*v; x(0) = 1; output y", 2 / 5),
    "rational": ("x' = 1/(1 + x) - x; output x", (5**0.5 - 1) / 2),
}


@pytest.mark.parametrize("options", PRESETS, ids=str)
@pytest.mark.parametrize("name", [*QUADRATIC, *AWKWARD])
def test_the_marked_share_converges_to_the_number(name, options):
    text, number = (QUADRATIC | AWKWARD)[name]
    assert limit(crn2pp.compile(text, **options)) == pytest.approx(number, abs=1e-6)


@pytest.mark.parametrize("options", PRESETS, ids=str)
def test_a_limit_of_one(options):
    protocol = crn2pp.compile("x' = u^2; u' = -u*x; u(0) = 1; output x", **options)
    assert marked_at(protocol, 1e7) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("options", PRESETS, ids=str)
def test_a_trace_follows_the_source(options):
    times = np.linspace(0, 10, 21)
    x, y = ode(lambda _, x, y: [1 - 4 * x + x * x * y, 3 * x - x * x * y], [1, 1], times)
    assert_traces(crn2pp.compile(BRUSSELATOR, horizon=10, **options), times, {"x": x, "y": y})


@pytest.mark.parametrize("seed", range(24))
def test_random_bounded_crns_are_traced(seed):
    system, times = crn2pp.read(random_crn(seed)), np.linspace(0, 2, 5)

    def field(_, *values):
        point = dict(zip(system.variables, values, strict=True))
        return [
            sum(float(c) * math.prod(map(point.get, m)) for m, c in rate.terms.items())
            for rate in system.equations.values()
        ]

    expected = ode(field, [float(value) for value in system.initial.values()], times)
    options = PRESETS[seed % 3] if len(system.variables) < 3 else PRESETS[1 + seed % 2]
    protocol = crn2pp.compile(system, horizon=2, **options)
    crn2pp.verify(protocol)
    assert_traces(protocol, times, dict(zip(system.variables, expected, strict=True)))


def test_the_motivating_example_keeps_its_three_states_and_its_closed_form():
    protocol = crn2pp.compile(MOTIVATING, preset="paper")
    assert protocol.states == ("F", "E", "G")
    assert shares_at(protocol, [1.0])[0] == pytest.approx(math.exp(math.exp(-1) - 1) / 2)


def test_the_papers_stages_have_the_promised_forms_and_the_largest_epsilon():
    protocol = crn2pp.compile("x' = 1 - x - x^3; output x", preset="paper")
    quadratic, cubic, pairs, _ = (record.system for record in protocol.derivation.stages)
    assert (quadratic.degree, crn2pp.classify(quadratic).crn) == (2, True)
    assert (crn2pp.classify(cubic).k, crn2pp.classify(pairs).k) == (3, 2)
    assert len(pairs.variables) == len(cubic.variables) ** 2
    assert min(min(rate.terms.values()) for rate in protocol.balance.equations.values()) == -2


@pytest.mark.parametrize(
    ("name", "cost", "states"),
    [
        ("1/e", 0.5, 4),
        ("ln 2", 1, 3),
        ("pi/4", 35, 13),
        ("dottie", 2, 8),
        ("catalan", 310, 19),
        ("gamma", 300, 43),
    ],
)
def test_cost_and_states_do_not_regress(name, cost, states):
    text, number = QUADRATIC[name]
    protocol = crn2pp.compile(text)
    figures = crn2pp.forecast(protocol)
    assert figures.cost < cost
    assert figures.drift < 1.5
    assert abs(marked_at(protocol, 1e-9) - number) > 0.05
    assert len(crn2pp.compile(text, optimize="states").states) <= states


def test_a_network_that_conserves_mass_needs_no_pairs():
    assert len(crn2pp.compile("x' = 1 - 2*x^2; output x").states) == 2
    assert len(crn2pp.compile(conserving_network(30), horizon=2).states) == 30


def test_rules_keep_the_conservation_laws_that_the_equations_have():
    text = "A + B -> C + D; A -> C; D -> B; A @i 1/4; B @i 3/4"
    protocol = crn2pp.compile(text, horizon=5, optimize="states")
    for a, b, c, d, _ in protocol.rules:
        assert (a in "AC") + (b in "AC") == (c in "AC") + (d in "AC")


def stage_one(system, horizon):
    return find(Stage, "fewest-monomials").run(system, Options(horizon=horizon))[0]


@pytest.mark.parametrize(("name", "fewest"), [("circular6", 5), ("monom3", 6), ("cycle6", 12)])
def test_stage_one_matches_the_unconstrained_optimum(name, fewest):
    step = stage_one(crn2pp.read(HIGH_DEGREE[name]), 1)
    assert step.notes[0] == f"{fewest} new variables"
    assert (step.system.degree, crn2pp.classify(step.system).crn) == (2, True)


def test_stage_one_on_a_large_dual_rail_system():
    system = gamma_dual_rail()
    assert survey(system, None).limit == pytest.approx(EULER, abs=1e-7)
    assert len(stage_one(system, None).witness.mapping) == 10


def test_stage_one_says_when_its_budget_ran_out():
    step = stage_one(
        crn2pp.read("a' = (b*c*d)^3 - a; b' = (a*c)^4 - b; c' = d^2 - c; d' = a*b - d; a(0) = 1"), 1
    )
    assert "may not be minimal" in step.notes[0]
    assert (step.system.degree, crn2pp.classify(step.system).crn) == (2, True)


def test_the_factoring_does_not_let_noise_grow():
    text = "x' = x^2/2 - x^3; x(0) = 1/4; output x"
    assert crn2pp.forecast(crn2pp.compile(text, use=["fewest-monomials"])).drift < 1.1


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("kind", ["variables", "states", "rules"])
def test_each_limit_refuses_and_says_how_to_raise_it(preset, kind):
    with pytest.raises(LimitError, match=f"--max-{kind}"):
        crn2pp.compile(HIGH_DEGREE["cycle6"], horizon=1, preset=preset, limits=Limits(**{kind: 10}))
