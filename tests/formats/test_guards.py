"""abs, max and min are exact where they provably stay on one branch, and refused elsewhere."""

import random

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import crn2pp
from crn2pp import InputError, LimitError


@pytest.mark.parametrize(
    ("guarded", "plain", "rest"),
    [
        ("-max(x, 0)/3", "-x/3", "x(0) = 5"),
        ("1 - max(0, x)", "1 - x", ""),
        ("-abs(x) - 1", "x - 1", ""),
        ("abs(x)", "-x", "x(0) = -2"),
        ("max(x, 0) - x", "-x", "x(0) = -2"),
        ("1 - min(x, 1)", "1 - x", ""),
        ("x*max(3 - x, 0)", "x*(3 - x)", "x(0) = 1"),
        ("2 - max(x, 1, 2)", "2 - x", "x(0) = 3"),
        ("1 - min(max(x, 0), 4)", "1 - x", ""),
        ("1/(2 + abs(y)) - x/(2 + y)", "(1 - x)/(2 + y)", "y' = x - y"),
        ("max(y, 0)^2/(1 + max(y, 0)^2)", "y^2/(1 + y^2)", "y' = 1 - y"),
        ("abs(y^2)", "y^2", "y' = -1; y(0) = 1"),
        ("abs(2 + sin(t))", "2 + sin(t)", "t' = 1"),
        ("min(exp(-t), 2)", "exp(-t)", "t' = 1"),
        ("max(exp(-t), 2)", "2", "t' = 1"),
        ("abs(C)", "C", "A + B <=> C; A @i 1; B @i 2"),
        ("max(3 - C, 0)", "3 - C", "2A <=> C [0.3, 7]; A @i 6"),
        ("abs(z)", "-z", "y' = -1; z' = y"),
        ("max(1, 3, 2) + min(4, 5) + abs(-1)", "8", ""),
    ],
)
def test_a_guard_that_never_acts_is_dropped(guarded, plain, rest):
    found, wanted = (crn2pp.read(f"x' = {law}; {rest}") for law in (guarded, plain))
    assert crn2pp.to_sympy(found) == crn2pp.to_sympy(wanted)
    assert list(found.initial.values()) == list(wanted.initial.values())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = -1; y' = max(x, 0); x(0) = 1", "the equation of y: 'max'.* x >= 0"),
        ("x' = 2 - min(x, 1)", "'min'.* -x \\+ 1 >= 0"),
        ("x' = abs(sin(t)); t' = 1", "'abs'"),
        ("x' = y; y' = -x; z' = abs(x); y(0) = 1", "'abs'"),
        ("A -> B [k = max(A, B)]; A @i 1", "reaction A -> B: 'max'"),
        ("x' = max(2 - C, 0); 2A <=> C; A @i 6", "'max'"),
        ("x' = min(x, 1e400)", "'min'"),
        ("x' = max()", "'max' of 0 arguments"),
    ],
)
def test_a_guard_that_acts_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        crn2pp.read(text)


def test_a_guard_hides_nothing_from_the_limits():
    with pytest.raises(LimitError, match="degree"):
        crn2pp.read("x' = -max(x^40, 0)^40; x(0) = 1")


def test_whatever_is_accepted_has_the_solution_of_the_guarded_model():
    generator, accepted = random.Random(5), 0
    parts = ["1", "x", "y", "x*y", "abs(x)", "max(y, 0)", "min(x, 1)", "max(x, y)", "abs(1 - y)"]
    for _ in range(150):
        laws = [
            " ".join(f"{generator.choice('+-')} {p}" for p in generator.sample(parts, 2))
            + f" - {v}"
            for v in "xy"
        ]
        start = [generator.choice([-1, 0, 0.5, 2]) for _ in laws]
        try:
            system = crn2pp.read("x' = {}; y' = {}; x(0) = {}; y(0) = {}".format(*laws, *start))
        except InputError:
            continue
        accepted += 1
        guarded = eval("lambda x, y: [{}, {}]".format(*laws))
        path = solve_ivp(lambda _, v, f=guarded: f(*v), (0, 3), start, rtol=1e-9, atol=1e-11).y.T
        for x, y in path[np.abs(path).max(axis=1) < 100][::5]:
            smooth = [float(rate.evaluate({"x": x, "y": y})) for rate in system.equations.values()]
            assert smooth == pytest.approx(guarded(x, y), abs=1e-6), laws
    assert accepted > 30
