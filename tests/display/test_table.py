"""The printed table, read back as a stranger would read it."""

import json
import random
import re
import shutil
import subprocess
from fractions import Fraction
from itertools import product

import pytest

import crn2pp
from crn2pp import Protocol
from crn2pp._cli.show_command import screenful, show_command
from crn2pp._display.table import ProtocolTable
from systems import MOTIVATING

RULE = re.compile(r"(\S+)(,| \+) (\S+) +-> (\S+)(?:,| \+) (\S+)(?: +([\d/]+)(?= {4}|$))?", re.M)
ODD = [
    *(r"\input{x}", "a_b^c", "50%", "#1&$~", "<b>", "two words", "a,b", "->", "+", "", "\x1b[2J\n"),
    *("αβ", "Größe", "水", "A", "A+", "[1]", "!`"),
]


def read_back(text):
    """The protocol that the text describes, by the convention that it states."""
    heading, body, _, *legend = text.split("\n\n")
    files = dict(re.findall(r"^(\S+) +(\S*[|#]\S*)", "".join(legend), re.M))
    lines = dict(line.split(maxsplit=1) for line in heading.splitlines())
    start = dict(item.split(" = ") for item in lines["start"].split(", "))
    rules = set()
    for a, joint, b, c, d, chance in RULE.findall(body):
        for pair in [(a, b)] if joint == "," else [(a, b), (b, a)]:
            rules.add((*(files.get(name, name) for name in (*pair, c, d)), chance or "1"))
    marked = [files.get(name, name) for name in lines.get("marked", "").split(", ") if name]
    return {files.get(name, name): share for name, share in start.items()}, sorted(rules), marked


def assert_same(protocol, text):
    back = Protocol(protocol.states, *read_back(text))
    assert back.balance.equations == protocol.balance.equations
    assert (back.initial, back.marked) == (protocol.initial, protocol.marked)
    assert rates(back) == rates(protocol)
    assert back.denominator == 1 or protocol.denominator > 1


def rates(protocol):
    """The random process of the counts: how likely each unordered pair is to become each other."""
    found = {}
    for a, b, c, d, chance in protocol.rules:
        if (before := tuple(sorted((a, b)))) != (after := tuple(sorted((c, d)))):
            found[before, after] = found.get((before, after), 0) + chance
    return found


@pytest.mark.parametrize(
    "options",
    [
        {"source": "pi/4"},
        {"source": "1/e"},
        {"source": MOTIVATING, "preset": "paper"},
        {"source": MOTIVATING, "deterministic": True},
        {"source": "x' = -x/(2 + x); x(0) = 3", "horizon": 1},
    ],
)
def test_the_text_is_the_same_protocol(options):
    protocol = crn2pp.compile(**options)
    for width in (0, 100):
        assert_same(protocol, ProtocolTable(protocol).text(width))


@pytest.mark.parametrize("seed", range(20))
def test_merging_keeps_the_meaning_of_lopsided_rules(seed):
    chance, states = random.Random(seed), ("A", "B", "C", "D")
    odds = [[1], ["1/2", "1/3"]][seed % 2]
    rules = [
        (*pair, *chance.choices(states, k=2), probability)
        for pair in product(states, repeat=2)
        for probability in odds
        if chance.random() < 0.6
    ]
    protocol = Protocol(states, {"A": "1/3", "C": "2/3"}, rules, ("B", "D"))
    assert_same(protocol, str(ProtocolTable(protocol)))


def test_short_names_are_kept_and_others_clash_with_nothing():
    table = ProtocolTable(Protocol(("B", "Susceptible", "A-", "x" * 13, "a b"), {"B": 1}, ()))
    assert list(table.names.values()) == ["B", "Susceptible", "A-", "A", "C"]
    assert table.legend == (("A", "x" * 13, ""), ("C", "a b", ""))
    many = ProtocolTable(Protocol(("S2", *(f"state {k}" for k in range(30))), {"S2": 1}, ()))
    assert list(many.names.values())[:3] == ["S2", "S1", "S3"]


def test_a_name_is_not_taken_for_its_meaning():
    table = ProtocolTable(Protocol(("x|y", "y|y"), {"x|y": 1}, ()))
    assert "holds" not in str(table)


def test_compile_shows_what_fits_and_points_to_the_rest():
    assert any("->" in line for line in screenful(crn2pp.compile("pi/4")))
    ring = tuple(f"s{k}" for k in range(300))
    large = Protocol(ring, {"s0": 1}, [(s, s, s, ring[k - 1], 1) for k, s in enumerate(ring)])
    assert screenful(large) == ["The rules do not fit on a screen; `crn2pp show` prints them."]


def test_json_has_exact_numbers_and_the_names_in_files(capsys):
    show_command(Protocol(("a b", "B"), {"a b": 1}, [("a b", "B", "B", "B", "1/3")]), True)
    facts = json.loads(capsys.readouterr().out)
    (rule,) = facts["rules"]
    assert (facts["states"], facts["start"]) == ({"A": "a b", "B": "B"}, {"A": "1"})
    assert (rule["before"], Fraction(rule["probability"])) == (["A", "B"], Fraction(1, 6))


def odd_table():
    rules = [(name, name, name, ODD[k - 1], "1/2") for k, name in enumerate(ODD)]
    return ProtocolTable(Protocol(ODD, {ODD[0]: 1}, rules, ODD[1:4]))


def test_odd_names_stay_text():
    table = odd_table()
    assert "\x1b" not in str(table)
    assert "<b>" not in table._repr_html_()
    assert table.latex().isascii()
    assert r"\input{" not in table.latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("main", ["rules.tex", "paper.tex"])
def test_latex_compiles_alone_and_in_a_paper(tmp_path, main):
    (tmp_path / "rules.tex").write_text(odd_table().latex())
    paper = r"\documentclass{article}\begin{document}\input{rules}\typeout{went on}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", main]
    log = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "Output written" in log
    assert ("went on" in log) == (main == "paper.tex")
