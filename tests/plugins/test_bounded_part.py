import math

import pytest
import scipy

import crn2pp
from crn2pp import InputError
from truth import limit


@pytest.mark.parametrize(
    ("source", "value"),
    [
        ("0 -> X [k = 0.7]; X -> W; output X", 0.7),
        ("x' = 1/2 - x; w' = w + x; output x", 0.5),
        ("t' = 1; x' = t^2*exp(-2*t); output x", 0.25),
        ("t' = 1; v' = -3*v; v(0) = 1; x' = t*v; output x", 1 / 9),
        ("t' = 1; x' = t/(exp(t) + 1); output x", math.pi**2 / 12),
        ("t' = 1; x' = exp(-t)*ln(1 + t); output x", math.e * scipy.special.exp1(1)),
    ],
)
def test_a_limit_needs_only_its_own_part_to_be_bounded(source, value, tmp_path):
    protocol = crn2pp.compile(source)
    assert limit(protocol) == pytest.approx(value, abs=1e-6)
    crn2pp.save(protocol, tmp_path / "part.json")
    assert crn2pp.verify(tmp_path / "part.json", source=source).proved


@pytest.mark.parametrize("source", ["t' = 1; x' = t - x; output x", "x' = 1 + x^2; output x"])
def test_an_output_that_depends_on_growth_is_still_refused(source):
    with pytest.raises(InputError, match="unbounded"):
        crn2pp.compile(source)


@pytest.mark.parametrize(
    ("source", "output", "value"),
    [
        ("a' = 2 - a; b' = 7/4 - b; output a - b", None, 0.25),
        ("a' = 5 - a; output a/10", None, 0.5),
        ("a' = 4/3 - a", "a - 1", 1 / 3),
        ("a' = 1/4 - a", "1 - a", 0.75),
    ],
)
def test_an_output_may_be_affine(source, output, value):
    assert limit(crn2pp.compile(source, output=output)) == pytest.approx(value, abs=1e-6)


def test_an_output_that_is_not_affine_is_refused():
    with pytest.raises(InputError, match="not affine"):
        crn2pp.compile("a' = 1/2 - a", output="a^2")
