import json
import math
import os
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crn2pp
from crn2pp import InputError, VerificationError
from systems import BRUSSELATOR, QUADRATIC
from truth import ROOT, cli, limit

LIMIT_FILE = ROOT / "tests/data/version1-limit.json"
TRACE_FILE = ROOT / "tests/data/version1-trace.json"


def test_version_1_files_open_whole():
    for path in sorted(ROOT.glob("tests/data/version1-*.json")):
        protocol = crn2pp.load(path)
        crn2pp.verify(protocol)
        assert json.loads(crn2pp.export(protocol, format="protocol")) == json.loads(
            path.read_text()
        )
    assert limit(crn2pp.load(LIMIT_FILE)) == pytest.approx(math.log(2), abs=1e-7)
    assert crn2pp.load(TRACE_FILE).horizon == 2


@pytest.mark.parametrize(
    "options",
    [
        {"source": "pi - 3"},
        {"source": "x' = 1/(1 + x)", "horizon": 2, "bounds": {"x": 3}},
        {"source": "1/e", "deterministic": True},
    ],
)
def test_what_is_saved_loads_equal(tmp_path, options):
    protocol = crn2pp.compile(**options)
    crn2pp.save(protocol, tmp_path / "p.json")
    loaded = crn2pp.load(tmp_path / "p.json")
    assert (loaded.rules, loaded.balance, loaded.horizon) == (
        protocol.rules,
        protocol.balance,
        protocol.horizon,
    )
    assert loaded.derivation == protocol.derivation


@pytest.mark.parametrize(
    "arguments",
    [
        [QUADRATIC["catalan"][0]],
        [BRUSSELATOR, "--horizon", 5, "--preset", "paper"],
        ["x' = y^3 - x; y' = 1/(1 + x) - x*y - 1/2", "--horizon", 2],
    ],
)
def test_the_same_input_gives_the_same_bytes(tmp_path, arguments):
    for seed in "12":
        done = cli(
            "compile", *arguments, "-o", tmp_path / seed, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[: len(text) // 2], "line .*truncated"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2.*upgrade"),
        (lambda text: text.replace('"rules"', '"rulez"'), "'rules' is missing"),
        (lambda text: text.replace('"version": 1', '"version": 1, "version": 1'), "twice"),
        (lambda text: text.replace('"]\n}', '"]').replace('"]]\n}', '", 3]]}'), "damaged"),
        (
            lambda text: text.replace(
                '"initial": {', '"initial": {"x": "1e999999999", "!": {'
            ).replace('},\n "marked"', '}},\n "marked"'),
            "limit of",
        ),
        (lambda _: "[" * 100_000, "limit on nesting"),
        (lambda _: '{"name": "something else"}', "not a protocol file"),
    ],
)
def test_a_damaged_file_gets_a_clear_message(tmp_path, edit, message):
    (tmp_path / "p.json").write_text(edit(LIMIT_FILE.read_text()))
    with pytest.raises(InputError, match=message):
        crn2pp.load(tmp_path / "p.json")


junk = st.sampled_from(
    [None, True, 0, 1.5, "", "x", "1/0", "-1", "1/2", [], [[]], ["x"], {}, {"x": 1}, [["1", "x"]]]
)


@settings(max_examples=400)
@given(
    st.sampled_from([LIMIT_FILE, TRACE_FILE]),
    st.lists(st.integers(0, 99), min_size=1, max_size=7),
    junk,
)
def test_any_edit_verifies_or_raises_our_own_error(tmp_path_factory, path, route, value):
    node = data = json.loads(path.read_text())
    for turn in route:
        if isinstance(node, list | dict) and node:
            parent, key = (
                node,
                (list(node) if isinstance(node, dict) else range(len(node)))[turn % len(node)],
            )
            node = node[key]
    parent[key] = value
    edited = tmp_path_factory.getbasetemp() / "edited.json"
    edited.write_text(json.dumps(data))
    with suppress(InputError, VerificationError):
        assert crn2pp.verify(edited).proved


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch, fault):
    def fail(_descriptor):
        raise fault

    (tmp_path / "p.json").write_text("precious")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((InputError, KeyboardInterrupt)):
        crn2pp.save(crn2pp.load(LIMIT_FILE), tmp_path / "p.json")
    assert [(f.name, f.read_text()) for f in tmp_path.iterdir()] == [("p.json", "precious")]
