"""Every limit on the size of input and output."""

from dataclasses import dataclass
from typing import Literal

from crn2pp._model.errors import InputError, LimitError

MAX_MODEL_BYTES = 20_000_000
MAX_TEXT_MODEL_CHARACTERS = 5_000_000
MAX_PROTOCOL_BYTES = 500_000_000
MAX_NESTING = 100
MAX_DEGREE = 64
MAX_INPUTS = 8
MAX_DIGITS = 1000
MAX_EXPANSION = 200_000  # products of terms in one multiplication that a model asks for
MAX_PRODUCTS = 2_000_000  # the same, inside the compiler and the verifier


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The limits that a user may raise.

    >>> Limits(states=10).check("states", 12, "the self-product")
    Traceback (most recent call last):
    crn2pp._model.errors.LimitError: the self-product needs 12 states, over the limit of 10; ...
    """

    variables: int = 400
    states: int = 5_000
    rules: int = 3_000_000

    def __post_init__(self) -> None:
        if min(self.variables, self.states, self.rules) < 1:
            raise InputError("the limits on variables, states and rules must be at least 1")

    def check(self, kind: Literal["variables", "states", "rules"], count: int, what: str) -> None:
        """Raise `LimitError` if `what` needs more of `kind` than is allowed."""
        allowed = getattr(self, kind)
        if count > allowed:
            size = f"{count:,}" if count < 10**15 else f"about 1e{count.bit_length() * 0.30103:.0f}"
            raise LimitError(
                f"{what} needs {size} {kind}, over the limit of {allowed:,}; "
                f"raise it with --max-{kind}, or with Limits({kind}=...) in Python"
            )
