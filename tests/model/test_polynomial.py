import pickle
from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import crn2pp
from crn2pp import InputError, Polynomial, Protocol, System, to_sympy

monomials = st.lists(st.sampled_from("xyz"), max_size=3).map(tuple)
polynomials = st.lists(
    st.tuples(monomials, st.fractions(-5, 5, max_denominator=6)), max_size=4
).map(Polynomial)
x, y = Polynomial.variable("x"), Polynomial.variable("y")


@given(polynomials, polynomials)
def test_arithmetic_agrees_with_sympy(p, q):
    a, b, symbol = to_sympy(p), to_sympy(q), sympy.Symbol("x")
    assert sympy.expand(to_sympy(p * q - p + q / 3) - (a * b - a + b / 3)) == 0
    assert sympy.expand(to_sympy(p.substitute({"x": q})) - a.subs(symbol, b)) == 0
    rate = p.rate({"x": q, "y": Polynomial(), "z": Polynomial()})
    assert sympy.expand(to_sympy(rate) - a.diff(symbol) * b) == 0


@given(polynomials, polynomials)
def test_equal_polynomials_compare_and_hash_equal(p, q):
    assert (p + q) - q == p
    assert hash((p + q) - q) == hash(p)
    assert p.split()[0] - p.split()[1] == p


def test_a_system_goes_to_sympy_and_back():
    system = System({"x": y / 3 - x**2, "y": -y}, {"y": 0.1})
    back = crn2pp.from_sympy(to_sympy(system), {"y": sympy.Rational(1, 10)})
    assert (back.equations, back.initial) == (system.equations, {"x": 0, "y": Fraction(1, 10)})


def test_values_are_immutable_and_can_be_pickled():
    protocol = crn2pp.compile("1/e")
    for mapping in (protocol.initial, protocol.balance.equations, x.terms):
        with pytest.raises(TypeError):
            mapping["x"] = 1
    with pytest.raises(AttributeError):
        protocol.marked = ()
    assert pickle.loads(pickle.dumps(protocol)) == protocol


@pytest.mark.parametrize(
    ("initial", "rules", "message"),
    [
        ({"A": "1/2"}, [], "sum to exactly 1"),
        ({"A": 1}, [("A", "A", "A", "C", 1)], "'C', which is not a state"),
        ({"A": 1}, [("A", "A", "A", "B", 0)], "not positive"),
        ({"A": 1}, [("A", "B", "A", "A", "2/3"), ("A", "B", "B", "B", "1/2")], "more than 1"),
    ],
)
def test_a_protocol_must_be_a_probability_table(initial, rules, message):
    with pytest.raises(InputError, match=message):
        Protocol(("A", "B"), initial, rules)


@given(st.lists(st.integers(0, 50), min_size=1, max_size=6).filter(any), st.integers(2, 10**15))
def test_counts_sum_to_the_population(parts, agents):
    shares = {f"s{k}": Fraction(part, sum(parts)) for k, part in enumerate(parts)}
    counts = Protocol(tuple(shares), shares, ()).counts(agents)
    assert sum(counts.values()) == agents
    assert all(abs(counts[state] - share * agents) < 1 for state, share in shares.items())


@pytest.mark.parametrize(
    ("text", "crn", "k", "fault"),
    [
        ("A + B -> 2B", True, 2, None),
        ("A + 2B -> 3B", True, 3, None),
        ("A -> B", True, 1, None),
        ("x' = -y^2; y' = y^2", False, None, "the term -y^2 of x' is negative and lacks x"),
        ("A + B -> 2B; B -> A", True, None, "the term B of A' has degree 1, not 2"),
        ("A + B -> B", True, None, "sum to a term -A*B (conservation)"),
        ("2A -> 3A", True, None, "the term A^2 of A' is a positive pure power"),
    ],
)
def test_the_classifier_names_the_term_and_the_condition(text, crn, k, fault):
    found = crn2pp.classify(crn2pp.read(text))
    assert (found.crn, found.k, found.pp) == (crn, k, k == 2)
    assert fault in "; ".join(found.faults) if fault else not found.faults


def test_notebook_tables_escape_names_and_stay_short():
    states = tuple(f"<b>{k}" for k in range(500))
    protocol = Protocol(states, {states[0]: 1}, [(states[0], s, s, s, 1) for s in states[1:]])
    for html in (protocol._repr_html_(), protocol.balance._repr_html_()):
        assert "&lt;b&gt;0" in html
        assert "<b>" not in html
        assert len(html) < 20_000
