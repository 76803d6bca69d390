"""What the report's pictures say, against closed forms and plain geometry."""

import math
import re
from dataclasses import replace
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

import crn2pp
from crn2pp import Protocol
from crn2pp.toolkit import noise_by_rule
from crn2pp_report._charts import function_charts, run_charts, share_chart
from crn2pp_report._network import source_processes
from crn2pp_report._state_pictures import flow_graph, pair_matrix, state_picture
from crn2pp_report._traffic import noise_bars, rule_shares, traffic

# With K constant, A = e^(-t/2)/4 and B = e^(-t/8)/4.
DECAYS = Protocol(
    ("A", "B", "K", "W"),
    {"A": "1/4", "B": "1/4", "K": "1/2"},
    [("A", "K", "W", "K", 1), ("K", "B", "W", "K", "1/4")],
    horizon=2,
)
LOST_A, LOST_B = 1 - math.exp(-1), 1 - math.exp(-1 / 4)


def shapes(svg, kind):
    """Each group of a class in a drawing: its classes, its label, and the points of its outline."""
    for group in ElementTree.fromstring(svg).iter("g"):
        if kind in (classes := group.get("class").split()):
            points = re.findall(r"([-\d.]+),([-\d.]+)", group.find("path").get("d"))
            yield classes, group.findtext("text"), np.array(points, float)


def test_a_frame_holds_just_its_component():
    graph = nx.DiGraph()
    graph.add_edges_from(["sa", "ab", "bc", "ca", "st", "bx", "xy", "yx", "tx", "cz"], weight=1)
    svg, _, _ = state_picture(graph, ())
    centres = {label: outline.mean(axis=0) for _, label, outline in shapes(svg, "node")}
    framed = {
        style: {k for k, at in centres.items() if all((rim.min(0) < at) & (at < rim.max(0)))}
        for (_, style), _, rim in shapes(svg, "cluster")
    }
    assert framed == {"component": set("abc"), "terminal": set("xy")}
    assert [label for classes, label, _ in shapes(svg, "node") if "terminal" in classes] == ["z"]


def test_thinning_keeps_a_long_cycle_closed():
    graph = nx.complete_graph([str(29 - k) for k in range(30)], nx.DiGraph)
    nx.set_edge_attributes(graph, 1e-3, "weight")
    nx.add_cycle(graph, list(graph), weight=1)
    svg, _, _ = state_picture(graph, ())
    centres = {label: outline.mean(axis=0) for _, label, outline in shapes(svg, "node")}
    drawn = {
        frozenset(min(centres, key=lambda k: math.dist(centres[k], end)) for end in line[[0, -1]])
        for _, _, line in shapes(svg, "edge")
    }
    assert drawn == {frozenset((str(k), str((k + 1) % 30))) for k in range(30)}
    assert np.ptp(list(centres.values()), axis=0).max() < 1100


def test_the_matrix_counts_the_reactions_of_a_run():
    names, rows = pair_matrix(traffic(DECAYS))
    cells = {
        (a, b): cell[0]
        for a, row in zip(names, rows, strict=True)
        for b, cell in zip(names, row, strict=True)
        if cell
    }
    total = LOST_A + LOST_B
    assert cells == pytest.approx({("A", "K"): LOST_A / total, ("B", "K"): LOST_B / total}, 1e-3)


def test_a_large_protocol_keeps_every_reaction_in_a_small_matrix():
    states = tuple(f"s{k}" for k in range(60))
    rules = [(s, s, s, states[k - 1], 1) for k, s in enumerate(states)]
    run = traffic(Protocol(states, {"s0": 1}, rules))
    names, rows = pair_matrix(run)
    assert (len(names), names[-1]) == (40, "21 others")
    assert rows[-1][-1][0] == pytest.approx(21 / 60)
    assert state_picture(flow_graph(run), ())[1] == 40


def test_the_chart_ends_at_the_closed_form():
    ends = share_chart(traffic(DECAYS), DECAYS.states)[1]
    expected = {"A": (1 - LOST_A) / 4, "B": (1 - LOST_B) / 4, "K": 0.5, "W": (LOST_A + LOST_B) / 4}
    assert ends == pytest.approx(expected, 1e-4)


def test_each_merged_rule_gets_its_part_of_the_reactions():
    total = LOST_A + LOST_B
    assert rule_shares(traffic(DECAYS)) == pytest.approx([LOST_A / total, LOST_B / total], 1e-3)


def read_off(chart, style):
    """The points of a path, as a reader finds them from the ticks."""
    points = np.array(re.findall(r"([-\d.]+),([-\d.]+)", dict(chart.paths)[style]), float)
    xs, ys = (np.polyfit(*np.array(ticks).T[::-1], 1) for ticks in (chart.xs, chart.ys))
    return np.polyval(xs, points[:, 0]), np.polyval(ys, 100 - points[:, 1])


@pytest.mark.parametrize("goal", [{}, {"marked": ("A",), "horizon": None}])
def test_a_run_is_drawn_to_the_scale_of_its_ticks(goal):
    charts, left_out = run_charts(crn2pp.run(replace(DECAYS, **goal), engine="ode"))
    times, shares = read_off(charts[0], "curve")
    assert shares == pytest.approx(np.exp(-times / 2) / 4, abs=1e-4)
    assert [chart.title for chart in charts] == (["marked share"] if goal else ["A", "B", "W"])
    assert not left_out


def test_a_function_is_drawn_with_the_limits_of_its_protocol():
    (chart,) = function_charts(crn2pp.compile("sin(x)", inputs=["x"]).at(x="1/3"))
    for style, count in (("curve", 41), ("dots", 5)):
        xs, ys = read_off(chart, style)
        assert xs == pytest.approx(np.linspace(0, 1, count), abs=1e-3)
        assert ys == pytest.approx(np.sin(xs), abs=1e-3)
    assert read_off(chart, "level")[0] == pytest.approx([1 / 3] * 2, abs=1e-3)


def test_a_fuel_does_not_hide_the_other_shares():
    start = {"A": "1/1000", "K": "999/1000"}
    scarce = replace(DECAYS, initial=start)
    assert list(share_chart(traffic(scarce), scarce.states)[1]) == ["A", "B", "W"]


def test_the_noise_is_laid_on_the_moves_that_reach_the_output():
    """B's decay leaves the marked share of A alone, and so causes next to none of its noise."""
    protocol = replace(DECAYS, marked=("A",), horizon=None)
    states, moves = noise_bars(traffic(protocol), noise_by_rule(protocol)[1])
    assert dict(states) == pytest.approx({"A": 0.5, "W": 0.5}, abs=0.01)
    assert dict(moves) == pytest.approx({"A → W": 1}, abs=0.01)


def test_a_rate_reads_the_species_inside_its_definitions():
    source = crn2pp.read("x' = 2/(1 + y) - x; y' = x")
    found = {p.rate: (dict(p.changes), p.reads) for p in source_processes(source)}
    assert found == {"1/(y + 1)": ({"x": 2}, {"y"}), "x": ({"x": -1, "y": 1}, {"x"})}
