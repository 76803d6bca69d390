"""The exported script, run on the real ppsim, against closed forms and the exact chain."""

import ast
import math
import subprocess
import sys

import numpy as np
import pytest

import crn2pp
from crn2pp import InputError, Protocol
from crn2pp_ppsim import from_ppsim
from truth import cli, shares_at

HALVES = {"A": "1/2", "B": "1/2"}
ODD_NAMES = [
    '"); raise SystemExit("',
    "two\nlines",
    "back\\",
    "'''",
    "²①",
    "\0\u2028\ud800",
    "0",
    "",
]


def executed(protocol, name="exported"):
    scope = {"__name__": name}
    exec(crn2pp.export(protocol, format="ppsim").encode(), scope)
    return scope


def test_the_script_needs_only_ppsim_and_prints_the_marked_share(tmp_path):
    cli("export", "pi/4", "-o", tmp_path / "pi.py")
    tree = ast.parse((tmp_path / "pi.py").read_text())
    imported = {node.names[0].name for node in ast.walk(tree) if isinstance(node, ast.Import)}
    imported |= {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert imported - sys.stdlib_module_names == {"ppsim"}
    printed = subprocess.check_output([sys.executable, tmp_path / "pi.py", "1e5", "1"], text=True)
    assert float(printed.removeprefix("marked share")) == pytest.approx(math.pi / 4, abs=0.006)


@pytest.mark.parametrize(
    ("initial", "rules"),
    [
        ({"A": 1}, [("A", "A", "B", "A", "1/2")]),
        (HALVES, [("A", "B", "C", "B", 1)]),
        (HALVES, [("A", "B", "C", "B", 1), ("B", "A", "A", "A", 1), ("C", "C", "B", "B", 1)]),
        (HALVES, [("A", "B", "C", "B", "1/10"), ("B", "A", "B", "C", "9/10")]),
        (HALVES, [("B", "B", f"C{k}", "B", p) for k, p in enumerate(["0.3", "0.3", "0.3", "0.1"])]),
        ({"A": "1/3", "B": "1/3", "idle": "1/3"}, []),
    ],
)
def test_the_script_avoids_the_faults_of_ppsim(initial, rules):
    states = tuple(sorted({*initial, *(state for rule in rules for state in rule[:4])}))
    protocol = Protocol(states, initial, rules)
    [shares] = executed(protocol)["shares_at"]([2], 200_000, seed=1)
    assert list(shares.values()) == pytest.approx(shares_at(protocol, [2.0])[:, 0], abs=0.005)


def test_rare_rules_of_new_states_fire():
    rules = {("A", "B"): {("C", "B"): 0.5}, ("C", "B"): ("D", "B")}
    scope = executed(from_ppsim({"A": 20, "B": 5, "Z": 975}, rules))
    assert scope["AGENTS"] == 1000
    assert next(scope["shares_at"]([4000], 1000, seed=1))["D"] == 0.02


def test_names_stay_text(monkeypatch, capsys):
    first, *others = ODD_NAMES
    rules = [(name, first, first, first, 1) for name in others]
    start = dict.fromkeys(ODD_NAMES, f"1/{len(ODD_NAMES)}")
    monkeypatch.setattr(sys, "argv", ["script", "1000", "1"])
    executed(Protocol(ODD_NAMES, start, rules, marked=[first]), "__main__")
    assert capsys.readouterr().out == "marked share 1.000000\n"
    assert list(executed(Protocol(ODD_NAMES, start, rules))["SPECIES"]) == ODD_NAMES


def test_a_trace_is_printed_in_the_units_and_time_of_its_source(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["script", "1e6", "1"])
    executed(crn2pp.compile("2A -> B [k = 3]; A @initial 5", horizon=1), "__main__")
    head, *rows = (line.split("\t") for line in capsys.readouterr().out.splitlines())
    times, a, b = np.array(rows, float).T
    assert (head, times[-1]) == (["time", "A", "B"], 1)
    assert a == pytest.approx(5 / (1 + 30 * times), abs=0.02)
    assert a + 2 * b == pytest.approx(5, abs=0.02)


def test_a_system_is_refused():
    with pytest.raises(InputError, match="compile it first"):
        crn2pp.export(crn2pp.read("x' = 1 - x"), format="ppsim")
