import math

import pytest

import crn2pp
from crn2pp import LimitError, Protocol
from crn2pp_protocols import complement, derandomize, product
from systems import MOTIVATING, QUADRATIC
from truth import limit, marked_at


def test_the_papers_product_has_four_states(tmp_path):
    both = product(crn2pp.compile("1/sqrt(2)"), crn2pp.compile("1/sqrt(3)"))
    assert len(both.states) == 4
    assert limit(both) == pytest.approx(6**-0.5, abs=1e-7)
    crn2pp.save(both, tmp_path / "both.json")
    assert crn2pp.verify(tmp_path / "both.json").proved


def test_products_and_complements_compose():
    first = crn2pp.compile(MOTIVATING)
    result = complement(product(complement(first), first))
    value = 0.5 / math.e
    assert limit(result) == pytest.approx(1 - value * (1 - value), abs=1e-7)
    assert crn2pp.verify(result).proved


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_derandomising_keeps_the_limit(preset):
    protocol = derandomize(crn2pp.compile(MOTIVATING, preset=preset))
    assert {rule.probability for rule in protocol.rules} == {1}
    assert limit(protocol) == pytest.approx(0.5 / math.e, abs=1e-7)
    assert crn2pp.verify(protocol).proved


def test_scales_keep_the_coin_small():
    protocol = crn2pp.compile(QUADRATIC["pi/4"][0], deterministic=True)
    assert protocol.denominator == 1
    assert len(protocol.states) <= 250
    assert limit(protocol) == pytest.approx(math.pi / 4, abs=1e-7)


def test_awkward_probabilities_take_a_loaded_coin_of_few_sides():
    rules = [
        ("A", "A", "B", "A", "37/101"),
        ("A", "A", "C", "C", "5/103"),
        ("B", "C", "C", "C", "1/7"),
    ]
    chancy = Protocol(("A", "B", "C"), {"A": 1}, rules, marked=("B",))
    protocol = derandomize(chancy)
    assert {rule.probability for rule in protocol.rules} == {1}
    assert len(protocol.states) <= 3 * 6
    assert marked_at(protocol, 5) == pytest.approx(marked_at(chancy, 5), abs=1e-7)
    assert crn2pp.verify(protocol).proved


def test_a_probability_is_never_rounded():
    protocol = Protocol(("A", "B"), {"A": 1}, [("A", "A", "A", "B", "1/100003")])
    with pytest.raises(LimitError, match="200,006 states"):
        derandomize(protocol)


def test_the_balance_equations_compile_again():
    protocol = crn2pp.compile(QUADRATIC["dottie"][0])
    again = crn2pp.compile(protocol.balance, preset="paper")
    assert again.balance.equations == protocol.balance.equations
