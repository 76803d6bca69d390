import json
import math

import pytest

import crn2pp
from crn2pp import InputError, Protocol, VerificationError
from truth import limit


def reloaded(protocol, tmp_path, edit=lambda _: None):
    crn2pp.save(protocol, path := tmp_path / "one.json")
    edit(data := json.loads(path.read_text()))
    path.write_text(json.dumps(data))
    return crn2pp.verify(path)


@pytest.mark.parametrize(
    ("source", "choices", "value"),
    [
        ("sin(1)", {}, math.sin(1)),
        ("1/e", {"preset": "paper"}, 1 / math.e),
        ("sqrt(1/2)", {"deterministic": True}, 0.5**0.5),
        ("x' = 1/3 - x + 6*v; v' = -v; v(0) = 1; output x", {}, 1 / 3),
    ],
)
def test_one_state_computes_the_same_limit(source, choices, value, tmp_path):
    protocol = crn2pp.compile(source, single_marked=True, **choices)
    assert len(protocol.marked) == 1
    assert protocol.denominator == 1 or "deterministic" not in choices
    assert limit(protocol) == pytest.approx(value, abs=1e-6)
    assert reloaded(protocol, tmp_path).proved


def test_one_marked_state_is_left_alone():
    assert crn2pp.compile("ln(2)", single_marked=True) == crn2pp.compile("ln(2)")


def test_states_that_die_out_are_unmarked_for_nothing(tmp_path):
    plain, single = crn2pp.compile("1/e"), crn2pp.compile("1/e", single_marked=True)
    assert (len(plain.marked), len(single.marked), single.rules) == (2, 1, plain.rules)
    assert any("die out" in claim for claim in reloaded(single, tmp_path).proved)
    other = next(state for state in plain.marked if state not in single.marked)
    with pytest.raises(VerificationError, match="does not fade"):
        reloaded(single, tmp_path, lambda data: data.update(marked=[other]))


def test_a_wrong_lag_is_caught(tmp_path):
    with pytest.raises(VerificationError, match="the equation of the output"):
        reloaded(
            crn2pp.compile("sin(1)", single_marked=True),
            tmp_path,
            lambda data: data["stages"][-1].pop("lag"),
        )


def test_real_agents_deliver_it_at_a_fraction_of_the_two_state_cost():
    protocol = crn2pp.compile("pi/4", single_marked=True)
    assert crn2pp.forecast(protocol).cost < 150
    result = crn2pp.run(protocol, agents=20_000, seed=1)
    assert result.estimate == pytest.approx(math.pi / 4, abs=4 * result.deviation)


def test_a_function_keeps_its_inputs():
    protocol = crn2pp.compile("sin(x)", inputs=["x=0..1/2"], single_marked=True)
    assert len(protocol.marked) == 1
    assert limit(protocol.at(x="1/5")) == pytest.approx(math.sin(0.2), abs=1e-6)


def test_a_limit_of_one_works_if_the_rest_dies_out_and_is_refused_if_not():
    decay = crn2pp.compile("A -> B; A @i 1; output A, B", single_marked=True)
    assert (decay.marked, limit(decay)) == (("B",), pytest.approx(1))
    still = Protocol(("A", "B"), {"A": "1/2", "B": "1/2"}, (), marked=("A", "B"))
    with pytest.raises(InputError, match="a limit of 1"):
        crn2pp.compile(still, single_marked=True)


def test_a_trace_has_nothing_to_mark():
    with pytest.raises(InputError, match="a trace marks no state"):
        crn2pp.compile("A -> B; A @i 1", horizon=1, single_marked=True)
