"""The faults of ppsim 1.0.2 that the adapter works around, each against an exact result."""

import copy
import json
import random
from fractions import Fraction

import numpy as np
import ppsim
import pytest

import crn2pp
from crn2pp import Protocol
from crn2pp_ppsim import simulation, to_ppsim
from systems import MOTIVATING
from truth import exact_chain, shares_at

HALVES = {"A": "1/2", "B": "1/2"}


def protocol_of(initial, *rules):
    return Protocol(
        tuple(sorted({*initial, *(s for rule in rules for s in rule[:4])})), initial, rules
    )


def counts_after(protocol, agents, time, seed=1):
    run = simulation(protocol, agents, seed=seed)
    run.run(time, history_interval=time or 1, stopping_interval=time or 1, timer=False)
    return run.config_dict


def plain_counts_after(protocol, agents, time, order):
    run = ppsim.Simulation(*to_ppsim(protocol, agents), transition_order=order, seed=1)
    run.run(time, timer=False)
    return run.config_dict


SELF_RULE = protocol_of({"A": 1}, ("A", "A", "B", "A", "1/2"))
UNEVEN_ORDERS = protocol_of(HALVES, ("A", "B", "C", "B", "1/10"), ("B", "A", "B", "C", "9/10"))
ONE_WAY = protocol_of(HALVES, ("A", "B", "C", "B", 1))
FULL_ROW = protocol_of(
    HALVES, *(("A", "B", f"C{k}", "B", p) for k, p in enumerate(["0.3", "0.3", "0.3", "0.1"]))
)


@pytest.mark.parametrize("protocol", [SELF_RULE, UNEVEN_ORDERS, ONE_WAY, FULL_ROW])
@pytest.mark.parametrize("way", ["ready", "symmetric", "asymmetric"])
def test_a_run_follows_the_mean_field(protocol, way):
    agents = 200_000
    counts = (
        counts_after(protocol, agents, 2)
        if way == "ready"
        else plain_counts_after(protocol, agents, 2, way)
    )
    shares = [counts.get(state, 0) / agents for state in protocol.states]
    assert shares == pytest.approx(shares_at(protocol, [2.0])[:, 0], abs=0.005)


def test_rare_rules_of_new_states_and_of_either_order_fire():
    start = {"A": "20/1000", "B": "5/1000", "Z": "975/1000"}
    chain = protocol_of(start, ("A", "B", "C", "B", "1/2"), ("C", "B", "D", "B", "1/2"))
    assert counts_after(chain, 1000, 10_000) == {"B": 5, "D": 20, "Z": 975}
    assert counts_after(protocol_of(start, ("A", "B", "C", "B", 1)), 1000, 5000) == {
        "B": 5,
        "C": 20,
        "Z": 975,
    }
    mean = np.mean([counts_after(chain, 1000, 800, seed).get("D", 0) for seed in range(25)])
    assert mean == pytest.approx(20 * (1 - 3 * np.exp(-2)), abs=1.6)  # two steps of rate 1/400


def test_rows_that_sum_to_one_never_panic():
    for seed in range(100):
        chance = random.Random(seed)
        parts = [chance.randint(1, 10 ** chance.randint(1, 17)) for _ in range(6)]
        rules = [
            ("A", "A", f"C{k}", "A", Fraction(part, sum(parts))) for k, part in enumerate(parts)
        ]
        assert counts_after(protocol_of({"A": 1}, *rules), 10_000, 0.25)["A"] == pytest.approx(
            8000, rel=0.03
        )


def test_plain_data_is_fresh_and_survives_ppsim():
    shared = protocol_of(HALVES, ("A", "B", "C", "B", "1/5"), ("A", "A", "C", "B", "1/5"))
    config, table = to_ppsim(shared, 100)
    before = copy.deepcopy(table)
    ppsim.Simulation(config, table)
    assert table == before
    rows = [row for row in table.values() if isinstance(row, dict)]
    assert len({id(row) for row in rows}) == len(rows)


def test_rules_that_came_through_json_as_lists(tmp_path):
    crn2pp.save(
        protocol_of({"A": 0, "B": "1/2", "C": "1/2"}, ("B", "C", "D", "C", 1)), tmp_path / "p.json"
    )
    assert json.loads((tmp_path / "p.json").read_text())["rules"] == [["B", "C", "D", "C", "1"]]
    assert counts_after(crn2pp.load(tmp_path / "p.json"), 1000, 100) == {"C": 500, "D": 500}


def test_more_agents_than_32_bits_hold():
    counts = counts_after(protocol_of(HALVES, ("A", "B", "C", "B", "1/100")), 10**10, 0.04)
    assert counts["C"] == pytest.approx(1e6, rel=0.005)


@pytest.mark.parametrize(
    ("source", "agents"), [("2/5", 2), (MOTIVATING, 12), ("1/sqrt(3)", 7), ("1/sqrt(3)", 40)]
)
def test_mean_and_variance_match_the_exact_markov_chain(source, agents):
    protocol, runs = crn2pp.compile(source), 3000
    marked = [state in protocol.marked for state in protocol.states]
    chain = exact_chain(protocol, agents, 2 * agents)
    values, chances = np.array(list(chain)) @ marked, np.array(list(chain.values()))
    mean = values @ chances
    variance, fourth = (((values - mean) ** power) @ chances for power in (2, 4))
    run = simulation(protocol, agents, seed=7)
    start, samples = run.config_array, []
    for _ in range(runs):
        run.simulator.reset(start)
        run.simulator.run(2 * agents)
        samples.append(sum(run.config_dict.get(state, 0) for state in protocol.marked))
    assert abs(np.mean(samples) - mean) < 4 * (variance / runs) ** 0.5
    assert abs(np.var(samples) - variance) < 4 * ((fourth - variance**2) / runs) ** 0.5 + 1 / runs


@pytest.mark.parametrize("agents", [2, 4])
def test_fresh_seeds_are_unbiased_for_a_few_agents(agents):
    protocol, runs = protocol_of({"A": 1}, ("A", "A", "B", "A", "2/5")), 1000
    chain = exact_chain(protocol, agents, agents)
    values, chances = np.array(list(chain))[:, 0], np.array(list(chain.values()))
    mean = values @ chances
    samples = []
    for seed in range(runs):
        run = simulation(protocol, agents, seed=seed)
        run.simulator.run(agents)
        samples.append(run.config_dict.get("A", 0))
    assert abs(np.mean(samples) - mean) < 3.5 * ((values - mean) ** 2 @ chances / runs) ** 0.5


def test_the_ready_simulation_works_as_users_know_it():
    run = simulation(crn2pp.compile(MOTIVATING), 1000, seed=1)
    assert isinstance(run, ppsim.Simulation)
    run.add_snapshot(ppsim.StatePlotter())
    run.run(2, history_interval=0.5)
    assert (list(run.history.index), list(run.history.columns)) == (
        [0, 0.5, 1, 1.5, 2],
        ["E", "F", "G"],
    )
    assert sum(run.config_dict.values()) == 1000
    assert "-->" in run.reactions
    run.run()
    assert run.silent()
    assert "E" not in run.config_dict
    run.reset()
    assert run.config_dict == {"E": 500, "F": 500}
