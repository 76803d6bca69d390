"""Random protocols, written in every form that ppsim accepts, against ppsim's own runs of them."""

import random
from dataclasses import dataclass
from enum import Enum
from functools import partial
from itertools import product
from typing import NamedTuple

import ppsim
import pytest

import crn2pp
from crn2pp_ppsim import from_ppsim
from truth import decoded

AGENTS = 120_000
LIVE = (1, 2, 3)  # 0 is in no rule, which keeps ppsim clear of its fault with the first state


@dataclass(unsafe_hash=True)
class Agent:
    level: int


@dataclass(frozen=True)
class Frozen:
    level: int


class Fields(NamedTuple):
    level: int
    spare: bool = False


Colour = Enum("Colour", "A B C D", start=0)


def random_table(generator, certain):
    """Some pairs are left out, and some rows are idle, a swap, or short of probability 1."""
    pairs, table = list(product(LIVE, LIVE)), {}
    for pair in generator.sample(pairs, 6):
        outcomes = generator.sample([*pairs, pair, pair[::-1]], generator.randint(1, 3))
        if certain or generator.random() < 0.3:
            table[pair] = outcomes[0]
        else:
            table[pair] = {outcome: generator.choice([1 / 8, 1 / 4]) for outcome in outcomes}
    return table


def spelt(output, state):
    if isinstance(output, dict):
        return {spelt(outcome, state): p for outcome, p in output.items()}
    return output and tuple(map(state, output))


def as_dict(table, state):
    return {
        spelt(pair, state): spelt(row, state) for pair, row in {(0, 0): (0, 0), **table}.items()
    }


def as_function(table, state):
    return lambda a, b: as_dict(table, state).get((a, b))


def in_place(a, b, table):
    a.level, b.level = table.get((a.level, b.level), (a.level, b.level))


def in_place_and_returned(a, b, table):
    in_place(a, b, table)
    return a, b


def in_place_by_chance(a, b, table):
    in_place(a, b, table)
    return {(a, b): 0.5}


def as_reactions(table, state):
    """Of each pair one order only, since ppsim lets a repeated reaction replace the first."""
    pairs = [
        (state(a) + state(b) >> state(c) + state(d)) for (a, b), (c, d) in table.items() if a < b
    ]
    return [*pairs, (state(1) + state(1) | state(2) + state(2)).k(2), (state(3) >> state(0)).k(0.5)]


FORMS = {  # the states, whether every rule is certain, and the rule with its keywords
    "dict": (str, False, lambda t, s: (as_dict(t, s), {})),
    "dict of tuples": (Fields, False, lambda t, s: (as_dict(t, s), {})),
    "function": (int, False, lambda t, s: (as_function(t, s), {})),
    "function of enums": (Colour, False, lambda t, s: (as_function(t, s), {})),
    "function of frozen dataclasses": (Frozen, False, lambda t, s: (as_function(t, s), {})),
    "in place": (Agent, True, lambda t, s: (in_place, {"table": t})),
    "in place, partial": (Agent, True, lambda t, s: (partial(in_place, table=t), {})),
    "in place and returned": (Agent, True, lambda t, s: (in_place_and_returned, {"table": t})),
    "in place by chance": (Agent, True, lambda t, s: (in_place_by_chance, {"table": t})),
    "reactions": (lambda k: ppsim.Specie(f"S{k}"), True, lambda t, s: (as_reactions(t, s), {})),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("form", FORMS)
def test_an_import_runs_as_ppsim_runs_it(form, seed):
    generator = random.Random(f"{form} {seed}")
    state, certain, write = FORMS[form]
    rule, options = write(random_table(generator, certain), state)
    options |= {"seed": seed, "transition_order": "symmetric" if seed % 2 else "asymmetric"}
    start = {state(k): AGENTS * k // 6 for k in (0, *LIVE)}
    expected = decoded(from_ppsim(start, rule, **options), [1.0])
    real = ppsim.Simulation(start, rule, **options)
    real.run(1, timer=False)
    for agent in start:
        share = real.config_dict.get(agent, 0) / AGENTS
        assert share == pytest.approx(expected[str(agent)][0], abs=0.007)


def test_a_rule_may_change_a_field_of_a_field_and_leaves_the_start_alone():
    @dataclass(unsafe_hash=True)
    class Outer:
        inner: Agent

    def gossip(a, b):
        a.inner.level = b.inner.level = max(a.inner.level, b.inner.level)

    start = {Outer(Agent(1)): 10, Outer(Agent(0)): 90}
    protocol = from_ppsim(start, gossip, marked=lambda agent: agent.inner.level)
    assert crn2pp.forecast(protocol).limit == pytest.approx(1)
    assert [agent.inner.level for agent in start] == [1, 0]
