"""A stage may use a system's invariants only if they hold at the start and last."""

from dataclasses import replace

import pytest

import crn2pp
from crn2pp import Polynomial, VerificationError
from crn2pp.toolkit import Stage, projection

A, B = Polynomial.variable("A"), Polynomial.variable("B")


def compile_with_pull(model, invariant):
    def pull(system, _options):
        equations = {**system.equations, "A": system.equations["A"] - A * invariant}
        step = projection(system, equations, {})
        return replace(step, result=replace(step.system, invariants={"A": invariant}))

    return crn2pp.compile(model, horizon=1, preset="paper", use=[Stage("pull", pull, after="crn")])


def test_a_true_invariant_is_accepted():
    protocol = compile_with_pull("A <=> B [1, 2]; A @i 3", A + B - 3)
    assert "pull" in [record.name for record in protocol.derivation.stages]
    crn2pp.verify(protocol)


@pytest.mark.parametrize(
    ("model", "invariant"),
    [
        ("A <=> B [1, 2]; A @i 3", A + B - 2),  # false at the start
        ("A -> 2B; A @i 3", A + B - 3),  # true only at the start
        ("A -> B; A @i 3", A * B),  # and a factor that is 0 there
        ("A -> B; A @i 3", A * B + B),
    ],
)
def test_a_false_invariant_proves_nothing(model, invariant):
    with pytest.raises(VerificationError, match="stage 'pull'"):
        compile_with_pull(model, invariant)
