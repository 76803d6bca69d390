"""The numba engine against the exact chain, closed forms and ppsim."""

import os
import random
import subprocess
import sys
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import crn2pp
from crn2pp import InputError, Protocol
from crn2pp.toolkit import Engine, find
from crn2pp_numba import _simulation
from crn2pp_numba._thinning import binomial
from truth import exact_chain, shares_at

UNLIKELY = 1e-4  # the seeds are fixed, so this is the chance that a right change fails a check


def random_protocol(states, activity, seed=1):
    """Three outcomes for every ordered pair, with unequal probabilities that sum to `activity`."""
    chance, names = random.Random(seed), [f"s{k}" for k in range(states)]
    rules = [
        (a, b, *chance.choices(names, k=2), Fraction(activity) * part / 6)
        for a in names
        for b in names
        for part in (1, 2, 3)
    ]
    return Protocol(names, {"s0": 1}, rules)


def counts(protocol, agents, steps, runs, engine="numba"):
    """The counts by run, moment and state."""
    simulate, times = find(Engine, engine).simulate, np.array([0, *steps], float) / agents
    shares = [simulate(protocol, agents, times, seed, lambda _: None) for seed in range(runs)]
    return (np.array(shares).transpose(0, 2, 1)[:, 1:] * agents).round().astype(np.int64)


def assert_distributed_as(samples, chances):
    """A chi-squared test, with the rare outcomes pooled."""
    seen = Counter(map(tuple, samples.tolist()))
    assert seen.keys() <= {outcome for outcome, chance in chances.items() if chance > 0}
    expected = np.array(list(chances.values())) * len(samples)
    observed = np.array([seen[outcome] for outcome in chances])
    order = expected.argsort()
    rare = np.searchsorted(expected[order].cumsum(), 10)
    pools = [0, *range(max(rare + 1, (expected < 5).sum()), len(order))]
    pooled = (np.add.reduceat(x[order], pools) for x in (observed, expected))
    assert stats.chisquare(*pooled).pvalue > UNLIKELY


@pytest.mark.parametrize(
    ("agents", "activity", "steps"),
    [(2, "1/10", 30), (7, "1/50", 300), (20, "1/5", 80), (2, 1, 5), (9, 1, 12)],
)
def test_the_counts_have_the_distribution_of_the_exact_chain(agents, activity, steps):
    protocol, moments = random_protocol(3, activity), [steps // 3, steps]
    samples = counts(protocol, agents, moments, 800)
    for k, moment in enumerate(moments):
        assert_distributed_as(samples[:, k], exact_chain(protocol, agents, moment))


def test_fleeting_states_have_the_distribution_of_the_exact_chain():
    """C and D live for a few interactions each, and may meet each other or themselves."""
    rules = [
        ("F", "F", "C", "F", "1/60"),
        ("A", "F", "D", "C", "1/40"),
        ("C", "F", "A", "F", "1/4"),
    ]
    rules += [("D", "F", "F", "F", "1/5"), ("C", "D", "A", "A", "1/5"), ("C", "C", "D", "F", "1/5")]
    protocol = Protocol("FACD", {"F": 1}, rules)
    samples = counts(protocol, 12, [25, 120], 1500)
    for k, moment in enumerate([25, 120]):
        assert_distributed_as(samples[:, k], exact_chain(protocol, 12, moment))


def test_a_fleeting_state_costs_nothing_among_1e26_interactions():
    """Each A becomes a C, which at once becomes a B. So the number of B is binomial."""
    agents, scarce = 10**17, 10**4
    start = {"A": Fraction(scarce, agents), "F": 1 - Fraction(scarce, agents)}
    rules = [("A", "F", "C", "F", "1e-9"), ("C", "F", "B", "F", 1)]
    made = counts(Protocol("BACF", start, rules), agents, [1e26], 1)
    assert made[0, 0, 0] == pytest.approx(scarce * (1 - np.exp(-1)), abs=200)


def test_every_bit_of_a_64_bit_seed_counts():
    simulate, protocol = find(Engine, "numba").simulate, random_protocol(3, "1/2")
    seeds = (2**64 - 1, 2**64 - 1, 2**63 - 1, 2**32 - 1)
    runs = [simulate(protocol, 10**5, np.array([0, 1.0]), seed, lambda _: None) for seed in seeds]
    assert (runs[0] == runs[1]).all()
    assert len({run.tobytes() for run in runs}) == 3


def test_a_damaged_cache_is_made_again(tmp_path):
    decay = "crn2pp.Protocol('AB', {'A': 1}, [('A', 'A', 'B', 'A', '1e-3')], marked='B')"
    script = f"import crn2pp; print(crn2pp.run({decay}, time=99, engine='numba', seed=1).estimate)"
    command, env = [sys.executable, "-c", script], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = subprocess.check_output(command, env=env)
    for count, file in enumerate(sorted(tmp_path.rglob("*.nb?"))):
        file.write_bytes(file.read_bytes()[: 40 * count])
    assert subprocess.check_output(command, env=env) == first


def test_stepping_without_an_array_of_agents_is_the_exact_chain_too(monkeypatch):
    monkeypatch.setattr(_simulation, "_AGENTS_PER_STATE", 0)
    protocol = random_protocol(3, 1)
    assert_distributed_as(counts(protocol, 9, [12], 1200)[:, 0], exact_chain(protocol, 9, 12))


@pytest.mark.parametrize("agents", [1000, 10**7, 10**15])
def test_every_interaction_is_counted_when_all_are_active(agents):
    states = ("A", "B", "C")
    rules = [("A", other, "B", other, 1) for other in states]
    rules += [("B", other, "C", other, 1) for other in states]
    steps = [min(agents // 100, 10**5) * k for k in (1, 2)]
    for (_, b, c), done in zip(
        counts(Protocol(states, {"A": 1}, rules), agents, steps, 1)[0], steps, strict=True
    ):
        assert done - 2 * done * c / agents - 1 <= b + 2 * c <= done  # only C can idle


@pytest.mark.parametrize("agents", [10**4, 10**15])
def test_two_lone_agents_meet_at_a_geometric_time(agents):
    lone = Fraction(1, agents)
    start = {"A": lone, "B": lone, "Z": 1 - 2 * lone}
    protocol, runs = Protocol("ABZ", start, [("A", "B", "Z", "Z", "1/3")]), 1000
    waits = np.array([0.1, 1, 3])
    waiting = counts(protocol, agents, waits * 3 * agents * (agents - 1.0), runs)[:, :, 0]
    for left, wait in zip(waiting.sum(axis=0), waits, strict=True):
        assert stats.binomtest(left, runs, np.exp(-wait)).pvalue > UNLIKELY


def test_a_scarce_species_among_1e15_agents_decays_binomially():
    agents, scarce, runs = 10**15, 10**5, 200
    start = {"A": Fraction(scarce, agents), "Z": 1 - Fraction(scarce, agents)}
    protocol = Protocol("AZ", start, [("A", "Z", "Z", "Z", "1e-6")])
    left = counts(protocol, agents, [1e21], runs)[:, 0, 0]
    truth = stats.binom(scarce, np.exp(-1))
    assert stats.kstest(left, stats.norm(truth.mean(), truth.std()).cdf).pvalue > UNLIKELY


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.3), (12, 0.9), (500, 0.02), (10**25, 4e-25)])
def test_binomial_variates(trials, chance):
    generator = np.random.default_rng(1)
    samples = np.array([[binomial(generator, trials, chance)] for _ in range(4000)])
    truth = stats.binom(trials, chance) if trials < 1e9 else stats.poisson(trials * chance)
    assert_distributed_as(samples, {(k,): truth.pmf(k) for k in range(60)})


def test_means_and_variances_agree_with_ppsim():
    protocol, agents = crn2pp.compile("catalan"), 1000
    ours, theirs = (counts(protocol, agents, [3000], 120, e)[:, 0] for e in ("numba", "ppsim"))
    for one, other in zip(ours.T, theirs.T, strict=True):
        if one.var() + other.var():
            assert stats.ttest_ind(one, other).pvalue > UNLIKELY
            assert stats.levene(one, other).pvalue > UNLIKELY


@pytest.mark.parametrize(("agents", "activity"), [(50_000, 1), (10**6, 1), (10**6, "1e-6")])
def test_many_states_follow_the_mean_field(agents, activity):
    protocol, times = random_protocol(40, activity), np.array([0.5, 2]) / float(activity)
    found, expected = counts(protocol, agents, times * agents, 1)[0], shares_at(protocol, times).T
    assert (found.sum(axis=1) == agents).all()
    assert (abs(found - expected * agents) < 6 * np.sqrt(expected * agents) + 3).all()


def test_a_protocol_that_falls_silent_costs_nothing_more():
    fight = Protocol("AB", {"A": 1}, [("A", "A", "B", "A", 1)])
    assert counts(fight, 1000, [1e50], 1).tolist() == [[[1, 999]]]
    assert counts(Protocol("AB", {"A": 1}, ()), 1000, [1e50], 1).tolist() == [[[1000, 0]]]


def test_progress_is_reported_between_the_recorded_moments():
    reports = []
    simulate = find(Engine, "numba").simulate
    simulate(random_protocol(3, "1/2"), 10**6, np.array([0, 3.0]), 1, reports.append)
    assert len(reports) > 2
    assert reports == sorted(reports)
    assert reports[-1] == 3


def test_too_many_states_are_refused():
    protocol = Protocol([f"s{k}" for k in range(12_001)], {"s0": 1}, ())
    with pytest.raises(InputError, match="at most 12,000 states"):
        counts(protocol, 10, [1], 1)


def test_numba_is_imported_only_when_it_runs():
    script = "import crn2pp, sys; crn2pp.plugins(); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
