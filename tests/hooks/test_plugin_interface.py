import json
import os
import subprocess
import sys
from contextlib import contextmanager
from fractions import Fraction

import pytest

import crn2pp
from crn2pp import PluginError
from crn2pp.testing import check_stage
from crn2pp.toolkit import Analysis, Constant, Section, Stage, Step, extensions, slow
from systems import MOTIVATING
from truth import ROOT, cli, limit

EXAMPLE = ROOT / "docs/example-plugin"
WITH_A_DEAD_STATE = MOTIVATING + "; H -> G"


@contextmanager
def plugin(name, **hooks):
    methods = {
        f"crn2pp_{kind}": crn2pp.hookimpl(lambda _, items=items: items)
        for kind, items in hooks.items()
    }
    registered = crn2pp.register(type(name, (), methods)())
    try:
        yield
    finally:
        crn2pp.unregister(registered)


def stage_names(protocol):
    return [record.name for record in protocol.derivation.stages]


def test_the_example_installs_as_a_distribution_and_runs(tmp_path):
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", tmp_path]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, EXAMPLE], check=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    listing = cli("plugins", env=environment).stdout
    assert "reachable (crn2pp-example 0.1.0)" in listing
    assert "presets: default, paper" in listing
    chosen = cli("compile", WITH_A_DEAD_STATE, "--json", "--use", "reachable", env=environment)
    assert json.loads(chosen.stdout)["states"] == len(crn2pp.compile(WITH_A_DEAD_STATE).states) - 1
    assert "--option gentle-rules.ceiling=1/2" in listing
    gentle = ["--use", "gentle-rules", "--option", "gentle-rules.ceiling=1/8"]
    sheet = ["-o", tmp_path / "rules.csv", "--option", "spreadsheet.delimiter=;"]
    cli("export", "ln(2)", *gentle, *sheet, env=environment)
    rows = (tmp_path / "rules.csv").read_text().splitlines()[1:]
    assert 0 < max(Fraction(row.split(";")[-1]) for row in rows) <= Fraction(1, 8)
    cli("report", "A -> B; A @i 1; output B", "-o", tmp_path / "page.html", env=environment)
    assert "no rule empties these:</p><ul><li>B</li>" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("name", ["gentle", "spreadsheet", "inert"])
def test_the_manual_prints_the_examples_that_are_installed(name):
    code = (EXAMPLE / f"crn2pp_{name}.py").read_text(encoding="utf-8")
    assert code in (ROOT / "docs/plugins.md").read_text(encoding="utf-8")


def test_a_plugin_file_needs_no_packaging():
    done = cli(
        "compile",
        WITH_A_DEAD_STATE,
        "--plugin",
        EXAMPLE / "crn2pp_reachable.py",
        "--use",
        "reachable",
    )
    assert "3 states" in done.stdout


def test_a_plugin_that_fails_to_import_is_named_and_stops_only_those_who_need_it(tmp_path):
    (tmp_path / "broken-1.dist-info").mkdir()
    (tmp_path / "broken-1.dist-info/METADATA").write_text("Name: broken\nVersion: 1\n")
    (tmp_path / "broken-1.dist-info/entry_points.txt").write_text("[crn2pp]\nshaky = broken\n")
    (tmp_path / "broken.py").write_text("import not_installed_anywhere")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert cli("compile", MOTIVATING, env=environment).returncode == 0
    assert "failed to load: ModuleNotFoundError" in cli("plugins", env=environment).stdout
    assert (
        "plugin 'shaky' failed to load"
        in cli("compile", MOTIVATING, "--use", "its-stage", env=environment).stderr
    )


def test_a_stage_of_one_preset_can_replace_that_of_another():
    protocol = crn2pp.compile("x' = 1 - x - x^4; output x", use=["all-divisors"])
    assert stage_names(protocol)[:2] == ["all-divisors", "tuned-population"]
    assert limit(protocol) == pytest.approx(0.7244919590, abs=1e-7)


def test_passes_run_in_the_users_order_whatever_the_order_of_loading():
    one, two = (
        Stage(name, lambda system, _: slow(system, 2), after="crn") for name in ("one", "two")
    )
    for first, second in ((one, two), (two, one)):
        with plugin("p", stages=[first]), plugin("q", stages=[second]):
            assert stage_names(crn2pp.compile(MOTIVATING, use=["two", "one"]))[:2] == ["two", "one"]


def test_two_stages_of_one_name_clash():
    stage = Stage("twin", lambda *_: None, after="crn")
    twin = Stage("twin", lambda *_: None, after="crn")
    with plugin("p", stages=[stage]), plugin("q", stages=[twin]):
        crn2pp.compile(MOTIVATING)
        with pytest.raises(PluginError, match=r"plugin 'p' clashes with .* plugin 'q'"):
            crn2pp.compile(MOTIVATING, use=["twin"])


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda *_: 1 / 0, "raised ZeroDivisionError"),
        (lambda system, _: system, "must return a Step"),
        (lambda *_: Step(3), "must return a Step"),
    ],
)
def test_a_faulty_stage_is_named_with_its_plugin(run, message):
    with (
        plugin("mine", stages=[Stage("faulty", run, after="crn")]),
        pytest.raises(PluginError) as caught,
    ):
        crn2pp.compile(MOTIVATING, use=["faulty"])
    assert f"stage 'faulty' of plugin 'mine' {message}" in str(caught.value)


def test_a_misspelt_hook_is_refused():
    with pytest.raises(PluginError, match="crn2pp_stagez"), plugin("typo", stagez=[]):
        pass


def test_a_plugin_adds_a_constant_an_analysis_and_a_section():
    golden = Constant("golden", lambda: crn2pp.read("x' = 1 + x - x^2; output x"))
    count = Analysis("count", lambda protocol: {"marked_states": len(protocol.marked)})
    section = Section("count", "Count", lambda _, facts: f"<p>{facts['marked_states']} marked</p>")
    with plugin("extra", constants=[golden], analyses=[count], sections=[section]):
        protocol = crn2pp.compile("golden / 2")
        assert limit(protocol) == pytest.approx((1 + 5**0.5) / 4, abs=1e-7)
        assert f"<p>{len(protocol.marked)} marked</p>" in crn2pp.export(protocol, format="html")


@pytest.mark.parametrize("name", ["all-divisors", "coin"])
def test_the_helper_accepts_built_in_stages(name):
    assert check_stage(next(stage for stage in extensions(Stage) if stage.name == name)) is None


def test_the_helper_rejects_a_wrong_an_unsteady_and_an_unused_stage():
    speeds = iter(range(1, 999))
    wrong = Stage("wrong", lambda system, _: Step(slow(system, 2).system), after="crn")
    unsteady = Stage("unsteady", lambda system, _: slow(system, next(speeds)), after="crn")
    unused = Stage("unused", lambda *_: None, slot="polynomial")
    for stage, message in (
        (wrong, "fails its witness"),
        (unsteady, "different"),
        (unused, "anything to do"),
    ):
        with pytest.raises(AssertionError, match=message):
            check_stage(stage, [{"source": MOTIVATING}])
