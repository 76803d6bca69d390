import math
from fractions import Fraction

import pytest
import sympy

import crn2pp
from crn2pp import InputError
from crn2pp.toolkit import Reader, find, survey
from systems import CATALAN, DOTTIE, EULER
from truth import limit

COMPILED = {
    "0": 0,
    "1": 1,
    "3/7": 3 / 7,
    "1/e": 1 / math.e,
    "pi/4": math.pi / 4,
    "gamma": EULER,
    "dottie": DOTTIE,
    "catalan": CATALAN,
    "pi - 3": math.pi - 3,
    "9/pi^3": 9 / math.pi**3,
    "(3 - sqrt(5))/2": (3 - 5**0.5) / 2,
    "sin(1)": math.sin(1),
    "cos(3/2)": math.cos(1.5),
    "sin(8/5)": math.sin(1.6),
    "1 - ln(2)": 1 - math.log(2),
    "root(8*x^3 - 12*x^2 + 5*x - 1/2, 0.3, 0.6)": 0.5,
    "root((x^2 - x + 1/8)^2 * (x - 3), 0.5, 1)": 0.5 + 0.125**0.5,
}
READ = {
    "catalan - gamma": CATALAN - EULER,
    "2^(1/3) - 1": 2 ** (1 / 3) - 1,
    "cos(3) + 1": math.cos(3) + 1,
    "sin(1000)^2": math.sin(1000) ** 2,
    "sin(-1/2) * cos(1/2) + cos(1)": math.cos(1) - math.sin(1) / 2,
    "atan(7) - 1": math.atan(7) - 1,
    "-log(1/2) * exp(-1/3)": math.log(2) * math.exp(-1 / 3),
    "1/sqrt(pi)": math.pi**-0.5,
    "sqrt(pi - 3)": (math.pi - 3) ** 0.5,
    "1/(pi - 2)": 1 / (math.pi - 2),
    "-1/(2 - pi)": 1 / (math.pi - 2),
    "(e - 3)*(3 - pi)": (math.e - 3) * (3 - math.pi),
    "e^pi / 30": math.e**math.pi / 30,
    "2^-sqrt(2)": 2 ** -(2**0.5),
    "gamma^3 * dottie / catalan": EULER**3 * DOTTIE / CATALAN,
    "pi^(1/7) - 1": math.pi ** (1 / 7) - 1,
    "100*pi - 314": 100 * math.pi - 314,
    "ln(pi) - 1": math.log(math.pi) - 1,
    "cos(dottie)": DOTTIE,
    "atan(1/e)": math.atan(1 / math.e),
    "root(x^2 - 2, -2, 0) + 2": 2 - 2**0.5,
    "root(x^3 - 3*x + 1, 1, 2) / pi": 2 * math.cos(2 * math.pi / 9) / math.pi,
    "(-8)^(1/3) + 5/2": 0.5,
    "sqrt(2) + sqrt(3) + sqrt(5) + sqrt(7) - 8": 2**0.5 + 3**0.5 + 5**0.5 + 7**0.5 - 8,
    "e^pi - pi^e": math.e**math.pi - math.pi**math.e,
    "tan(1/2) * dottie": math.tan(0.5) * DOTTIE,
    "sinh(1) - 1": math.sinh(1) - 1,
    "root(x^2 - 2, 0, 2) * zeta(4) / cosh(2)": 2**0.5 * math.pi**4 / 90 / math.cosh(2),
    "π/4 − 0.5": math.pi / 4 - 0.5,
}


@pytest.mark.parametrize("text", COMPILED)
def test_the_protocol_converges_to_the_number(text):
    assert limit(crn2pp.compile(text)) == pytest.approx(COMPILED[text], abs=1e-7)


@pytest.mark.parametrize("text", READ)
def test_the_system_converges_to_the_number_and_does_not_start_there(text):
    system = crn2pp.read(text)
    assert survey(system, None).limit == pytest.approx(READ[text], abs=1e-6)
    assert system.output.evaluate(system.initial).denominator <= 2


def test_a_quotient_in_a_joint_system_does_not_overshoot():
    system = crn2pp.read("root(x^3 - 3*x + 1, 1, 2) / pi")
    found = survey(system, None)
    (result,) = system.output.variables
    assert found.peaks[system.variables.index(result)] < 1.2 * found.limit


def test_a_negative_angle_that_sympy_left_unevaluated():
    sine = sympy.sin(sympy.Rational(-1, 2), evaluate=False)
    assert limit(crn2pp.compile(1 + sine)) == pytest.approx(1 - math.sin(0.5))


def test_python_numbers_and_sympy_expressions_are_sources():
    assert limit(crn2pp.compile(sympy.sqrt(2) / 2)) == pytest.approx(0.5**0.5)
    assert limit(crn2pp.compile(sympy.pi / 4.0)) == pytest.approx(math.pi / 4)
    root = sympy.CRootOf(sympy.Symbol("z") ** 3 - 3 * sympy.Symbol("z") + 1, 1)
    assert limit(crn2pp.compile(root)) == pytest.approx(2 * math.cos(4 * math.pi / 9))
    assert limit(crn2pp.compile(Fraction(2, 9))) == pytest.approx(2 / 9)


def test_a_closed_form_records_its_expression_and_gives_its_value():
    system = crn2pp.read(sympy.EulerGamma / sympy.E)
    assert system.name == system.expression == "gamma*exp(-1)"
    value = find(Reader, "number").value("cos(dottie) - dottie + x^2", {"x": Fraction(1, 3)}, 50)
    assert abs(value - Fraction(1, 9)) < Fraction(1, 10**50)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("pi", r"\[0, 1\]"),
        ("3 - pi", r"\[0, 1\]"),
        ("pi/3.1415926", r"\[0, 1\]"),
        ("sin(1000*root(x^3 - x - 1, 1, 2))^2", "angle"),
        ("zeta3 / 2", "'zeta3' is neither a file nor a known constant"),
        ("root(x^2 + 1, 0, 1)", "no real root"),
        ("root(8*x^2 - 6*x + 1, 0, 1)", "2 real roots"),
        ("root(x*y, 0, 1)", "one variable"),
        ("root(x - sqrt(2), 0, 2)", "only rational"),
        ("1/(pi - pi)", "divides by zero"),
        ("sqrt(-1)", "not a real number"),
        ("ln(0)", "not a real number"),
        ("erf(1)", "unknown function 'erf'"),
        ("9^9^9", "limit"),
        ("exp(exp(exp(9)))", "limit"),
        ("1e999999999", "limit"),
        ("pi/", "column 4"),
        ("1 + ln(2 - e)", r"in '1 \+ ln\(2 - e\)', column 5: ln\(-0.718"),
        ("zeta(1/2)", "whole number"),
        ("tan(pi/2)", "pole"),
        (sympy.erf(3) / 2, "'erf'"),
        (sympy.Symbol("x"), "'x' is neither"),
    ],
    ids=str,
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        crn2pp.compile(source)
