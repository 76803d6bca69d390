"""Witnesses, and the record of how a protocol came from its source."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from frozendict import frozendict

from crn2pp._model.polynomial import ONE, Polynomial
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
    """

    kind: Literal["embedding", "projection"] = "embedding"
    mapping: Mapping[str, Polynomial] = frozendict()
    time: Polynomial = ONE
    gain: Polynomial | None = None

    def __post_init__(self) -> None:
        vars(self).update(mapping=frozendict(self.mapping))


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

    With an `approximation`, `source` is the gated system, and the proof starts from there.
    """

    source: System
    stages: tuple[StageRecord, ...] = ()
    preset: str = ""
    approximation: Approximation | None = None
