"""gpac's reactions and sympy's equations, against gpac's own solver and closed forms."""

import math

import gpac
import numpy as np
import pytest
import sympy

import crn2pp
from crn2pp import InputError
from truth import assert_traces

A, B, C, D = gpac.species("A B C D")
TIMES = np.linspace(0, 2, 5)
x, y, t = sympy.symbols("x y t")
f = sympy.Function("f")


def test_reactions_have_the_solution_that_gpac_finds():
    reactions = [(2 * A | B).k(0.7).r(1 / 3).i(C, 2), (None >> C).k(0.5), C >> None]
    start = {A: 1.5, B: 0.25, C: 0, D: 1}
    assert crn2pp.read((reactions, start)) == crn2pp.read((start, reactions))
    paths = gpac.integrate_crn_odes(reactions, start, TIMES, rtol=1e-10, atol=1e-12).y
    protocol = crn2pp.compile((start, reactions), horizon=2)
    assert_traces(protocol, TIMES, dict(zip("ABCD", paths, strict=True)))


def test_a_start_of_gpac_can_be_set():
    assert crn2pp.read(({A: 1}, [A >> B]), settings={"B": 3}).initial == {"A": 1, "B": 3}
    with pytest.raises(InputError, match="cannot set volume"):
        crn2pp.read(({A: 1}, [A >> B]), settings={"volume": 3})


@pytest.mark.parametrize(
    "source",
    [
        ({x: -x * y, y: 1}, {x: 0.5}),
        ({x: 0.5}, {x: -x * y, y: 1}),
        ({"x": "1/2", "y": 0}, {x: -sympy.Max(x, 0) * sympy.Abs(y), y: 1}),
    ],
)
def test_equations_and_a_start_come_in_either_order(source):
    assert crn2pp.read(source) == crn2pp.read("x' = -x*y; y' = 1; x(0) = 1/2")


def test_equations_alone_start_at_zero_and_take_settings():
    assert str(crn2pp.read({x: y - x}, settings={"y": 2})) == "x' = -x + 2"
    assert crn2pp.read(({x: 1 - x}, {}), settings={"x": 2}).initial == {"x": 2}


def test_two_tables_of_numbers_are_read_in_gpacs_order_with_a_note():
    system = crn2pp.read(({x: 3}, {x: 2}))
    assert str(system) == "x' = 3\nx(0) = 2"
    assert "the first is taken as the derivatives" in system.notes[0]


@pytest.mark.parametrize(
    "equations",
    [
        {f(t): -t * f(t)},
        {f(t).diff(t): -t * f(t)},
        [(f(t), -t * f(t))],
        [sympy.Eq(f(t).diff(t), -t * f(t))],
    ],
)
@pytest.mark.parametrize("key", [f(t), f(0), "f"])
def test_a_function_of_time_is_a_variable(equations, key):
    system = crn2pp.from_sympy(equations, {key: 2}, output=f(t))
    assert str(system) == "f' = -f*time\nwhere time = time\nf(0) = 2\noutput f"


def test_a_horizon_and_a_start_may_be_irrational():
    system = crn2pp.from_sympy({x: -x / sympy.pi}, {x: sympy.sqrt(3)})
    assert "rounded to 15 digits" in system.notes[0]
    protocol = crn2pp.compile(system, horizon=2 * sympy.pi)
    assert protocol.horizon == pytest.approx(math.tau, rel=1e-14)
    assert_traces(protocol, TIMES, {"x": math.sqrt(3) * np.exp(-TIMES / math.pi)})


@pytest.mark.parametrize(
    ("equations", "start", "message"),
    [
        ({f(t): -f(t - 1)}, {}, r"f\(t - 1\) is used"),
        ({f(t): -f(t)}, {f(1): 1}, r"f\(1\) has an initial value but no equation"),
        ({f(t).diff(t, 2): -f(t)}, {}, "first derivative"),
        ([sympy.Eq(f(t), t)], {}, "first derivative"),
        ({f(2 * t): 1}, {}, "a symbol or a function of time"),
        ([(x, 1), (x, 2)], {}, "x is defined twice"),
        ({x: sympy.exp(y)}, {}, "the equation of x: y is used"),
        ({x: -x}, {x: y}, "the initial value of x: y is used"),
        ({x: -x}, {x: sympy.oo}, "not a finite number"),
        ({x + y: 1}, {}, "a symbol or a function of time"),
    ],
)
def test_refusals(equations, start, message):
    with pytest.raises(InputError, match=message):
        crn2pp.from_sympy(equations, start)
