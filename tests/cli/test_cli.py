import json
import math
import resource
import signal
import subprocess
import sys

import pytest

from systems import MOTIVATING
from truth import COMMAND, cli


def test_compile_verify_run_and_export(tmp_path):
    (tmp_path / "model.crn").write_text(MOTIVATING)
    done = cli("compile", "model.crn", "-o", "p.json", "--show", "all", cwd=tmp_path)
    assert "# source\nF' = -2*E*F" in done.stdout
    assert "3 states" in done.stdout
    assert "verified" in cli("verify", "p.json", cwd=tmp_path).stdout
    run = json.loads(
        cli(
            "run", "p.json", "-n", "1e5", "--seed", 1, "--json", "--plot", "run.png", cwd=tmp_path
        ).stdout
    )
    assert (run["agents"], run["limit"]) == (100_000, pytest.approx(0.5 / math.e))
    assert 0 < abs(run["estimate"] - run["limit"]) < 4 * run["deviation"]
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert cli("export", "p.json", "-o", "back.crn", cwd=tmp_path).returncode == 0
    again = json.loads(cli("compile", "back.crn", "--json", cwd=tmp_path).stdout)
    assert (again["states"], again["limit"]) == (3, pytest.approx(0.5 / math.e))


def test_a_trace_is_csv_in_the_sources_time():
    done = cli(
        "run", "A -> B [k = 2]", "--set", "A=5", "--horizon", 1, "--engine", "ode", "--points", 3
    )
    header, *rows = done.stdout.splitlines()
    assert header == "time,A,B"
    assert [float(cell) for cell in rows[1].split(",")] == pytest.approx(
        [0.5, 5 / math.e, 5 - 5 / math.e]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compile", "missing.crn"], "cannot read missing.crn"),
        (["compile", "pi"], "[0, 1]"),
        (["compile", "1/3", "--preset", "nope"], "default, paper"),
        (["compile", "1/3", "--set", "x"], "NAME=VALUE"),
        (["compile", "1/3", "-o", "no/such/p.json"], "no folder"),
        (["compile", "gamma", "--max-states", 5], "over the limit of 5"),
        (["compile", "A -> B", "--horizon", "1,5"], "decimal point"),
        (["run", "1/3", "-n", 1], "agents"),
        (["run", "1/3", "--plot", "x.doc"], ".png"),
        (["export", "1/3", "-o", "x.doc"], "sbml"),
    ],
)
def test_bad_input_gets_one_line_and_no_file(tmp_path, arguments, message):
    done = cli(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_the_old_file_whole(tmp_path):
    (tmp_path / "p.json").write_text("precious")
    done = cli(
        "compile",
        "1/e",
        "-o",
        "p.json",
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
    )
    assert (done.returncode, "cannot write p.json" in done.stderr) == (1, True)
    assert [(f.name, f.read_text()) for f in tmp_path.iterdir()] == [("p.json", "precious")]


@pytest.mark.parametrize("runs", [1, 2])
def test_ctrl_c_stops_a_run_of_days(runs):
    arguments = [COMMAND, "run", "1/e", "-n", "1e14", "--time", "1000", "--runs", str(runs)]
    default = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, preexec_fn=default
    ) as process:
        assert "this will take about" in process.stderr.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(3)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode != 0


def test_help_and_the_plugin_list_import_nothing_heavy():
    script = (
        "import sys, crn2pp; import crn2pp._cli.actions; crn2pp.plugins();"
        "heavy = 'ppsim gillespy2 sympy pandas matplotlib networkx libsbml'.split();"
        "print([name for name in heavy if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
