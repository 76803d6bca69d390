"""Measure everything in docs/benchmarks.md, and print its tables."""

import argparse
import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import crn2pp
from crn2pp.toolkit import Options, Stage, find

sys.path.insert(0, str(Path(__file__).parent.parent))
systems = importlib.import_module("systems")

COMMAND = Path(sys.executable).with_name("crn2pp")
CONSTANTS = ["1/e", "pi/4", "dottie", "catalan", "gamma"]


def table(title, header, rows):
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)


def cell(value):
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= value < 1e9 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else value


def timed(function, *arguments, **options):
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def command(*arguments):
    """Run the command. Return its output, its seconds and its peak megabytes."""
    started = time.perf_counter()
    with subprocess.Popen(
        [COMMAND, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"crn2pp {arguments[0]} failed")
    return output, time.perf_counter() - started, usage.ru_maxrss // 1024


def cost_row(name, source):
    paper, default = (
        crn2pp.forecast(crn2pp.compile(source, preset=p)) for p in ("paper", "default")
    )
    fewest = len(crn2pp.compile(source, optimize="states").states)
    return (
        name,
        paper.states,
        paper.cost,
        default.states,
        default.cost,
        paper.cost / default.cost,
        fewest,
    )


def costs(_):
    header = [
        "paper: states",
        "paper: cost",
        "default: states",
        "default: cost",
        "ratio",
        "fewest states",
    ]
    table("Built-in constants", ["source", *header], (cost_row(f"`{c}`", c) for c in CONSTANTS))
    table(
        "Quadratic CRNs",
        ["limit", *header],
        (cost_row(k, text) for k, (text, _) in systems.QUADRATIC.items()),
    )


def single_marked(_):
    def row(source):
        figures = crn2pp.forecast(crn2pp.compile(source, single_marked=True))
        return f"`{source}`", figures.states, figures.cost

    table("One marked state", ["source", "states", "cost"], map(row, CONSTANTS))


def stage_one(arguments):
    def row(name, text):
        system = crn2pp.read(text)
        steps, seconds = timed(
            find(Stage, "fewest-monomials").run, system, Options(horizon=Fraction(3))
        )
        terms = {
            k: [(str(c), m) for m, c in rate.terms.items()] for k, rate in system.equations.items()
        }
        script = Path(__file__).with_name("qbee_stage1.py")
        output = subprocess.run(
            [arguments.qbee, script],
            input=json.dumps(terms),
            text=True,
            capture_output=True,
            check=True,
            cwd=arguments.scratch,
        )
        count, theirs = json.loads(output.stdout.splitlines()[-1])
        return name, len(steps[0].witness.mapping), seconds, count, theirs, theirs / seconds

    crn2pp.compile("x' = 1 - x^5", horizon=1)  # load the solvers before timing
    header = [
        "system",
        "new variables",
        "seconds",
        "QBee: new variables",
        "QBee: seconds",
        "speed-up",
    ]
    table("Stage 1 beside QBee", header, (row(*item) for item in systems.HIGH_DEGREE.items()))


def commands(arguments):
    large, saved = arguments.scratch / "large.crn", arguments.scratch / "large.json"
    crn2pp.export(systems.gamma_dual_rail(), large)
    calls = {"`--help`": ["--help"]}
    calls |= {f"`compile {c}`": ["compile", c, "-o", saved] for c in CONSTANTS}
    calls |= {
        f"`run '{c}' -n 1e6`": ["run", c, "-n", "1e6", "--seed", 1]
        for c in ("pi/4", "pi - 3", "e/pi")
    }
    calls |= {
        "`compile` the dual-rail gamma, 664 states": [
            "compile",
            large,
            "--optimize",
            "states",
            "-o",
            saved,
        ],
        "`verify` its file": ["verify", saved],
        "`report` its file": ["report", saved, "-o", arguments.scratch / "large.html"],
    }
    table(
        "Whole commands",
        ["command", "seconds", "MB"],
        ((k, *command(*call)[1:]) for k, call in calls.items()),
    )


def scaling(arguments):
    def row(kind, size, text):
        (arguments.scratch / "model.crn").write_text(text)
        files = [arguments.scratch / "model.crn", "-o", arguments.scratch / "model.json"]
        output, seconds, megabytes = command("compile", *files, "--horizon", 5, "--json")
        facts = json.loads(output)
        each = 1e3 * seconds / facts["rules"], 1024 * megabytes / facts["rules"]
        return kind, size, facts["states"], facts["rules"], seconds, megabytes, *each

    models = [("conserving", size, systems.conserving_network(size)) for size in (30, 300)]
    models += [("open", size, systems.open_network(size)) for size in (5, 15, 50)]
    header = ["network", "species", "states", "rules", "seconds", "MB", "ms a rule", "kB a rule"]
    table("Growth", header, (row(*model) for model in models))


def libraries(_):
    import random

    import ppsim

    import crn2pp_graphs
    from crn2pp_gillespy2 import to_gillespy2
    from crn2pp_ppsim import simulation, to_ppsim

    protocol, agents = crn2pp.compile(systems.QUADRATIC["pi/4"][0]), 10**6
    runs = (
        ppsim.Simulation(*to_ppsim(protocol, agents), seed=1),
        simulation(protocol, agents, seed=1),
    )
    plain, ours = (30 * agents / timed(run.run, 30, timer=False)[1] for run in runs)
    header = ["states", "ppsim's default, a second", "through the adapter", "speed-up"]
    table("Interactions in ppsim", header, [(len(protocol.states), plain, ours, ours / plain)])

    to_gillespy2(protocol, agents, time=1)
    networks = [crn2pp.compile(systems.open_network(size), horizon=5) for size in (5, 10, 15)]
    rows = [(len(p.rules), timed(to_gillespy2, p, agents, time=1)[1]) for p in networks]
    table("Building a GillesPy2 model", ["rules", "seconds"], rows)

    chance, size = random.Random(1), 100_000
    successors = {f"s{k}": f"s{chance.randrange(size)}" for k in range(size)}
    system = crn2pp_graphs.unimolecular_system(
        successors, dict.fromkeys(successors, Fraction(1, size))
    )
    seconds = [
        timed(function, system)[1]
        for function in (crn2pp_graphs.basins, crn2pp_graphs.exact_limits)
    ]
    table(
        "A functional graph",
        ["states", "`basins`, seconds", "`exact_limits`, seconds"],
        [(size, *seconds)],
    )


def main():
    # Commands come first: a child's peak memory counts from the size of this process.
    order = commands, scaling, costs, single_marked, stage_one, libraries
    parts = {part.__name__: part for part in order}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(parts)}")
    parser.add_argument(
        "--qbee", type=os.path.abspath, help="the Python of an environment with QBee"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        arguments.scratch = Path(scratch)
        for name in arguments.parts or parts:
            if name != "stage_one" or arguments.qbee:
                parts[name](arguments)


if __name__ == "__main__":
    main()
