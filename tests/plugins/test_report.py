import json
from html.parser import HTMLParser

import pytest

import crn2pp
from crn2pp import Protocol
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
    assert page.sections == ["answer", "stages", "convergence", "structure", "rules", "comparison"]
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert page.text.index("0.1839397") < page.text.index("Proved") < page.text.index("F' = -2*E*F")
    assert "continuum" in page.text
    assert "one run in ppsim" in page.text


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
