import re
import runpy
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import crn2pp
from crn2pp._cli.commands import cli
from truth import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty folder to work in. Plugins that an example loads are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    before = crn2pp.plugins()
    yield
    for plugin in crn2pp.plugins():
        if plugin not in before:
            crn2pp.unregister(plugin)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.usefixtures("scratch")
def test_examples_run_and_links_lead_somewhere(page):
    text, namespace = page.read_text(encoding="utf-8"), {}
    for language, file, code in BLOCK.findall(text):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "console":
            for command, *expected in map(
                str.splitlines, re.split(r"^\$ crn2pp ", code, flags=re.M)[1:]
            ):
                result = CliRunner().invoke(cli, shlex.split(command), catch_exceptions=False)
                assert result.exit_code == 0, result.output
                assert [line for line in expected if line not in result.output] == []
    links = re.findall(r"\]\(([^)#]+)", BLOCK.sub("", text))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.usefixtures("scratch")
def test_the_papers_figures_are_drawn():
    runpy.run_path(str(ROOT / "docs/examples/paper_figures.py"))["main"]("figures.png")
    assert Path("figures.png").stat().st_size > 20_000
