"""Print what fuel in excess costs beside an SSA of the source, and how it grows with a network.

The SSA runs the source's own reactions in one small volume. Its events and time are scaled to the
volume at which its worst standard deviation, over real runs, equals ours. Times are processor time.
"""

import importlib
import logging
import resource
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np

import crn2pp

sys.path.insert(0, str(Path(__file__).parent.parent))
systems = importlib.import_module("systems")

ERROR, HORIZON, POINTS, RUNS = 0.05, 4, 21, 24
MODELS = {
    "small: binding": "0 -> A; A + B <=> C [3, 1]; C -> B; B @i 1",
    "small: gene and protein": "0 -> M; M -> 0 [k = 2]; M -> M + P [k = 500]; P -> 0",
    "stiff: enzyme": "E + S <=> C [3000, 3000]; C -> E + P; E @i 1; S @i 2",
    "stiff: scarce enzyme": "E + S <=> C [1000, 1000]; C -> E + P [k = 100]; E @i 0.01; S @i 2",
    "large: 100 species": systems.sparse_network(100),
}


@numba.njit
def direct_method(rates, reactants, changes, counts, times, seed):
    """Gillespie's direct method. The last count is a 1 that stands for no reactant."""
    np.random.seed(seed)
    found, weights = np.empty((len(times), len(counts))), np.empty(len(rates))
    now, events, column = 0.0, 0, 0
    while column < len(times):
        for r in range(len(rates)):
            a, b = reactants[r, 0], reactants[r, 1]
            weights[r] = rates[r] * counts[a] * (counts[b] - (0 <= a == b))
        total = weights.sum()
        now += np.random.exponential(1 / total) if total else np.inf
        while column < len(times) and times[column] < now:
            found[column], column = counts, column + 1
        left, r = np.random.random() * total, 0
        while r < len(rates) - 1 and left >= weights[r]:
            left, r = left - weights[r], r + 1
        counts += changes[r]
        events += 1
    return found[:, :-1], events


def ssa(source, volume, seed):
    names, rates, reactants, changes = source.variables, [], [], []
    for reaction in source.reactions:
        for monomial, rate in reaction.flux.terms.items():
            sign = 1 if rate > 0 else -1
            rates.append(abs(float(rate)) * volume ** (1 - len(monomial)))
            reactants.append([*map(names.index, monomial), -1, -1][:2])
            changes.append([sign * float(reaction.changes.get(name, 0)) for name in (*names, "")])
    start = np.array([*(round(source.initial[name] * volume) for name in names), 1], float)
    arrays = map(np.array, (rates, reactants, changes))
    counts, events = direct_method(*arrays, start, np.linspace(0, HORIZON, POINTS), seed)
    return counts / volume, events


def deviation(traces):
    traces = np.array(traces)
    return (traces.std(axis=0, ddof=1) / traces.mean(axis=0).max(axis=0)).max()


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def compare(name, text):
    source = crn2pp.read(text)
    protocol = crn2pp.compile(text, horizon=HORIZON, tolerance="0.02", use="fuel")
    options = {"error": ERROR, "points": POINTS, "engine": "numba"}
    runs = [timed(crn2pp.run, protocol, seed=seed, **options) for seed in range(RUNS)]
    frames = [run.frame[list(source.variables)].to_numpy() for run, _ in runs]
    ours, found = runs[0][0].agents * runs[0][0].forecast.events, deviation(frames)
    trial = 10 / np.mean(frames, axis=0).max(axis=0).min()
    trials = [timed(ssa, source, trial, seed) for seed in range(RUNS)]
    # The largest of many sampled deviations is too large on both sides, so match ours.
    growth = (deviation([trace for (trace, _), _ in trials]) / found) ** 2
    theirs, seconds = growth * np.median([(events, t) for (_, events), t in trials], axis=0)
    row(name, len(protocol.states), *(f"{x:.2g}" for x in (found, ours, theirs, ours / theirs)),
        f"{np.median([t for _, t in runs]):.2g}", f"{seconds:.2g}")  # fmt: skip


def grow(size):
    text = systems.sparse_network(size)
    protocol, compiling = timed(crn2pp.compile, text, horizon=HORIZON, tolerance="0.02")
    run, running = timed(crn2pp.run, protocol, error=ERROR, seed=1)
    events = run.agents * run.forecast.events
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    sizes = size, len(protocol.states), len(protocol.rules)
    row(*sizes, f"{events:.2g}", f"{compiling:.1f}", f"{running:.1f}", megabytes)


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    logging.disable()
    if sys.argv[1:]:
        grow(int(sys.argv[1]))
        sys.exit()
    row("model", "states", "deviation", "events", "SSA's events", "ratio", "run, s", "SSA, s")
    for name, text in MODELS.items():
        compare(name, text)
    row("species", "states", "rules", "events", "compile, s", "run, s", "memory, MB")
    for size in (100, 300, 1000):  # a process each, for its peak of memory
        subprocess.run([sys.executable, __file__, str(size)], check=True)
