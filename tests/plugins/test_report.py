import json
import math
import re
from dataclasses import replace
from fractions import Fraction
from html.parser import HTMLParser

import pytest

import crn2pp
from crn2pp import Protocol
from crn2pp_report import _experiments
from systems import BRUSSELATOR, MOTIVATING
from truth import cli


class Page(HTMLParser):
    def __init__(self, protocol):
        super().__init__()
        self.tags, self.links, self.sections, self.text = set(), [], [], ""
        self.html = crn2pp.export(protocol, format="html")
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]
        self.sections += [dict(attributes)["id"]] if tag == "section" else []

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_leads_with_the_answer():
    page = Page(crn2pp.compile(MOTIVATING))
    assert page.sections == [
        *("answer", "rules", "variables", "network", "stages", "convergence", "cost"),
        *("structure", "comparison"),
    ]
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert page.text.index("0.1839397") < page.text.index("Proved") < page.text.index("F' = -2*E*F")
    assert "continuum" in page.text
    assert "one run in ppsim" in page.text


def test_the_page_says_proved_only_of_a_proof(monkeypatch):
    monkeypatch.setattr(_experiments, "_PROOF_SECONDS", 600)  # so that a busy machine has no say
    _experiments.proof_facts.cache_clear()
    protocol = crn2pp.compile(MOTIVATING)
    proof = crn2pp.analyze(protocol)["proof"]
    assert Fraction(proof["low"]) < 1 / (2 * math.e) < Fraction(proof["high"])
    proved, estimated = Page(protocol).text.split("Proved")[1].split("Estimated")
    assert "tends to a limit in [0.1839397" in proved
    assert "the limit" not in estimated.partition("Rules")[0]
    # The share of A falls like 1/t, so no exponential bound holds.
    slow = Protocol(("A", "B"), {"A": 1}, [("A", "A", "A", "B", 1)], ("B",))
    proved, estimated = Page(slow).text.split("Proved")[1].split("Estimated")
    assert "tends to" not in proved
    assert "The limit is not proved" in estimated


def test_a_function_is_reported_at_its_value():
    page = Page(crn2pp.compile("sin(x)", inputs=["x"]).at(x="1/3"))
    words = " ".join(page.text.split())
    assert f"At x = 1/3, the share of marked agents converges to {math.sin(1 / 3):.7f}" in words
    assert "0 ≤ x ≤ 1 (set to 1/3)" in words
    assert "One set of rules serves every value" in words


def test_a_fuel_protocol_names_its_engines_and_explains_its_states():
    source = "A + B -> A + B + C; C -> A; A -> B; A @i 1; B @i 2"
    protocol = crn2pp.compile(source, horizon=1, tolerance="0.02", use="fuel")
    words = " ".join(Page(protocol).text.split())
    engines = re.search(r"the fastest first: ([^.]*)", words)[1]
    assert "numba" in engines
    assert "ppsim" not in engines
    assert "are events" in words
    assert "one run in numba" in words
    assert "carrier1carries" in words


def test_a_source_with_an_unbounded_part_has_a_page():
    page = Page(crn2pp.compile("0 -> X [k = 0.3]; X -> W; output X"))
    assert "3/10 ≈ 0.3000000" in page.text
    assert {"network", "convergence", "cost", "structure"} <= set(page.sections)


@pytest.mark.parametrize(
    "options", [{"source": "gamma"}, {"source": BRUSSELATOR, "horizon": 8, "preset": "paper"}]
)
def test_a_larger_protocol_is_condensed(options):
    page = Page(crn2pp.compile(**options))
    assert "register values" in page.text
    assert "rules that fire most" in page.text
    assert len(page.html) < 300_000


@pytest.mark.parametrize("extra", [{"marked": ("B",)}, {"horizon": 1}, {}])
def test_user_text_stays_text(extra):
    name = "<script>$\\x$</script>"
    page = Page(
        Protocol((name, "B"), {name: 1}, [(name, s, "B", s, 1) for s in (name, "B")], **extra)
    )
    assert "script" not in page.tags
    assert name in page.text


def test_a_protocol_without_a_source_shows_its_own_reactions():
    rules = [("A", "B", "B", "B", 1), ("B", "B", "B", "C", "1/4")]
    page = Page(Protocol(("A", "B", "C"), {"A": "3/4", "B": "1/4"}, rules, horizon=2))
    assert "records no source" in page.text
    assert "B + B → B + C" in page.text
    assert "slowdown" not in page.text


def test_a_protocol_without_rules_has_a_page():
    assert "structure" in Page(Protocol(("A",), {"A": 1}, (), horizon=1)).sections


def test_a_network_with_too_many_arrows_becomes_a_table():
    lines = [f"S{a} -> S{b}" for a in range(8) for b in range(8) if a != b]
    page = Page(crn2pp.compile("\n".join([*lines, "S0 @i 1"]), horizon=1))
    assert "too large to follow" in page.text
    assert "S0 → S7" in page.text


def test_nobody_has_to_count_digits():
    page = Page(crn2pp.compile("2A -> B; B -> C [1e-15]; A @i 1; C @i 1e15", horizon=1))
    assert "C(0) = 1e15" in page.text
    assert not re.search(r"[\d,]{12}", page.text)


def test_notes_on_the_source_come_whole_and_before_the_stages():
    note = "z is a gate, " + "which is fast " * 20
    page = Page(crn2pp.compile(replace(crn2pp.read(MOTIVATING), notes=(note,))))
    assert page.text.index(note) < page.text.index("Proved")


def test_a_limit_that_is_not_established_is_not_claimed():
    page = Page(crn2pp.compile("x' = r/1e6; r' = -r^2; r(0) = 1; x(0) = 1/4; output x"))
    assert "marked agents is not established" in page.text
    assert "converges to" not in page.text


def test_json_and_the_terminal_give_the_exact_limit():
    text = "A -> B; B -> C; C -> B; D -> E; E -> F; F -> G; G -> E\n"
    text += "A @i 1/12; D @i 3/4; H @i 1/6; output B, E, F"
    facts = json.loads(cli("report", text, "--json").stdout)
    assert facts["exact_limit"] == "13/24"
    assert facts["limit"] == pytest.approx(13 / 24)
    assert "exactly 13/24" in cli("report", text).stdout


def test_a_unimolecular_source_too_large_to_compile_still_gets_its_exact_limit(tmp_path):
    lines = [f"X{k} -> X{(k + 1) % 1000}" for k in range(1000)]
    (tmp_path / "ring.crn").write_text("\n".join([*lines, "X0 @i 1; output X1, X2"]))
    done = cli("report", tmp_path / "ring.crn", "--json")
    assert json.loads(done.stdout)["exact_limit"] == "1/500"
    assert "there is no protocol" in done.stderr
