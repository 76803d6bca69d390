"""Witnesses, and the record of how a protocol came from its source."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Literal

from frozendict import frozendict

from crn2pp._model.polynomial import ONE, ZERO, Polynomial
from crn2pp._model.rational import exact
from crn2pp._model.system import System


@dataclass(frozen=True)
class Witness:
    """How the variables after a stage relate to those before it.

    Attributes:
        kind: An "embedding" gives each new variable as a polynomial in the old ones. A
            "projection" gives each old variable as a polynomial in the new ones.
        mapping: Those polynomials. A variable left out is the same on both sides.
        time: Old time per unit of new time, in the new variables.
        gain: Set by a projection whose output only follows the old one, by
            new' = gain * (old - new). It is a polynomial in the new variables.
        lag: With a gain, a polynomial that takes up part of the pull for a while: then it is
            (new + lag)' that equals gain * (old - new). At rest the two outputs still agree.
        ideal: Set by a projection that is only approximate: the values, such as 1 for a fuel, that
            some new variables nearly have. The identities need hold only at those values, and the
            protocol is kept only if integration shows it within the user's tolerance.
        fading: Set by a projection that stops marking states which die out. It is a positive sum
            of those states, and maybe others, that every interaction of theirs lowers on average.
        invariants: More `System.invariants` of the variables that the mapping is written in.
    """

    kind: Literal["embedding", "projection"] = "embedding"
    mapping: Mapping[str, Polynomial] = frozendict()
    time: Polynomial = ONE
    gain: Polynomial | None = None
    _: KW_ONLY
    lag: Polynomial = ZERO
    ideal: Mapping[str, Fraction] = frozendict()
    fading: Polynomial | None = None
    invariants: Mapping[str, Polynomial] = frozendict()

    def __post_init__(self) -> None:
        vars(self).update(
            mapping=frozendict(self.mapping),
            ideal=frozendict({name: exact(value) for name, value in self.ideal.items()}),
            invariants=frozendict(self.invariants),
        )


@dataclass(frozen=True)
class StageRecord:
    """What one stage left behind. For a stage that wrote rules, `system` is their balance."""

    name: str
    slot: str
    system: System
    witness: Witness
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Approximation:
    """The user's own model, for a protocol whose source only stays near it.

    Attributes:
        original: The model, with its laws as they were written.
        tolerance: How far any observable may stray up to the horizon, relative to its peak.
        gap: How far one does, by integration.
    """

    original: System
    tolerance: Fraction
    gap: Fraction


@dataclass(frozen=True)
class Derivation:
    """A source and the stages that ran on it, in order. Skipped stages leave no record.

    With an `approximation`, `source` may be a gated system, and the proof starts from there.
    """

    source: System
    stages: tuple[StageRecord, ...] = ()
    preset: str = ""
    approximation: Approximation | None = None
