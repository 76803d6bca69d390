"""The printed table, read back as a stranger would read it."""

import html
import json
import random
import re
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction
from itertools import product

import pytest
import sympy

import crn2pp
from crn2pp import Polynomial, Protocol, ProtocolTable
from crn2pp._display.legend import meanings
from systems import MOTIVATING
from truth import cli

RULE = re.compile(r"(\S+)(,| \+) (\S+) +-> (\S+)(?:,| \+) (\S+)(?: +([\d/]+)(?= {4}|$))?", re.M)
ODD = [
    *(r"\input{x}", "a_b^c", "50%", "#1&$~", "<b>", "two words", "a,b", "->", "+", "", "\x1b[2J\n"),
    *("αβ", "Größe", "水", "A", "A+", "[1]", "!`"),
]


def read_back(text):
    """The protocol that the text describes, by the convention that it states."""
    heading, body, _, *legend = text.split("\n\n")
    files = dict(re.findall(r"(?:^| {4})(\w+) +(\S*[|#]\S*)", "".join(legend[:1]), re.M))
    lines = {
        label: re.sub(r"\n +", " ", entries)
        for label, entries in re.findall(r"^(\w+) +(.*(?:\n .*)*)", heading, re.M)
    }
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
    assert list(table.legend.values()) == [{"A": "x" * 13, "C": "a b"}]
    many = ProtocolTable(Protocol(("S2", *(f"state {k}" for k in range(30))), {"S2": 1}, ()))
    assert list(many.names.values())[:3] == ["S2", "S1", "S3"]


def test_a_name_is_not_taken_for_its_meaning():
    table = ProtocolTable(Protocol(("x|y", "y|y"), {"x|y": 1}, ()))
    assert "holds" not in str(table)


def value_of(text, values):
    text = text.replace("·", "*").replace("×", "*").replace("−", "-").replace("≈", "")
    return sympy.sympify(text.replace("²", "**2").replace("³", "**3"), dict(values))


def test_a_trace_says_how_to_read_the_source():
    protocol = crn2pp.compile("x' = -x/(2 + x); x(0) = 3", horizon=1)
    table = ProtocolTable(protocol)
    shares = {name: protocol.initial[state] for state, name in table.names.items()}
    ((name, reading),) = (entry.split(" as ") for entry in table.heading["traces"])
    assert (name, value_of(reading, shares)) == ("x", 3)
    rate = table.heading["clock"][0].split(" = ")[1]
    assert value_of(rate, shares) == protocol.clock.evaluate(protocol.initial)


def test_a_function_starts_at_a_formula_of_its_inputs():
    function = crn2pp.compile("x*y", inputs=["x", "y"])
    table, point = ProtocolTable(function), {"x": Fraction(1, 3), "y": Fraction(1, 5)}
    said = {k: value_of(v, point) for k, v in (e.split(" = ") for e in table.heading["start"])}
    assert said == {table.names[s]: n for s, n in function.at(**point).initial.items() if n}
    assert table.heading["inputs"] == ("0 ≤ x ≤ 1", "0 ≤ y ≤ 1")


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_each_value_starts_at_what_it_is_said_to_stand_for(preset):
    protocol = crn2pp.compile("x' = -x/(2 + x); x(0) = 3", horizon=1, preset=preset)
    table = ProtocolTable(protocol)
    held, found = table.holdings.values, [*table.legend.values()][-1]
    assert any("(x + 2)" in meaning for meaning in found.values())
    for register in table.holdings.registers:
        counts = {v: sum(held[s].count(v) * protocol.initial[s] for s in held) for v in register}
        for name in register:
            if not found[name].startswith("what is left"):
                said = value_of(re.sub("the solution of x.*", "x", found[name]), {"x": 3})
                assert counts[name] / sum(counts.values()) == pytest.approx(float(said), 1e-3)


def test_variables_without_a_formula_have_a_role():
    source = crn2pp.read("x' = y; y' = -x; z' = 9*x^2 - 9*z; x(0) = 1")
    seen = {name: Polynomial.variable(name) for name in "xy"}
    source = replace(source, observables=seen, notes=("z stands for x^2", "zeal is rounded"))
    derivation = crn2pp.compile(source, horizon=3, preset="paper").derivation
    assert meanings(derivation, 0)["z"] == "stands for x^2"
    assert sum(role.startswith("a part of x = ") for role in meanings(derivation, 1).values()) == 2


def test_coins_are_folded_away():
    text = "A + B -> 2B [3]; B + A -> 2A; 2A -> A + B [1/2]; A @i 1"
    protocol = crn2pp.compile(text, horizon=1, deterministic=True)
    held = ProtocolTable(protocol).holdings
    assert len(protocol.states) > 2
    assert held.registers == (("A", "B"),)
    assert sum(share for s, share in protocol.initial.items() if held.values[s] == ("A",)) == 1


def test_compile_shows_what_fits_and_points_to_the_rest(tmp_path):
    shown = str(ProtocolTable(crn2pp.compile(MOTIVATING)))
    assert "F + E -> G + E" in shown
    assert shown in cli("compile", MOTIVATING).stdout
    assert shown.strip() in html.unescape(crn2pp.compile(MOTIVATING)._repr_html_())
    ring = tuple(f"s{k}" for k in range(300))
    large = Protocol(ring, {"s0": 1}, [(s, s, s, ring[k - 1], 1) for k, s in enumerate(ring)])
    crn2pp.save(large, tmp_path / "ring.json")
    assert "`crn2pp show` prints them" in cli("compile", tmp_path / "ring.json").stdout
    assert str(ProtocolTable(large)).count("->") == 300


def test_json_has_exact_numbers_and_the_names_in_files(tmp_path):
    protocol = Protocol(("a b", "B"), {"a b": 1}, [("a b", "B", "B", "B", "1/3")])
    crn2pp.save(protocol, tmp_path / "p.json")
    facts = json.loads(cli("show", tmp_path / "p.json", "--json").stdout)
    (rule,) = facts["rules"]
    assert (facts["states"], facts["start"]) == ({"A": "a b", "B": "B"}, ["A = 1"])
    assert (rule["before"], Fraction(rule["probability"])) == (["A", "B"], Fraction(1, 6))


def odd_protocol():
    rules = [(name, name, name, ODD[k - 1], "1/2") for k, name in enumerate(ODD)]
    return Protocol(ODD, {ODD[0]: 1}, rules, ODD[1:4])


def test_odd_names_stay_text():
    protocol = odd_protocol()
    assert "\x1b" not in str(ProtocolTable(protocol))
    assert "<b>" not in protocol._repr_html_()
    latex = crn2pp.export(protocol, format="latex")
    assert latex.isascii()
    assert r"\input{" not in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("main", ["rules.tex", "paper.tex"])
def test_latex_compiles_alone_and_in_a_paper(tmp_path, main):
    crn2pp.export(odd_protocol(), tmp_path / "rules.tex")
    paper = r"\documentclass{article}\begin{document}\input{rules}\typeout{went on}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", main]
    log = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "Output written" in log
    assert ("went on" in log) == (main == "paper.tex")
