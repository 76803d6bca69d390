"""Print the table of docs/engines.md: the numba engine beside ppsim, in one process.

python tests/benchmarks/engines.py [--seconds 0.5]
"""

import argparse
import random
import time
from fractions import Fraction
from functools import partial

import numpy as np

import crn2pp
from crn2pp.toolkit import Engine, find, mean_field

ENGINES = ("ppsim", "numba")
LONG_SECONDS = 30  # `auto` is judged on a run that takes the faster engine this long


def synthetic(states, active):
    """Every ordered pair has one random outcome, with this probability. Shares stay about even."""
    chance, names = random.Random(1), [f"s{k}" for k in range(states)]
    pairs = [(a, b) for a in names for b in names]
    outcomes = chance.sample(pairs, len(pairs))
    rules = [(*pair, *new, Fraction(active)) for pair, new in zip(pairs, outcomes, strict=True)]
    return crn2pp.Protocol(names, dict.fromkeys(names, Fraction(1, states)), rules)


def ring(size):
    """A compiled network, started at its steady state. Each species feeds on the next."""
    lines = [
        f"-> X{k}; X{k} -> [k = {k + 3}]; X{k} + X{(k + 1) % size} -> 3 X{k}" for k in range(size)
    ]
    protocol = crn2pp.compile("\n".join(lines), horizon=10)
    counts = (mean_field(protocol)[1][:, -1].clip(0) * 1e12).astype(np.int64).tolist()
    initial = {s: Fraction(n, sum(counts)) for s, n in zip(protocol.states, counts, strict=True)}
    return crn2pp.Protocol(protocol.states, initial, protocol.rules)


CASES = [
    ("ring of 4", partial(ring, 4), (6, 8, 10)),
    ("ring of 16", partial(ring, 16), (4, 6, 7, 10, 12)),
    ("ring of 30", partial(ring, 30), (6, 10)),
    ("random", partial(synthetic, 150, 1), (6, 7, 10)),
    ("random", partial(synthetic, 150, "1/20"), (6, 7, 10, 13)),
    ("random", partial(synthetic, 150, "1e-6"), (6, 13)),
    ("random", partial(synthetic, 10, "1e-6"), (6, 10)),
]


def activity(protocol):
    share = {state: float(value) for state, value in protocol.initial.items()}
    moves = (rule for rule in protocol.rules if sorted(rule[:2]) != sorted(rule[2:4]))
    return sum(share[a] * share[b] * float(p) for a, b, _, _, p in moves)


def predicted(name, protocol, agents, steps):
    shares = np.array([[float(share)] * 2 for share in protocol.initial.values()])
    return find(Engine, name).seconds_along(protocol, agents, np.array([0, steps / agents]), shares)


def step_seconds(name, protocol, agents, seconds):
    """The predicted and the measured processor time of an interaction, without the set-up."""
    each = (predicted(name, protocol, agents, 1e15) - predicted(name, protocol, agents, 0)) / 1e15
    steps, reports = seconds / each, []
    times = np.array([0, 0.25, 1.25]) * steps / agents  # the first fifth warms up

    def report(done):
        reports.append((done * agents, time.process_time()))

    find(Engine, name).simulate(protocol, agents, times, 1, report)
    first, last = next(r for r in reports if r[0] >= 0.24 * steps), reports[-1]
    return each, (last[1] - first[1]) / (last[0] - first[0])


def row(protocol, agents, seconds):
    foreseen, measured = {}, {}
    for name in ENGINES:
        foreseen[name], measured[name] = step_seconds(name, protocol, agents, seconds)
    best = min(measured.values())
    chosen = find(Engine, "auto").choose(
        lambda name: predicted(name, protocol, agents, LONG_SECONDS / best)
    )
    return [
        *(figure(1e-6 / measured[name]) for name in ENGINES),
        figure(measured["ppsim"] / measured["numba"]),
        ", ".join(f"{foreseen[name] / measured[name]:.1f}" for name in ENGINES),
        f"{chosen}, {measured[chosen] / best:.1f}",
    ]


def figure(value):
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0.5, help="to spend on each measurement")
    seconds = parser.parse_args().seconds
    print("| protocol | states | active | N | ppsim | numba | ratio | predicted | `auto` |")
    print("|---" * 9 + "|")
    for name, make, powers in CASES:
        protocol = make()
        for power in powers:
            start = [name, len(protocol.states), f"{activity(protocol):.2g}", f"1e{power}"]
            print("|", " | ".join(map(str, start + row(protocol, 10**power, seconds))), "|")


if __name__ == "__main__":
    main()
