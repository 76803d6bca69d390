"""The manual: its examples run, and its site builds. `make docs` runs this file."""

import importlib
import logging
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from IPython.core.formatters import DisplayFormatter

import crn2pp
from crn2pp._cli.commands import cli
from truth import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
REMOTE_RESOURCE = re.compile(r'(?:<link[^>]* href=|\bsrc=|url\()"?(?:https?:)?//[^"]*')


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder to work in. Plugins that an example loads are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    before = crn2pp.plugins()
    yield
    for plugin in crn2pp.plugins():
        if plugin not in before:
            crn2pp.unregister(plugin)


def public_names():
    packages = [path.name for path in ROOT.glob("*/crn2pp_*")]
    for name in ["crn2pp", "crn2pp.toolkit", "crn2pp.testing", *packages]:
        module = importlib.import_module(name)
        yield from ((name, member) for member in getattr(module, "__all__", ()))


def test_the_site_builds_with_every_public_name_and_needs_no_other_host():
    """The build runs the notebooks, and fails on a broken link or anchor."""
    for command in ("docs/site/assemble.py", "-m zensical build --clean --strict"):
        subprocess.run([sys.executable, *command.split()], cwd=ROOT, check=True)
    site = {
        path.relative_to(ROOT / "site").as_posix(): path.read_text(encoding="utf-8")
        for path in ROOT.glob("site/**/*")
        if path.suffix in (".html", ".css")
    }
    assert [
        (module, name)
        for module, name in public_names()
        if f'<h2 id="{module}.{name}"' not in site[f"reference/{module}.html"]
    ] == []
    assert [found for text in site.values() for found in REMOTE_RESOURCE.findall(text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.usefixtures("scratch")
def test_examples_run(page, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("crn2pp"), "propagate", True)
    namespace = {}
    for language, file, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "console":
            for command, *expected in map(
                str.splitlines, re.split(r"^\$ crn2pp ", code, flags=re.M)[1:]
            ):
                caplog.clear()
                result = CliRunner().invoke(cli, shlex.split(command), catch_exceptions=False)
                assert result.exit_code == 0, result.output
                lines = [line.strip(". ") for line in expected]
                assert [line for line in lines if line not in result.output + caplog.text] == []


@pytest.mark.usefixtures("scratch")
def test_the_papers_figures_are_drawn():
    runpy.run_path(str(ROOT / "docs/examples/paper_figures.py"))["main"]("figures.png")
    assert Path("figures.png").stat().st_size > 20_000


def test_a_plot_shows_in_a_notebook_without_pyplot():
    shown, _ = DisplayFormatter().format(crn2pp.run("1/3", engine="ode").plot())
    assert "image/png" in shown
