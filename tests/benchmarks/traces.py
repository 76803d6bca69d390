"""Print a table of what textbook traces cost, and the processor time to compile and run each."""

import importlib
import logging
import sys
import time
from pathlib import Path

import crn2pp

sys.path.insert(0, str(Path(__file__).parent.parent))
systems = importlib.import_module("systems")

ERROR = 0.05
HEADER = "model", "horizon", "states", "slowdown", "cost", "compile, s", "run, s"
HILL = "x' = 1 - x; y' = 3*x^2.5/(0.2 + x^2.5) - y"


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), f"{time.process_time() - started:.1f}"


def show(name, text, horizon, **options):
    protocol, compiling = timed(crn2pp.compile, text, horizon=horizon, **options)
    _, running = timed(crn2pp.run, protocol, error=ERROR, seed=1)
    figures = crn2pp.forecast(protocol)
    costs = (f"{float(f'{value:.2g}'):,.0f}" for value in (figures.slowdown, figures.cost))
    cells = name, horizon, figures.states, *costs, compiling, running
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main():
    logging.getLogger("crn2pp").disabled = True
    crn2pp.run("x' = 1 - x^3", horizon=1, agents=1000)  # load the libraries before timing
    print(f"\n### Textbook traces\n\n| {' | '.join(HEADER)} |\n|{'---|' * len(HEADER)}")
    for name, model in systems.TEXTBOOK.items():
        show(name, *model)
    for tolerance in ("0.02", "0.04"):
        show(f"Hill law from 0, `--tolerance {tolerance}`", HILL, 4, tolerance=tolerance)


if __name__ == "__main__":
    main()
