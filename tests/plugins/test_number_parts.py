"""Closed forms that are built from parts: one for each rule, against the math module."""

from functools import cache
from math import acos, atan, cos, e, exp, log, pi, sin, sqrt

import numpy as np
import pytest

import crn2pp
from systems import CATALAN, DOTTIE, EULER
from truth import limit, shares_at

RULES = {
    "(pi - 1)/3": (pi - 1) / 3,  # an integral
    "2*pi - 6": 2 * pi - 6,  # a levelled one
    "ln(7)/2": log(7) / 2,  # doublings
    "atan(4) - 1": atan(4) - 1,  # the other acute angle
    "(e - 1)/2": (e - 1) / 2,  # growth
    "exp(3/2)/5": exp(1.5) / 5,  # a power of a root
    "1 - catalan": 1 - CATALAN,
    "dottie/2": DOTTIE / 2,
    "gamma": EULER,
    "pi/8 + ln(2)/2": pi / 8 + log(2) / 2,  # a mixture
    "ln(2)*sin(1)": log(2) * sin(1),  # two walks at once
    "e/pi": e / pi,  # a swept product
    "3/pi^2": 3 / pi**2,
    "sqrt(2/pi)": sqrt(2 / pi),  # a shared root
    "e/(e + 2)": e / (e + 2),  # partial fractions
    "sqrt(gamma)": sqrt(EULER),  # a power from 1 down
    "1/(3*dottie)": 1 / (3 * DOTTIE),  # a steep reciprocal
    "exp(-2*catalan)": exp(-2 * CATALAN),  # a steep exponential
    "ln(e - 1)": log(e - 1),
    "-sin(4)": -sin(4),  # an angle in the third quarter
    "cos(5)": cos(5),  # an angle just past 3π/2
    "atan(gamma/2)": atan(EULER / 2),
    "-atan(2 - e)": atan(e - 2),  # driven bits
    "e^2 - 7": e**2 - 7,  # the narrow rest of a series
    "cos(sin(1) - 2)": cos(sin(1) - 2),  # a turn from a nearby angle
    "(999/1000)^1000": 0.999**1000,
    "zeta(3) - 1": 0.2020569031595943,
    "acos(9/10)": acos(0.9),  # rewritten
    "pi - e": pi - e,  # payoffs beyond both 0 and 1
}
UNMAGNIFIED = ["3/pi^2", "e/pi", "gamma", "-sin(4)", "ln(e - 1)"]

compiled = cache(crn2pp.compile)


@pytest.mark.parametrize("text", RULES)
def test_the_protocol_converges_cheaply_and_keeps_its_answer(text):
    protocol = compiled(text)
    assert limit(protocol) == pytest.approx(RULES[text], abs=1e-7)
    assert sum(protocol.initial[state] for state in protocol.marked) in (0, 1)
    figures = crn2pp.forecast(protocol)
    assert figures.cost < (4 if text in UNMAGNIFIED else 100)
    assert figures.drift < 1.5


@pytest.mark.parametrize("text", UNMAGNIFIED)
def test_the_marked_share_rises_to_the_number_and_never_passes_it(text):
    protocol = compiled(text)
    shares = shares_at(protocol, np.linspace(0, 100, 201))
    marked = shares[[state in protocol.marked for state in protocol.states]].sum(axis=0)
    assert np.diff(marked).min() > -1e-8
    assert marked[0] == 0


@pytest.mark.parametrize("options", [{"preset": "paper"}, {"optimize": "states"}], ids=str)
@pytest.mark.parametrize("text", ["3/pi^2", "gamma"])
def test_other_ways_to_compile_take_parts_too(text, options):
    assert limit(crn2pp.compile(text, **options)) == pytest.approx(RULES[text], abs=1e-7)


def test_a_part_can_be_derandomised():
    plain, protocol = compiled("pi - 3"), crn2pp.compile("pi - 3", deterministic=True)
    assert protocol.denominator == 1
    assert len(protocol.states) < len(plain.states) * plain.denominator / 2  # as with a fair coin
    assert crn2pp.verify(protocol).proved


def test_real_agents_reach_the_number():
    result = crn2pp.run(compiled("3/pi^2"), agents=20_000, seed=1)
    assert result.estimate == pytest.approx(3 / pi**2, abs=0.01)
