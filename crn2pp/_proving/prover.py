"""`prove`: look for a certificate, and return what the checker derives from it."""

from collections.abc import Callable
from math import ceil, log2
from time import monotonic

from flint import arb, ctx

from crn2pp._compiler.driver import compile
from crn2pp._model.errors import InputError, NotProvedError
from crn2pp._model.protocol import Protocol
from crn2pp._proof.limits.balance import Balance, balance_of, require
from crn2pp._proof.limits.certificate import SPARE_BITS, Certificate, Proof, check
from crn2pp._proof.limits.tail import Tail, remaining
from crn2pp._proof.limits.tube import TOO_FAR, Piece
from crn2pp._proving.decay import tail_for
from crn2pp._proving.outlook import error_growth, outlook_of
from crn2pp._proving.taylor import pieces_of

_MAX_DIGITS = 300
_MIN_DIGITS = 6  # with fewer, the region of the tail is too wide for its conditions
_MAX_STATES = 200
_MAX_DECAYS = 2_000  # rate times T; the constant of the claim may be the exponential of this
_GUARD_BITS = 44  # beyond those that are asked for, or expected to be lost
_CAUTION = 1.5
_MAX_BITS = 2_000


def prove(source: object, *, digits: int = 9, seconds: float = 45) -> Proof:
    """Prove the limit of the marked share, and how fast it is reached, from the rules alone.

    The claim is about the mean field. A function is proved at the stated values of its inputs.

    Args:
        source: A protocol, or anything that `compile` takes.
        digits: The interval is at most 10^-digits wide.
        seconds: Give up after about this long, not counting the time to compile.

    Raises:
        NotProvedError: No proof was found. There may be a limit all the same.
        InputError: The source is malformed, or `digits` is out of range.

    >>> proof = prove("1/e")
    >>> float(proof.low), float(proof.high)
    (0.367879441..., 0.367879441...)
    """
    if not isinstance(digits, int) or not 1 <= digits <= _MAX_DIGITS:
        raise InputError(f"digits must be a whole number from 1 to {_MAX_DIGITS}, not {digits}")
    protocol = source if isinstance(source, Protocol) else compile(source)
    deadline = monotonic() + seconds

    def pause() -> None:
        require(monotonic() < deadline, f"no proof was found in {seconds:g} s")

    return certified(protocol, max(digits, _MIN_DIGITS), pause)[1]


def certified(
    protocol: Protocol, digits: int, pause: Callable[[], None] = lambda: None
) -> tuple[Certificate, Proof]:
    """A certificate that the checker accepts, and its proof. `pause` may raise to give up."""
    require(bool(protocol.marked), "no state is marked, so the protocol computes no limit")
    size = len(protocol.states)
    require(size <= _MAX_STATES, f"{size:,} states are more than the {_MAX_STATES} it can take")
    balance = balance_of(protocol)
    outlook = outlook_of(balance, pause)
    tail = tail_for(balance, outlook, pause)
    asked = (digits + 1) * log2(10)
    lost = _CAUTION * asked * max(error_growth(balance, outlook), 0) / tail.rate  # on the way to T
    rarest = min(share for share in balance.start if share > 0)
    guard = _GUARD_BITS + lost + int(rarest.q // rarest.p).bit_length()
    refusal = NotProvedError(TOO_FAR)
    while (bits := ceil(asked + guard)) <= _MAX_BITS:
        pieces = _until_rest(balance, tail, digits, bits, pause)
        certificate = Certificate(digits, bits, pieces, tail)
        try:
            return certificate, check(protocol, certificate, pause)
        except NotProvedError as error:  # the tail would hold if the pieces were exact
            refusal, guard = error, _CAUTION * guard
    raise refusal


def _until_rest(
    balance: Balance, tail: Tail, digits: int, bits: int, pause: Callable[[], None]
) -> list[Piece]:
    """Pieces up to a time from which the tail would hold, if they had no error."""
    pieces, course = [], pieces_of(balance, bits)
    decays, due = 0.0, 0.0  # times, in units of 1 / rate
    while True:
        while decays <= due:
            pause()
            pieces.append(next(course))
            decays += pieces[-1].length * tail.rate
        try:
            with ctx.workprec(bits + SPARE_BITS):
                z = [arb(sum(row)) / 2**bits for row in pieces[-1].coefficients]
                radius = arb(10) ** -(digits + 1)
                excess = 2 * remaining(balance, tail, z, radius) / radius
        except NotProvedError:
            if decays > _MAX_DECAYS:
                raise
            due = decays + 3
            continue
        if excess < 1:
            return pieces
        require(decays < _MAX_DECAYS, "the protocol takes too long to come to rest")
        due = decays + float(excess.log()) / 2
