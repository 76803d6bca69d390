"""`prove` as users call it, against closed forms."""

import json
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import mpmath
import pytest

import crn2pp
from crn2pp import InputError, NotProvedError, Proof, Protocol, prove
from crn2pp._cli.prove_command import prove_command

MAJORITY = [("A", "B", "U", "U", 1), ("A", "U", "A", "A", 1), ("B", "U", "B", "B", 1)]


def holds(proof, value, digits=9):
    with mpmath.workdps(digits + 20):
        truth = Fraction(str(+value()))
    return proof.low <= truth <= proof.high <= proof.low + Fraction(1, 10**digits)


def command(*arguments):
    line = [sys.executable, "-m", "crn2pp", "prove", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, encoding="utf-8")


@pytest.mark.parametrize(
    ("source", "options", "value"),
    [
        ("gamma", {}, lambda: mpmath.euler),
        ("1/e", {"single_marked": True}, lambda: 1 / mpmath.e),
        ("2^(-1/3)", {}, lambda: 1 / mpmath.cbrt(2)),
        ("ln(2)", {"preset": "paper"}, lambda: mpmath.ln2),
        ("ln(2)", {"deterministic": True}, lambda: mpmath.ln2),
    ],
)
def test_a_compiled_number_is_proved(source, options, value):
    assert holds(prove(crn2pp.compile(source, **options)), value)


def test_fifty_digits():
    assert holds(prove("1/e", digits=50), lambda: 1 / mpmath.e, 50)


def test_the_precision_rises_when_errors_grow():
    seed = Fraction(1, 10**30)
    proof = prove(Protocol("AB", {"A": 1 - seed, "B": seed}, [("A", "B", "B", "B", 1)], ("B",)))
    assert proof.high == 1
    assert proof.constant > 0.5 * float(seed) ** -float(proof.rate)  # half way at t = -ln(seed)


def test_a_state_that_no_agent_reaches_does_not_count():
    assert prove(Protocol("ABU", {"B": "1/2", "U": "1/2"}, MAJORITY, ("A",))).high < 1e-9
    assert holds(prove(Protocol("AB", {"A": "1/3", "B": "2/3"}, (), ("A",))), lambda: 1 / 3)


def test_the_text_rounds_nothing():
    text = str(Proof(Fraction(0), Fraction(1, 10**12), Fraction(31 * 10**20), Fraction(1, 3)))
    assert "[0, 0.000000000001]" in text
    assert "3.1e+21·exp(-1/3·t)" in text


def test_refusals_say_why():
    majority = Protocol("ABU", {"A": "3/5", "B": "2/5"}, MAJORITY, ("A",))
    with pytest.raises(NotProvedError, match="not proved: no proof was found in 0 s"):
        prove(majority, seconds=0)
    with pytest.raises(NotProvedError, match="no state is marked"):
        prove(Protocol("A", {"A": 1}, ()))
    with pytest.raises(InputError, match="digits must be"):
        prove(majority, digits=0)


def test_the_command_exits_with_1_when_there_is_no_proof(tmp_path):
    crn2pp.save(Protocol("ABU", {"A": "1/2", "B": "1/2"}, MAJORITY, ("A",)), tmp_path / "tie.json")
    result = command(tmp_path / "tie.json")
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("error: not proved: ")


def test_a_function_is_proved_at_its_value_and_compared_with_its_closed_form():
    facts = json.loads(command("sin(x)", "--input", "x", "--set", "x=1/3", "--json").stdout)
    proof = Proof(*(Fraction(facts[key]) for key in ("low", "high", "constant", "rate")))
    assert holds(proof, lambda: mpmath.sin(mpmath.mpf(1) / 3))
    assert (facts["inputs"], facts["holds"]) == ({"x": "1/3"}, "sin(x)")


def test_a_protocol_that_misses_its_closed_form_is_an_error():
    protocol = crn2pp.compile("1/e")
    source = replace(protocol.derivation.source, expression="367879/1000000")
    forged = replace(protocol, derivation=replace(protocol.derivation, source=source))
    with pytest.raises(crn2pp.VerificationError, match="does not compute 367879/1000000"):
        prove_command(forged, 9, False)
