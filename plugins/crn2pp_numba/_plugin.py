"""Hooks."""

from collections.abc import Callable

from crn2pp import Protocol, hookimpl
from crn2pp.toolkit import Engine
from crn2pp_numba._cost import seconds_along
from crn2pp_numba._table import Floats

_QUICK_SECONDS = 9  # with its import, ppsim then takes under 10 s


@hookimpl
def crn2pp_engines() -> list[Engine]:
    return [
        Engine("numba", _simulate, seconds_along=seconds_along, wide_seeds=True),
        Engine("auto", _simulate, choose=_choose, wide_seeds=True),
    ]


def _simulate(
    protocol: Protocol, agents: int, times: Floats, seed: int, report: Callable[[float], None]
) -> Floats:
    from crn2pp_numba._simulation import simulate  # which imports numba

    return simulate(protocol, agents, times, seed, report)


def _choose(seconds: Callable[[str], float]) -> str:
    """ppsim, which the field knows and trusts, unless it is both slow and the slower."""
    ppsim = seconds("ppsim")
    return "ppsim" if ppsim < _QUICK_SECONDS or ppsim < seconds("numba") else "numba"
