"""Print a table of what textbook traces cost, exactly and with a tolerance."""

import importlib
import sys
import time
from pathlib import Path

import crn2pp

sys.path.insert(0, str(Path(__file__).parent.parent))
systems = importlib.import_module("systems")

ERROR, TOLERANCE = 0.05, "0.02"
HEADER = "model", "horizon", "states", "cost", "compile, s", "run, s", "with gates: states", "cost"


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), f"{time.process_time() - started:.1f}"


def size_and_cost(protocol):
    return len(protocol.states), f"{crn2pp.forecast(protocol).cost:.2g}"


def row(name, text, horizon):
    exact, compiling = timed(crn2pp.compile, text, horizon=horizon)
    _, running = timed(crn2pp.run, exact, error=ERROR, seed=1)
    near = crn2pp.compile(text, horizon=horizon, tolerance=TOLERANCE)
    gated = size_and_cost(near) if near.derivation.approximation else ("exact is kept", "")
    return name, horizon, *size_and_cost(exact), compiling, running, *gated


def main():
    crn2pp.run("x' = 1 - x^3", horizon=1, agents=1000)  # load the libraries before timing
    print(f"\n### Textbook traces\n\n| {' | '.join(HEADER)} |\n|{'---|' * len(HEADER)}")
    for name, model in systems.TEXTBOOK.items():
        print(f"| {' | '.join(map(str, row(name, *model)))} |", flush=True)


if __name__ == "__main__":
    main()
