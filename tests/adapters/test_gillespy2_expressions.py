"""Expressions of a GillesPy2 model, against the values that GillesPy2 itself computes."""

import gillespy2
import numpy as np
import pytest

import crn2pp
from crn2pp import InputError
from truth import assert_traces


def decay(law="k*A", parameter="1"):
    model = gillespy2.Model(name="decay")
    model.add([gillespy2.Species("A", 5), gillespy2.Parameter("base", 7)])
    model.add(gillespy2.Parameter("tenths", "0.1 * 3"))
    model.add(gillespy2.Parameter("k", parameter))
    model.add(gillespy2.Reaction("r", {"A": 1}, {}, propensity_function=law))
    model.timespan(np.linspace(0, 1, 5))
    return model


@pytest.mark.parametrize(
    "text",
    [
        *("base // 2", "-base // 2 * 3", "2 * base % 4", "-base % 3", "7.5 % 2", "1 // 0.1"),
        *("max(base, 2, 9.5)", "min(base, 3) + abs(-2)", "float(base) / 2", "int(-base / 2)"),
        *("round(2.5) + round(base / 3, 2)", "pow(base, 2) - 2**-1", "1_000 * +base"),
        *("int(0.3/0.1)", "round(0.35/0.1)", "int(tenths/0.1)", "(0.1 + 0.2 - 0.3) * 1e17"),
        *("int(4.35 * 100)", "int(1/49*49) + 1", "3**40 % 7", "int(base**0.5 * base**0.5)"),
        *("3.0**40 % 7 + 1", "round(2.675, 2)", "1e16 + 1 - 1e16 + base", "(tenths + 0.4) // 0.1"),
    ],
)
def test_a_parameter_has_the_value_that_python_gives_it(text):
    model = decay(parameter=text)
    model.compile_prep()
    rate = -crn2pp.read(model).equations["A"].coefficient("A")
    assert float(rate) == pytest.approx(model.get_parameter("k").value, rel=1e-14)


def test_a_parameter_stays_exact_where_floats_only_round_it():
    assert str(crn2pp.read(decay(parameter="tenths / 9")).equations["A"]) == "-1/30*A"


def test_a_step_in_a_law_is_taken_in_floats_too():
    assert str(crn2pp.read(decay("int(0.3/0.1) * A")).equations["A"]) == "-2*A"
    with pytest.raises(InputError, match=r"reaction r.*piecewise"):
        crn2pp.read(decay("int(A/2)"))


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("A * log(A, 3)", 1 / np.log(3)),
        ("float(A) * log2(A)", 1 / np.log(2)),
        ("max(A, 0) * log(A) * log(8, 2) / fabs(base)", 3 / 7),
    ],
)
def test_logarithms_give_gompertzs_law(law, rate):
    times = np.linspace(0, 1, 5)
    assert_traces(crn2pp.compile(decay(law)), times, {"A": 5 ** np.exp(-rate * times)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 ^ 3", "exclusive or"),
        ("base // 0", "undefined"),
        ("1 +", "not a Python expression"),
        ("[base][0]", "not arithmetic"),
        ("len(base)", "'len'"),
        ("-" * 5000 + "1", "limit"),
        ("+".join("1" * 700), "limit"),
    ],
    ids=range(7),
)
def test_a_parameter_that_is_no_arithmetic_is_refused(text, message):
    model = decay()
    model.get_parameter("k").expression = text
    with pytest.raises(InputError, match=f"of k.*{message}|the parameter k.*{message}"):
        crn2pp.read(model)
