import copy
from fractions import Fraction

import batss
import numpy as np
import ppsim
import pytest

import crn2pp
from crn2pp import InputError, LimitError
from crn2pp_ppsim import from_ppsim, to_ppsim
from crn2pp_protocols import derandomize, product
from truth import assert_traces, decoded, limit

A, B, C = ppsim.species("A B C")
Z = ("!", "!")  # keeps ppsim itself clear of its fault with the first-sorted state


@pytest.mark.parametrize(
    ("config", "rule", "options"),
    [
        ({"A": 6, "B": 4}, {Z: Z, ("A", "B"): ("C", "B"), ("C", "C"): {("A", "A"): 0.5}}, {}),
        (
            {"A": 6, "B": 4},
            {("A", "B"): ("C", "B"), ("B", "C"): ("A", "A")},
            {"transition_order": "asymmetric"},
        ),
        ({"A": 6, "B": 4}, {("A", "B"): ("C", "B"), ("B", "A"): ("A", "A")}, {}),
        ({"A": 6, "B": 4}, {("A", "B"): ("C", "B"), ("B", "A"): ("A", "B")}, {}),
        ({"A": 6, "B": 4}, {("A", "B"): ("C", "B"), ("B", "A"): {("A", "B"): 0.5}}, {}),
        ({"A": 6, "B": 4}, {("A", "B"): ("C", "C")}, {"transition_order": "symmetric_enforced"}),
        ({0: 5, 4: 5}, lambda a, b: ((a + b) // 2, (a + b + 1) // 2), {}),
        ({A: 5, B: 5}, [(2 * B >> A + C).k(3), (A + B | 2 * C).k(1).r(2), (C >> B).k(0.5)], {}),
        ({A: 5, B: 5}, [(A + B >> 2 * C).k(2)], {"volume": 400_000}),
    ],
)
def test_an_import_has_the_dynamics_of_the_real_simulation(config, rule, options):
    config = {state: count * 20_000 for state, count in config.items()}
    untouched = copy.deepcopy(rule)
    protocol = from_ppsim(config, rule, **options)
    assert not isinstance(rule, dict) or rule == untouched
    run = ppsim.Simulation(config, untouched, seed=1, **options)
    run.run(1, timer=False)
    expected = decoded(protocol, [1.0])
    for state, count in run.config_dict.items():
        assert count / 200_000 == pytest.approx(expected[str(state)][0], abs=0.006)


def test_reactions_of_any_order_compile_with_ppsims_half():
    protocol = crn2pp.compile(({A: 100}, [(2 * A >> B).k(1), (2 * A >> B).k(2)]), horizon=2)
    times = np.linspace(0, 2, 5)
    assert_traces(protocol, times, {"A": 100 / (1 + 3 * times)})


MOLAR = ppsim.RateConstantUnits.mass_action


def test_molar_rates_take_a_volume_in_litres():
    count = ppsim.concentration_to_count(2e-9, 5e-12)
    model = ({A: count, B: count}, [(A + B >> C).k(5e7, units=MOLAR)])
    protocol = crn2pp.compile(model, horizon=20, settings={"volume": 5e-12})
    times = np.linspace(0, 20, 5)
    molar = count / 5e-12 / 6.02214076e23
    assert_traces(protocol, times, {"A": count / (1 + 5e7 * molar * times)})


def test_a_molar_rate_is_divided_by_avogadros_number_for_each_further_reactant():
    reactions = [(C | 2 * A + 1 * B).k(0).r(8, units=MOLAR)]
    system = crn2pp.read((reactions, {A: 1}), settings={"volume": 2 / Fraction("6.02214076e23")})
    assert str(system.equations["A"]) == "-2*A^2*B"


def test_molar_rates_without_a_volume_are_refused():
    model = ({A: 5, B: 5}, [(A + B >> 2 * C).k(1e6, units=MOLAR)])
    for attempt in (lambda: crn2pp.read(model), lambda: from_ppsim(*model)):
        with pytest.raises(InputError, match="needs the volume"):
            attempt()
    with pytest.raises(InputError, match="must be positive"):
        crn2pp.read(model, settings={"volume": 0})


def test_counts_may_be_floats(caplog):
    rule = {("A", "B"): ("A", "A")}
    near = from_ppsim({"A": 0.57 * 100, "B": np.float64(0.43) * 100}, rule)
    assert (near.initial["A"], caplog.text) == (Fraction(57, 100), "")
    config = {"A": 100 / 3, "B": 200 / 3}
    assert ppsim.Simulation(config, rule).config_dict == {"A": 33, "B": 66}
    assert from_ppsim(config, rule).initial["A"] == Fraction(33, 99)
    assert "cut to 66" in caplog.text


@pytest.mark.parametrize("source", ["pi/4", "1/sqrt(3)", "1/(2*e)"])
def test_export_then_import_gives_the_same_balance(source):
    protocol = crn2pp.compile(source)
    assert from_ppsim(*to_ppsim(protocol, 1000)).balance.equations == protocol.balance.equations


def test_an_imported_protocol_is_like_any_other(tmp_path):
    rule = {(1, 1): {(1, "1"): 1 / 3}, ("1", "1"): {(1, "1"): 1 / 3}}
    protocol = from_ppsim({1: 10}, rule, marked=[1])
    assert (protocol.states, protocol.rules[0].probability) == (("1", "'1'"), Fraction(1, 3))
    assert crn2pp.analyze(protocol)["limit"] == pytest.approx(0.5)
    assert limit(product(protocol, derandomize(protocol))) == pytest.approx(0.25)
    crn2pp.save(protocol, tmp_path / "p.json")
    assert crn2pp.verify(tmp_path / "p.json").proved
    assert limit(crn2pp.compile(crn2pp.export(protocol, format="crn"))) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("rule", "options", "message"),
    [
        ({("A", "A"): ("A", "B")}, {"transition_order": "symetric"}, "transition_order"),
        ({("A", "A"): {("A", "B"): 1.5}}, {}, "at most 1"),
        (
            {("A", "B"): ("A", "A"), ("B", "A"): ("B", "B")},
            {"transition_order": "symmetric_enforced"},
            "differ",
        ),
        ([A + B >> C], {}, "crn2pp.compile"),
        ({}, {"marked": ["Q"]}, "cannot mark 'Q'"),
        ({}, {"marked": {"A": 0.5}}, "'A' has the weight 0.5"),
        ({}, {"marked": lambda state: np.int64(2)}, "'A' has the weight 2"),
        (lambda a, b, top=1: None, {"topp": 2}, "topp; did you mean top"),
    ],
)
def test_refusals(rule, options, message):
    with pytest.raises(InputError, match=message):
        from_ppsim({"A": 5}, rule, **options)


@pytest.mark.parametrize(
    "marked",
    [
        *("on", {"on"}, {"on": True, "off": False}, {"on": 1.0, "off": 0}),
        *(lambda state: np.bool_(state == "on"), lambda state: "yes" if state == "on" else None),
    ],
)
def test_marks_come_in_many_forms(marked):
    assert from_ppsim({"on": 1, "off": 1}, {}, marked=marked).marked == ("on",)


@pytest.mark.parametrize("rule", [{}, [A >> B], lambda a, b, **options: None])
def test_a_misspelt_keyword_is_named_and_those_of_ppsim_are_not(rule, caplog):
    from_ppsim({A: 5}, rule, seed=1, simulator_method="Gillespie")
    assert not caplog.text
    from_ppsim({A: 5}, rule, makred=[A])
    assert "makred" in caplog.text
    assert "did you mean marked" in caplog.text


def test_batss_reactions_have_the_rates_that_batss_gives_them():
    a, b, c = batss.species("A B C")
    start = {a: 60_000, b: 40_000}
    pairs = [(2 * a | b + c).k(2).r(0.5), c >> b]
    any_order = [*pairs, (3 * b >> 2 * c).k(4), 2 * a + 1 * b >> 3 * c]
    for reactions, protocol, unit in (
        (pairs, from_ppsim(start, pairs), 100_000),
        (any_order, crn2pp.compile((start, any_order), horizon=0.5), 1),
    ):
        real = batss.Simulation(start, reactions, seed=1)
        real.run(0.5, timer=False)
        ours = decoded(protocol, [0.5])
        for species in (a, b, c):
            assert unit * ours[species.name][0] == pytest.approx(real.config_dict[species], abs=800)


def test_a_rule_function_with_endless_states_is_stopped():
    with pytest.raises(LimitError, match="states"):
        from_ppsim({0: 5}, lambda a, b: (a + b + 1, b))


def test_the_counts_are_kept_unless_others_are_asked_for(tmp_path, caplog):
    pairing = from_ppsim({"odd": 101}, {("odd", "odd"): ("even", "even")}, marked=["odd"])
    crn2pp.save(pairing, tmp_path / "pairing.json")
    result = crn2pp.run(tmp_path / "pairing.json", time=2000, seed=1)
    assert (result.agents, result.estimate) == (101, pytest.approx(1 / 101))
    assert crn2pp.run(pairing, agents=100, time=2000, seed=1).estimate == 0
    assert "scaled" not in caplog.text
    result = crn2pp.run(pairing, error=0.01, time=1, seed=1)
    assert f"scaled from 101 agents to {result.agents:,}" in caplog.text


def test_a_stage_that_cannot_keep_the_counts_says_so(caplog):
    leaders = from_ppsim({"L": 100}, {("L", "L"): {("L", "F"): 0.5}}, marked=["L"])
    assert crn2pp.compile(leaders, horizon=2).agents == 100
    assert not caplog.text
    crn2pp.compile(leaders, deterministic=True)
    assert "the counts of 100 agents become shares" in caplog.text
