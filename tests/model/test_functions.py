"""Rounded constants against the standard library's decimals and against series."""

from decimal import Decimal, localcontext
from fractions import Fraction

import pytest

import crn2pp
from crn2pp import InputError

TINY = Fraction(1, 10**12)
PI = Fraction("3.14159265358979323846264338327950288")


def constant(text):
    system = crn2pp.read(f"x' = {text}; x(0) = 1")
    return system.equations["x"].coefficient(), system.notes


def decimal(compute):
    with localcontext(prec=80):
        return Fraction(compute())


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("ln(1 + 1e-12)", TINY - TINY**2 / 2),
        ("ln(1 - 1e-40)", -Fraction(1, 10**40)),
        ("ln(1e-900)", decimal(lambda: Decimal("1e-900").ln())),
        ("log10(1 + 1e-12)", decimal(lambda: Decimal("1.000000000001").log10())),
        ("log(7, 3)", decimal(lambda: Decimal(7).ln() / Decimal(3).ln())),
        ("exp(600.1)", decimal(lambda: Decimal("600.1").exp())),
        ("1 - exp(-1e-12/3)", TINY / 3 - TINY**2 / 18),
        ("1 - cos(1e-12)", TINY**2 / 2),
        ("sin(3.14159265358979)", PI - Fraction("3.14159265358979")),
        ("tan(1.5707963267949)", 1 / (PI / 2 - Fraction("1.5707963267949"))),
        ("acos(1 - 2e-24)", 2 * TINY),
        ("acosh(1 + 2e-24)", 2 * TINY),
        ("atanh(1 - 1e-20)", decimal(lambda: (2 * Decimal(10) ** 20 - 1).ln() / 2)),
        ("(1 + 1e-12)^(1e12 + 0.5)", decimal(lambda: Decimal(1).exp())),
        ("1e200^(1/3)", decimal(lambda: Decimal("1e200") ** (Decimal(1) / 3))),
        ("sqrt(1 + 1e-12) - 1", TINY / 2 - TINY**2 / 8),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_rounded_constant_has_fifteen_digits(text, truth):
    value, notes = constant(text)
    assert abs(value / truth - 1) <= 5e-15
    assert "rounded to 15 digits" in notes[0]


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("log2(1/8)", -3),
        ("log10(1e30)", 30),
        ("log(4, 8)", Fraction(2, 3)),
        ("log(1, 7) + ln(1) + sin(0) + 0^0.5", 0),
        ("sqrt(1e-40)", Fraction(1, 10**20)),
        ("(2^34/3^17)^(2/17)", Fraction(16, 9)),
        ("1^0.123456789 * exp(0)", 1),
    ],
)
def test_a_rational_value_is_exact(text, truth):
    assert constant(text) == (truth, ())


@pytest.mark.parametrize(
    "text",
    [
        *("ln(0)", "ln(-1)", "log(2, 1)", "log2(0)", "asin(1 + 1e-30)", "atanh(1)", "acosh(0)"),
        *("(-8)^(1/3)", "exp(1e999)", "exp(-1e999)", "cosh(1e30)", "2^(1e30 + 0.5)"),
    ],
)
def test_what_is_no_finite_real_number_is_refused(text):
    with pytest.raises(InputError, match=r"real number|limit"):
        constant(text)
