import ast
import os
import subprocess
import sys
import zipfile

import pytest

from truth import ROOT

PACKAGES = [ROOT / "crn2pp", *ROOT.glob("plugins/crn2pp_*"), *ROOT.glob("adapters/crn2pp_*")]
SIMULATORS = {"ppsim": "crn2pp_ppsim", "gillespy2": "crn2pp_gillespy2", "libsbml": "crn2pp_sbml"}


def imports(package):
    for file in package.rglob("*.py"):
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
    files = [(f, p) for p in PACKAGES for f in p.rglob("*") if f.is_file() and f.suffix != ".pyc"]
    assert shipped == {file.relative_to(package.parent).as_posix() for file, package in files}
    assert {f"{package.name}/py.typed" for package in PACKAGES} <= shipped
    script = "import crn2pp; print(crn2pp.__file__, len(crn2pp.compile('1/e').states))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert output == f"{tmp_path / 'site/crn2pp/__init__.py'} 4\n"
