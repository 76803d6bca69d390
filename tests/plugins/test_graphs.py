import random
from fractions import Fraction

import networkx as nx
import pytest
import sympy

import crn2pp
import crn2pp_graphs as graphs
from crn2pp import InputError, Polynomial, Protocol
from systems import MOTIVATING, QUADRATIC
from truth import limit


def test_a_functional_graph_splits_into_cycles_and_trees():
    successors = {"a": "b", "b": "c", "c": "d", "d": "c", "e": "d", "p": "q"}
    system = graphs.unimolecular_system(
        successors, {"a": Fraction(1, 3), "p": Fraction(2, 3)}, ["c", "q"]
    )
    first, second = graphs.basins(system)
    assert (first.cycle, first.trees) == (("c", "d"), {"c": {"a", "b"}, "d": {"e"}})
    assert (second.cycle, second.states) == (("q",), {"p", "q"})
    assert graphs.exact_limits(system).output == Fraction(5, 6)


@pytest.mark.parametrize("seed", range(8))
def test_exact_limits_with_any_rates_match_the_resolvent(seed):
    chance, size = random.Random(seed), 6
    lines = [f"S{k} @initial {chance.randint(0, 3)}; S{k} -> S{k}" for k in range(size)]
    lines += [
        f"S{chance.randrange(size)} -> S{chance.randrange(size)} [k = {chance.randint(1, 9)}/7]"
        for _ in range(8)
    ]
    system = crn2pp.read("\n".join([*lines, *["S0 -> 0"] * (seed % 2)]))
    names, tiny = system.variables, sympy.Rational(1, 10**40)
    generator = sympy.Matrix(
        [[system.equations[row].coefficient(column) for column in names] for row in names]
    )
    average = (tiny * sympy.eye(size) - generator).solve(
        tiny * sympy.Matrix(list(system.initial.values()))
    )
    found = graphs.exact_limits(system).states
    assert all(abs(found[name] - value) < 1e-30 for name, value in zip(names, average, strict=True))


def test_a_large_functional_graph():
    chance, size = random.Random(1), 20_000
    successors = {f"s{k}": f"s{chance.randrange(size)}" for k in range(size)}
    system = graphs.unimolecular_system(successors, dict.fromkeys(successors, Fraction(1, size)))
    limits = graphs.exact_limits(system).states
    for basin in graphs.basins(system):
        assert {limits[state] for state in basin.cycle} == {
            Fraction(len(basin.states), size * len(basin.cycle))
        }


@pytest.mark.parametrize(("p", "q"), [(3, 7), (1, 1), (1, 2), (0, 3)])
def test_the_cycle_computes_its_fraction(p, q):
    protocol = crn2pp.compile(graphs.rational_cycle(p, q))
    assert limit(protocol) == pytest.approx(p / q, abs=1e-7)
    assert crn2pp.analyze(protocol)["exact_limit"] == str(Fraction(p, q))


def test_what_is_not_unimolecular_is_refused():
    for text in (MOTIVATING, "A -> 2B", "x' = -y; y' = y"):
        with pytest.raises(InputError, match="not unimolecular"):
            graphs.exact_limits(crn2pp.read(text))


def test_structure_of_approximate_majority():
    rules = [
        ("X", "Y", "X", "B", 1),
        ("Y", "X", "Y", "B", 1),
        ("X", "B", "X", "X", 1),
        ("Y", "B", "Y", "Y", 1),
    ]
    found = graphs.structure(Protocol(("X", "Y", "B", "Z"), {"X": "3/4", "Y": "1/4"}, rules))
    assert (found.components, found.unreachable, found.absorbing) == (
        ({"X", "Y", "B"}, {"Z"}),
        ("Z",),
        ("Z",),
    )
    assert (found.catalysts, found.reactions, found.complexes, found.linkage_classes) == (
        ("X", "Y"),
        4,
        5,
        1,
    )
    assert (found.deficiency, found.weakly_reversible) == (2, False)
    assert set(map(str, found.conservation_laws)) == {"B + X + Y", "Z"}
    assert found.idle_share == pytest.approx(1 - 2 * 3 / 16)


def test_a_reversible_network_has_deficiency_zero():
    rules = [("A", "B", "C", "C", 1), ("C", "C", "A", "B", "1/2")]
    found = graphs.structure(Protocol(("A", "B", "C"), {"C": 1}, rules))
    assert (found.deficiency, found.weakly_reversible, found.catalysts) == (0, True, ())
    assert set(found.conservation_laws) == {
        Polynomial.linear({"A": 2, "C": 1}),
        Polynomial.linear({"B": 2, "C": 1}),
    }


@pytest.mark.parametrize(
    ("options", "isolated"),
    [
        ({"source": "1/sqrt(2)"}, True),
        ({"source": "x' = 1 - 3*x^2; output x", "deterministic": True}, True),
        ({"source": "root(x^5 + x - 1, 0, 1)"}, True),
        ({"source": "2A -> A + B; A @initial 1; output B"}, True),  # degenerate, but alone
        (
            {"source": "A + B <=> 2C; A @i 3/4; B @i 1/4; output C"},
            True,
        ),  # but for a conservation law
        ({"source": MOTIVATING}, False),
        ({"source": MOTIVATING, "preset": "paper"}, False),
        ({"source": QUADRATIC["pi/4"][0]}, False),
        ({"source": "gamma"}, False),
    ],
)
def test_isolated_or_on_a_continuum(options, isolated):
    assert graphs.equilibrium(crn2pp.compile(**options)).isolated is isolated


def test_graph_files_keep_names_as_text():
    name = '"]; <b>&\\N'
    protocol = Protocol((name, "B"), {name: 1}, [(name, name, name, "B", "1/2")], marked=("B",))
    back = nx.parse_graphml(crn2pp.export(protocol, format="graphml"))
    assert nx.utils.graphs_equal(
        nx.DiGraph(back.edges(data=True)), nx.DiGraph([(name, "B", {"weight": 0.5})])
    )
    assert back.nodes["B"]["marked"] is True
    assert r'n0 [label="\"]; <b>&amp;\\N"];' in crn2pp.export(protocol, format="dot")
    reactions = nx.parse_graphml(crn2pp.export(protocol, format="reactions-graphml"))
    assert (reactions.nodes["r0"]["rate"], reactions.edges[name, "r0"]["stoichiometry"]) == (
        "1/2",
        2,
    )
