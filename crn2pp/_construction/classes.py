"""The paper's classes of systems, and what keeps a system out of them."""

from dataclasses import dataclass
from itertools import chain

from crn2pp._model.system import System
from crn2pp._proof.promises import (
    Faults,
    conservation_faults,
    crn_faults,
    definition_faults,
    degree_faults,
    term_of,
)


@dataclass(frozen=True)
class Classification:
    """Which of Huang and Huls's classes a system is in.

    Attributes:
        crn: Every negative term of x' contains x, and no variable starts below 0.
        k: The system is k-PP-implementable for this k, or None if for none.
        faults: One sentence for each term that breaks a condition of the k-PP class.
    """

    crn: bool
    k: int | None
    faults: tuple[str, ...]

    @property
    def pp(self) -> bool:
        """Whether the system is PP-implementable, that is, k = 2."""
        return self.k == 2


def classify(system: System, k: int | None = None) -> Classification:
    """Say whether a system is CRN-, k-PP- or PP-implementable, and what stands in the way.

    `k` is the number of reactants to test for; by default, the system's degree.

    >>> from crn2pp import Polynomial
    >>> x, y = Polynomial.variable("x"), Polynomial.variable("y")
    >>> classify(System({"x": -x * y, "y": x * y})).pp
    True
    >>> classify(System({"x": -y * y, "y": y * y})).faults
    ("the term -y^2 of x' is negative and lacks x (CRN form)",
     "the term y^2 of y' is a positive pure power (no interaction adds agents)")
    """
    k = k or system.degree or 2
    not_crn = tuple(chain(definition_faults(system), crn_faults(system)))
    faults = (*not_crn, *_power_faults(system, k), *degree_faults(system, k))
    faults += tuple(conservation_faults(system, system.variables))
    return Classification(not not_crn, None if faults else k, faults)


def _power_faults(system: System, k: int) -> Faults:
    for name, equation in system.equations.items():
        if equation.coefficient(*[name] * k) > 0:
            term = term_of(system, name, (name,) * k)
            yield f"{term} is a positive pure power (no interaction adds agents)"
