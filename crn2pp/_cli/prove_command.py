"""`crn2pp prove`: the proved limit and rate, and whether they agree with the closed form."""

import json
from dataclasses import asdict
from fractions import Fraction

import click

from crn2pp._compiler.closed_form import closed_form_of
from crn2pp._model.errors import VerificationError
from crn2pp._model.protocol import Protocol
from crn2pp._proving.prover import prove

_EXTRA_DIGITS = 15  # of the closed form's value, beyond those of the interval


def prove_command(protocol: Protocol, digits: int, as_json: bool) -> None:
    """Carry out `crn2pp prove`. Raises `VerificationError` if the closed form lies elsewhere."""
    proof = prove(protocol, digits=digits)
    inputs = protocol.inputs.values if protocol.inputs else {}
    where = ", ".join(f"{name} = {value}" for name, value in inputs.items())
    lines = [f"at {where}", str(proof)] if inputs else [str(proof)]
    facts: dict[str, object] = asdict(proof)
    if inputs:
        facts["inputs"] = dict(inputs)
    if known := closed_form_of(protocol, digits + _EXTRA_DIGITS):
        expression, value = known
        doubt = Fraction(1, 10 ** (digits + _EXTRA_DIGITS - 1))
        if not proof.low - doubt <= value <= proof.high + doubt:
            raise VerificationError(
                "\n".join([f"the protocol does not compute {expression} ≈ {float(value)}", *lines])
            )
        facts["holds"] = expression
        lines.append(f"the interval holds the value of {expression} from mpmath")
    click.echo(json.dumps(facts, indent=1, default=str) if as_json else "\n".join(lines))
