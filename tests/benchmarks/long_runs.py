"""Print how often long runs leave a shallow stable state, with the agents that `--error` picks."""

import importlib
import logging
import sys
import time
from pathlib import Path

import numpy as np

import crn2pp

sys.path.insert(0, str(Path(__file__).parent.parent))
systems = importlib.import_module("systems")

ERROR, RUNS = 0.05, 40
WELL = "x' = -10*(x - 0.1)*(x - 0.75)*(x - 0.8); x(0) = 0.85"
MODELS = {
    "a shallow well": (WELL, 600),
    "a limit that waits on that well": (f"{WELL}; y' = (x - y)/200; output y", None),
    "a well between two others": (
        "x' = -40*(x - .1)*(x - .4)*(x - .5)*(x - .6)*(x - .9); x(0) = .52",
        300,
    ),
    "Schlögl's model": (
        "2X <=> 3X [6.8, 1]; X <=> 0 [14.2, 8.4]; X @initial 3.2",
        200,
    ),
    "an epidemic that stays": (
        "i' = 1.02*i*(1 - i) - i; i(0) = 0.8; y' = (25*i - y)/500; output y",
        None,
    ),
    "an excitable rest": (
        "v' = 40*(v*(v - 0.1)*(1 - v) - v*w) + 0.08; w' = (v - w)/2; v(0) = 0.3",
        200,
    ),
}
HEADER = "model", "agents for the error alone", "runs astray", "agents chosen", "runs astray", "s"


def astray(protocol, agents):
    """How many runs end, or ever are, more than five errors from the mean field."""
    result = systems.ensemble(protocol, agents=agents, runs=RUNS, engine="numba", points=201)
    gaps = np.abs(np.array(result.frames) - result.expected.to_numpy())
    worst = gaps[:, -1, -1] if protocol.marked else (gaps / result.expected.max().to_numpy())
    return int((worst.reshape(RUNS, -1).max(axis=1) > 5 * ERROR).sum())


def main():
    logging.getLogger("crn2pp").disabled = True
    print(f"\n### Long runs, {RUNS} of each\n\n| {' | '.join(HEADER)} |\n|{'---|' * len(HEADER)}")
    for name, (text, horizon) in MODELS.items():
        protocol, started = crn2pp.compile(text, horizon=horizon), time.process_time()
        figures = crn2pp.forecast(protocol)
        seconds = time.process_time() - started
        plain, chosen = max(200, round(figures.variance / ERROR**2)), figures.agents_for(ERROR)
        cells = [f"{plain:,}", astray(protocol, plain), f"{chosen:,}", astray(protocol, chosen)]
        print(f"| {name} | {' | '.join(map(str, cells))} | {seconds:.2f} |", flush=True)


if __name__ == "__main__":
    main()
