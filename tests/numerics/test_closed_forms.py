"""Each numerical routine by itself, against a closed form."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import crn2pp
from crn2pp import InputError, Protocol
from crn2pp._numerics.integration.mean_field import path_to, settled
from crn2pp._numerics.integration.survey import relative_gaps
from crn2pp._numerics.limit import settle
from crn2pp._numerics.noise.adjoint import variance_of
from crn2pp._numerics.noise.covariance import spread_along
from crn2pp._numerics.noise.events import events_of
from crn2pp.toolkit import influence, linear_bounds, null_space, survey, trace_influence


def flips(*rates):
    """Agents that switch between A and B by themselves, in groups with a rate each."""
    groups = [(f"A{k}", f"B{k}", rate) for k, rate in enumerate(rates)]
    states = [state for group in groups for state in group[:2]]
    moves = [move for a, b, rate in groups for move in ((a, b, rate), (b, a, rate))]
    rules = [(old, other, new, other, rate) for old, new, rate in moves for other in states]
    return Protocol(states, {a: Fraction(1, len(rates)) for a, _, _ in groups}, rules, ("B0",))


def switched(rate, time):
    """The chance that such an agent is in B."""
    return (1 - np.exp(-2 * rate * time)) / 2


def test_a_path_follows_the_logistic_curve_from_a_tiny_start():
    found = survey(crn2pp.read("x' = x - x^2; x(0) = 1e-12"), Fraction(40))
    assert found.values[0] == pytest.approx(1 / (1 + (1e12 - 1) * np.exp(-found.times)), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "value"), [("x' = 1 - 2*x^2", 0.5**0.5), ("x' = y^2; y' = -y^2; y(0) = 1/2", 0.5)]
)
def test_a_limit_lies_within_its_stated_doubt(text, value):
    limit = settle(crn2pp.read(f"{text}; output x"))[1]
    assert abs(limit.value - value) <= limit.doubt < 1e-6


def test_the_settling_time_of_an_exponential():
    assert settled(flips("1/10"), 1e-4)[1] == pytest.approx(5 * math.log(5000), rel=1e-3)


def test_the_influence_of_a_nudge_decays_at_the_rate_of_the_system():
    system = crn2pp.read("x' = 1 - 2*x; output x")
    times = survey(system, None).times
    assert influence(system)[0] == pytest.approx(
        np.exp(-2 * (times[-1] - times)), abs=0.01, rel=0.05
    )


def test_the_harm_of_a_nudge_to_a_trace_is_its_mean_square_effect():
    system = crn2pp.read("x' = -x; x(0) = 1")
    harms = trace_influence(system, survey(system, Fraction(3)))
    assert harms[0, 0, 0] == pytest.approx((1 - math.exp(-6)) / 2 / 3, rel=0.02)


def test_conservation_laws_and_bounds_of_an_enzyme():
    steps = [{"E": -1, "S": -1, "C": 1}, {"C": -1, "E": 1, "P": 1}]
    rows = [{name: Fraction(change) for name, change in step.items()} for step in steps]
    laws = null_space(rows, "ESCP", {"E": 2, "S": 9, "C": 0, "P": 1})
    assert laws == {"E": {"E": 1, "C": 1}, "S": {"S": 1, "C": 1, "P": 1}}
    assert linear_bounds(crn2pp.read("0 -> A [k = 5]; A -> 0 [k = 2]")) == {"A": Fraction(5, 2)}


def test_the_variance_of_one_reading_is_binomial():
    protocol, chance = flips("1/10"), switched(0.1, 4)
    events, path = events_of(protocol, False), path_to(protocol, 4)
    variance, parts = variance_of(events, path, 4, np.array([0.0, 1]))
    assert variance == pytest.approx(chance * (1 - chance), rel=0.01) == parts.sum()


def test_a_fixed_pace_takes_off_the_noise_of_the_number_of_interactions():
    protocol, chance = flips("1/10"), switched(0.1, 4)
    jitter = 4 * (0.1 * math.exp(-0.8)) ** 2  # the time, times the square of the reading's speed
    paced = variance_of(events_of(protocol, True), path_to(protocol, 4), 4, np.array([0.0, 1]))[0]
    assert paced == pytest.approx(chance * (1 - chance) - jitter, rel=0.01)


@pytest.mark.parametrize(("careful", "within"), [(True, 0.01), (False, 0.3)])
def test_the_variances_of_all_readings_are_binomial_over_ten_orders_of_rates(careful, within):
    rates = np.array([1, 1e-5, 1e-10])
    protocol, times = flips(*map(str, rates)), np.append(0, np.geomspace(1e-2, 1e10, 200))
    chances = switched(rates[:, None], times)
    shares = np.stack([1 - chances, chances], axis=1).reshape(6, -1) / 3
    middles, readings = (shares[:, 1:] + shares[:, :-1]) / 2, np.eye(6)[1::2]
    events = events_of(protocol, False)
    spread = spread_along(events, np.diff(times), middles, readings, careful=careful)
    assert spread.variances == pytest.approx(chances * (1 - chances) / 3, rel=within)


@pytest.mark.parametrize(("careful", "within"), [(True, 0.02), (False, 0.3)])
def test_the_bias_of_a_pairwise_loss(careful, within):
    # A + A -> B + A. With u = 1 + t the share of A is 1/u, and N times its variance (u³ - 1)/3u⁴.
    protocol = Protocol(("A", "B"), {"A": 1}, [("A", "A", "B", "A", 1)])
    times = np.linspace(0, 9, 201)
    middles, events = path_to(protocol, 9)(times[:-1] + 9 / 400), events_of(protocol, False)
    spread = spread_along(events, np.diff(times), middles, np.eye(2)[:1], careful=careful)
    assert spread.variances[0, -1] == pytest.approx(999 / 3e4, rel=within)
    assert spread.biases[0, -1] == pytest.approx((99 / 3 + 0.9 / 3) / 100, rel=within)


def test_the_agents_against_an_escape_cover_kramers_rate():
    protocol = crn2pp.compile("x' = -10*(x - 0.1)*(x - 0.7)*(x - 0.8); x(0) = 0.85", horizon=600)
    figures = crn2pp.forecast(protocol)
    # A cubic well of depth U and noise D is left at the rate √(λλ')/2π · exp(-2NU/D).
    noise = 2 * 0.7 * figures.variance * 0.85**2
    exponent = 2 * (10 * 0.65 * 0.1**3 / 6) / noise
    least = math.log(600 * math.sqrt(0.7 * 0.6) / (2 * math.pi) / 1e-3) / exponent
    assert least < figures.safe_agents < 3 * least


def test_a_gap_from_a_variable_that_stays_zero_is_infinite():
    truth = np.array([[0.0, 0], [1, 2]])
    assert relative_gaps(truth + 0.1, truth).tolist() == pytest.approx([math.inf, 0.05])


def test_a_limit_outside_the_shares_is_never_clamped():
    protocol = crn2pp.compile("x' = 1/2 - x; output x")
    doubled = replace(protocol.derivation, source=crn2pp.read("x' = 2 - x; output x"))
    with pytest.raises(InputError, match=r"the limit is 2, outside \[0, 1\]"):
        crn2pp.forecast(replace(protocol, derivation=doubled))
