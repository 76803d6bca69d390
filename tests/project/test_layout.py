import ast
import os
import subprocess
import sys
import zipfile
from collections import Counter
from graphlib import TopologicalSorter

import pytest

from truth import ROOT

PACKAGES = [ROOT / "crn2pp", *ROOT.glob("plugins/crn2pp_*"), *ROOT.glob("adapters/crn2pp_*")]
SIMULATORS = {"ppsim": "crn2pp_ppsim", "gillespy2": "crn2pp_gillespy2", "libsbml": "crn2pp_sbml"}
PARTS = [
    "_model",
    "_proof",
    "_formats",
    "_numerics",
    "_construction",
    "_display",
    "_hooks",
    "_compiler",
    "_proving",
    "_running",
    "_cli",
]


def imports(path):
    for file in path.rglob("*.py") if path.is_dir() else [path]:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((alias.name, "") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((node.module, alias.name) for alias in node.names)


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_import_rules(package):
    for module, name in imports(package):
        top = module.split(".")[0]
        assert SIMULATORS.get(top, package.name) == package.name
        if top.startswith("crn2pp") and top != package.name:
            assert module in ("crn2pp", "crn2pp.toolkit")
            assert not name.startswith("_")


def test_the_folders_of_the_core_are_its_parts():
    found = {path.name for path in ROOT.glob("crn2pp/_*") if not path.name.startswith("__")}
    assert found == set(PARTS)
    assert all(f"`{part}/`" in (ROOT / "docs/contributing.md").read_text() for part in PARTS)


@pytest.mark.parametrize("part", PARTS[:-1])
def test_a_part_imports_only_those_above_it(part):
    used = {module for module, _ in imports(ROOT / "crn2pp" / part) if module.startswith("crn2pp")}
    if part == "_model":
        used.remove("crn2pp")  # `Protocol._repr_html_` must be a method, and asks `ProtocolTable`
    assert {module.partition(".")[2].split(".")[0] for module in used} <= set(
        PARTS[: PARTS.index(part) + 1]
    )


def test_the_proof_rests_on_the_model_flint_and_the_standard_library_alone():
    for module, _ in imports(ROOT / "crn2pp/_proof"):
        own = module.startswith(("crn2pp._model.", "crn2pp._proof."))
        assert own or module.split(".")[0] in {"flint", *sys.stdlib_module_names}


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_there_is_no_import_circle(package):
    graph = {
        ".".join(file.relative_to(package.parent).with_suffix("").parts): {
            target for module, name in imports(file) for target in (module, f"{module}.{name}")
        }
        for file in package.rglob("*.py")
    }
    assert set(TopologicalSorter(graph).static_order()) >= graph.keys()


def test_the_wheel_holds_everything_and_runs_from_an_empty_folder(tmp_path):
    options = [
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--wheel-dir",
        tmp_path,
    ]
    subprocess.run([sys.executable, "-m", "pip", "wheel", *options, ROOT], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info" not in name}
        wheel.extractall(tmp_path / "site")
    files = [
        (f, p)
        for p in PACKAGES
        for f in p.rglob("*")
        if f.is_file() and "__pycache__" not in f.parts
    ]
    assert shipped == {file.relative_to(package.parent).as_posix() for file, package in files}
    assert {f"{package.name}/py.typed" for package in PACKAGES} <= shipped
    script = "import crn2pp; print(crn2pp.__file__, len(crn2pp.compile('1/e').states))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert output == f"{tmp_path / 'site/crn2pp/__init__.py'} 4\n"


def test_no_two_modules_share_a_name():
    names = Counter(file.stem.lstrip("_") for package in PACKAGES for file in package.rglob("*.py"))
    assert {name for name, count in names.items() if count > 1} == {"init__", "plugin"}
