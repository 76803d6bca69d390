import math
from dataclasses import replace

import numpy as np
import pytest

import crn2pp
from crn2pp import InputError, Protocol
from systems import BRUSSELATOR, MOTIVATING, QUADRATIC, ensemble, open_network


def test_figures_match_the_closed_form_for_independent_flips():
    rules = [(a, b, "AB"[a == "A"], b, "1/2") for a in "AB" for b in "AB"]
    figures = crn2pp.forecast(Protocol(("A", "B"), {"A": 1}, rules, marked=("B",)))
    assert figures.limit == pytest.approx(0.5)
    assert figures.settling_time == pytest.approx(math.log(500), rel=1e-3)
    assert figures.variance == pytest.approx(0.25, rel=0.01)
    assert figures.drift == pytest.approx(1, rel=0.01)
    assert figures.agents_for(0.001) == pytest.approx(250_000, rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"source": QUADRATIC["pi/4"][0]},
        {"source": "x' = 1/3 - x + 6*v; v' = -v; v(0) = 1; output x"},
        {"source": MOTIVATING, "preset": "paper"},
        {"source": "1/(2*e)", "deterministic": True},
    ],
)
def test_ppsim_ensembles_have_the_forecast_mean_and_variance(options):
    protocol, runs = crn2pp.compile(**options), 200
    result = ensemble(protocol, agents=4000, runs=runs, points=5)
    finals = np.array([frame["marked share"].iloc[-1] for frame in result.frames])
    assert (
        abs(finals.mean() - result.expected["marked share"].iloc[-1])
        < 4 * result.deviation / runs**0.5
    )
    assert finals.var(ddof=1) / result.deviation**2 == pytest.approx(1, abs=4 * (2 / runs) ** 0.5)
    assert result.deviations["marked share"].iloc[-1] == pytest.approx(result.deviation, rel=0.03)
    assert result.interval[0] < result.estimate < result.interval[1]


def test_the_noise_band_of_a_trace_matches_ppsim():
    result = ensemble(crn2pp.compile(BRUSSELATOR, horizon=3), agents=5000, runs=150, points=4)
    spread = np.array(result.frames).std(axis=0, ddof=1)
    assert spread[1:] == pytest.approx(result.deviations.to_numpy()[1:], rel=0.25)


def test_an_error_chooses_agents_and_time():
    result = crn2pp.run("pi/4", error=0.0002, seed=3)
    assert result.deviation == pytest.approx(0.0002, rel=0.1)
    assert abs(result.estimate - math.pi / 4) < 4 * 0.0002


def test_warnings_for_growing_noise_and_scarce_species():
    assert (
        "noise grows" in crn2pp.forecast(crn2pp.compile(MOTIVATING, preset="paper")).warnings()[0]
    )
    assert crn2pp.forecast(crn2pp.compile(MOTIVATING)).warnings() == ()
    scarce = crn2pp.forecast(
        crn2pp.compile("S + I -> 2I; S @i 0.999999; I @i 0.000001", horizon=20)
    )
    assert any("only a few agents carry I" in warning for warning in scarce.warnings())
    assert not any("few agents" in warning for warning in scarce.warnings(10**9))


def test_a_deep_trough_is_scarce_but_dying_out_for_good_is_not():
    # x = exp(t²/2 - 6t) falls to exp(-18) at t = 6, and is back at 1 when t = 12.
    dip = crn2pp.compile("s' = 1; x' = s*x - 6*x; x(0) = 1", horizon=12)
    assert any("only a few agents carry x" in w for w in crn2pp.forecast(dip).warnings())
    assert crn2pp.forecast(crn2pp.compile("pi - 3")).warnings() == ()


def test_eighteen_orders_of_magnitude_compile_exactly_and_the_forecast_is_plain():
    protocol = crn2pp.compile("A <=> B [1e9, 1e9]; B -> C [k = 1e-9]; A @initial 3", horizon=1e9)
    crn2pp.verify(protocol)
    warning = crn2pp.forecast(protocol).warnings()[0]
    assert "no population could simulate this" in warning
    assert (
        "the reaction A -> B sets the slowdown" in warning or "the reaction B -> A sets" in warning
    )


def test_a_start_on_an_unstable_equilibrium_is_not_called_steady():
    figures = crn2pp.forecast(
        crn2pp.compile("x' = (x - 1/2)*x*(1 - x); x(0) = 1/2; output x", preset="paper")
    )
    assert "noise grows" in figures.warnings()[0]


def test_a_protocol_is_never_traced_beyond_its_reach():
    protocol = crn2pp.compile("x' = x; x(0) = 1", horizon=1)
    with pytest.raises(InputError, match="scaled for a horizon of 1"):
        crn2pp.run(protocol, horizon=5, engine="ode")
    with pytest.raises(InputError, match="clock stops"):
        crn2pp.run(replace(protocol, horizon=5), engine="ode")


def test_a_horizon_traces_even_a_protocol_with_marked_states():
    protocol = crn2pp.compile(crn2pp.compile(MOTIVATING), horizon=2)
    assert crn2pp.run(protocol, engine="ode").frame.index[-1] == 2


def test_the_noise_of_many_oscillations_does_not_depend_on_the_points_recorded():
    protocol = crn2pp.compile("x' = x - x*y; y' = x*y - y; x(0) = 5; y(0) = 1", horizon=100)
    coarse, fine = (
        crn2pp.run(protocol, engine="ode", points=n).deviations.iloc[-1] for n in (2, 3000)
    )
    assert coarse.to_numpy() == pytest.approx(fine.to_numpy(), rel=0.3)


def test_the_noise_of_a_large_protocol_is_right_to_a_fifth():
    protocol = crn2pp.compile(open_network(18), horizon=1.5)
    result = ensemble(protocol, agents=10_000, runs=250, points=7, engine="numba")
    assert len(protocol.states) > 150
    assert not result.forecast.rough
    spread = np.array(result.frames).std(axis=0, ddof=1) / result.expected.max().to_numpy()
    assert spread.max() == pytest.approx(result.deviation, rel=0.2)


def test_events_count_each_agents_one_move_and_no_swap():
    rules = [("A", b, "B", b, "1/100") for b in "AB"] + [("B", "A", "A", "B", 1)]
    figures = crn2pp.forecast(Protocol(("A", "B"), {"A": 1}, rules), horizon=100)
    assert figures.events == pytest.approx(1 - math.exp(-1), rel=0.01)
