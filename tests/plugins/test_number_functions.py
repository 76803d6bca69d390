"""Functions of inputs: one for each way to build them, against the math module."""

from fractions import Fraction
from functools import cache
from math import asin, atan, cos, cosh, exp, log, sin, sinh, sqrt, tan, tanh

import pytest

import crn2pp
from crn2pp import InputError
from truth import limit, marked_at

FUNCTIONS = {
    ("x", "x"): lambda x: x,
    ("sin(x)", "x"): sin,  # a second walk
    ("sin(x)*cos(y)", "x y"): lambda x, y: sin(x) * cos(y),
    ("x*exp(-x)", "x"): lambda x: x * exp(-x),  # an input used twice
    ("x^3/(1 + x^3)", "x=0..2"): lambda x: x**3 / (1 + x**3),  # counted samples
    ("a/(a + b)", "a=1..2 b=1..3"): lambda a, b: a / (a + b),
    ("1/(2 + x^2)", "x=-2..2"): lambda x: 1 / (2 + x**2),  # more samples than the degree
    ("1/(1 + 3*exp(-x))", "x=-2..3"): lambda x: 1 / (1 + 3 * exp(-x)),  # driven bits from here on
    ("exp(x)/9", "x=-2..2"): lambda x: exp(x) / 9,
    ("(1 + cos(x))/2", "x=0..3"): lambda x: (1 + cos(x)) / 2,
    ("(2 + sin(x))/4", "x=-3..3"): lambda x: (2 + sin(x)) / 4,
    ("sqrt(x)/2", "x=1..4"): lambda x: x**0.5 / 2,
    ("sin(x)/2", "x=0..5/2"): lambda x: sin(x) / 2,
    ("1/2 + atan(x)/4", "x=-2..3"): lambda x: 1 / 2 + atan(x) / 4,
    ("-asin(x)/2", "x=-9/10..0"): lambda x: -asin(x) / 2,
    ("tan(x)/2", "x"): lambda x: tan(x) / 2,
    ("sinh(x)/4", "x=0..2"): lambda x: sinh(x) / 4,
    ("cosh(x)/4", "x=0..2"): lambda x: cosh(x) / 4,
    ("tanh(x)", "x=0..2"): tanh,
    ("ln(x)/4", "x=1..20"): lambda x: log(x) / 4,
    ("1/sqrt(x)", "x=1..9"): lambda x: 1 / sqrt(x),
    ("sqrt(x)/2", "x=0..3"): lambda x: sqrt(x) / 2,
}


@cache
def compiled(text, inputs, **options):
    return crn2pp.compile(text, inputs=inputs.split(), **options)


def along(protocol, part):
    return {x: low + (high - low) * part for x, (low, high) in protocol.inputs.ranges.items()}


@pytest.mark.parametrize("source", FUNCTIONS, ids=lambda source: source[0])
def test_one_table_of_rules_serves_the_whole_range(source):
    protocol = compiled(*source)
    for part in (0, Fraction(2, 7), 1):
        values = along(protocol, part)
        fixed = protocol.at(**values)
        assert fixed.rules == protocol.rules
        expected = FUNCTIONS[source](*map(float, values.values()))
        assert marked_at(fixed, 20_000) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("source", [("x*exp(-x)", "x"), ("x^3/(1 + x^3)", "x=0..2")], ids=str)
def test_the_start_is_affine_in_an_input_that_is_used_twice(source):
    protocol = compiled(*source)
    low, middle, high = (protocol.at(**along(protocol, Fraction(k, 2))).initial for k in range(3))
    assert low != high
    assert all(low[state] + high[state] == 2 * middle[state] for state in protocol.states)


def test_a_product_of_inputs_is_left_to_the_dynamics():
    protocol = compiled("x*y", "x y").at(x="1/2", y="1/3")
    assert not any(protocol.initial[state] for state in protocol.marked)
    assert limit(protocol) == pytest.approx(1 / 6)


@pytest.mark.parametrize("options", [{"preset": "paper"}, {"deterministic": True}], ids=str)
def test_other_ways_to_compile_keep_the_inputs(options):
    protocol = compiled("x^2/(1 + x^2)", "x=0..2", **options)
    assert limit(protocol.at(x="1/2")) == pytest.approx(1 / 5)


def test_real_agents_reach_the_value():
    result = crn2pp.run(compiled("sin(x)", "x").at(x="1/3"), agents=30_000, seed=1)
    assert result.estimate == pytest.approx(sin(1 / 3), abs=0.005)


@pytest.mark.parametrize(
    ("text", "inputs", "message"),
    [
        ("2*x", "x", r"is 2 at x = 1, outside \[0, 1\]"),
        ("4.01*x*(1 - x)", "x=0..7/9", r"at x = 0.5, outside \[0, 1\]"),
        ("1/(3*x - 1)^2", "x", "column 12: the function is undefined at x = 0.333333: .* by zero"),
        ("-ln(x)/9", "x", r"column 2: the function is undefined at x = 0: ln\(0\)"),
        ("sqrt(x - y)", "x y", "undefined at x = 0, y = 1"),
        ("tan(x)/9", "x=0..2", "undefined at x = 1.5708: tan has a pole"),
        ("x * y", "x", "column 5: 'y' .* --input y"),
        ("sin(x)", "x y", "y is declared, but not used"),
        ("sqrt(x^2)", "x=-1..1", "no way was found"),
    ],
)
def test_refusals_name_the_cause_and_the_place(text, inputs, message):
    with pytest.raises(InputError, match=message):
        crn2pp.read(text, inputs=inputs.split())
