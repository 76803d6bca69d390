"""Refuse a source whose dynamics no protocol can follow, and never blame it for a later fault."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

from crn2pp._model.errors import LimitError
from crn2pp._model.system import System
from crn2pp._numerics.integration.solver import UnboundedError
from crn2pp._numerics.integration.survey import solve, survey
from crn2pp._numerics.limit import as_share

_ROUNDING = 1e-6  # the source is followed this much further than the integration that failed


def check_dynamics(system: System, horizon: Fraction | None) -> None:
    """Raise `InputError` unless a polynomial system is bounded, with any limit in [0, 1]."""
    if survey(system, horizon).limit is not None and (limit := solve(system, None)[1]):
        as_share(limit)


@contextmanager
def blaming_fairly(source: System) -> Iterator[None]:
    """Call the source unbounded only if its own laws are, and not just an added variable."""
    try:
        yield
    except UnboundedError as error:
        if _as_large(source, error):
            raise
        what = f"the added variable {error.name}"
        if error.name in source.equations:
            what = f"the integration of {error.name}"
        elif error.name in source.definitions:
            what += f" = {source.definitions[error.name]}"
        raise LimitError(
            f"{what} {error.how}, though the source stays finite. No exact protocol was found; "
            "try a shorter --horizon"
        ) from None


def _as_large(source: System, error: UnboundedError) -> bool:
    """Whether the source's own variable grows as the error says. Raises if the source blows up."""
    reached = solve(source, Fraction(error.time * (1 + _ROUNDING)))[0](error.time)
    sizes = dict(zip(source.variables, abs(reached).tolist(), strict=True))
    return bool(sizes.get(error.name, 0) > error.size / 2)
