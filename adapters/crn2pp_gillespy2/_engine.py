"""Run a protocol with GillesPy2's exact stochastic solvers."""

import os
import shutil
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn2pp import Protocol
from crn2pp_gillespy2._export import to_gillespy2

_MAX_POINTS = 5001
_INTERRUPTED = 33  # the solvers swallow Ctrl-C, and return what they have with this code


def simulate(
    protocol: Protocol,
    agents: int,
    times: NDArray[np.float64],
    seed: int,
    report: Callable[[float], None],
) -> NDArray[np.float64]:
    """Simulate with the C solver if it can be built and would pay for that, and else with NumPy."""
    import gillespy2

    if not protocol.rules:
        return np.tile(
            np.array([[n / agents] for n in protocol.counts(agents).values()]), len(times)
        )
    # GillesPy2 records at even intervals only, so uneven times are read off a finer grid.
    end, gaps = float(times[-1]), np.diff(times)
    points = (
        len(times) if np.allclose(gaps, gaps[0]) else int(min(_MAX_POINTS, 10 * end / gaps.min()))
    )
    model, states = to_gillespy2(protocol, agents, time=end, points=points)
    solver: Any = None
    if _compiled_seconds(protocol, agents, end) < _python_seconds(protocol, agents, end):
        try:
            with _scripts_on_path():
                solver = gillespy2.SSACSolver(model=model)
        except (gillespy2.core.SimulationError, OSError):
            solver = None
    result = (solver or gillespy2.NumPySSASolver(model=model)).run(seed=seed % (2**31 - 1) + 1)[0]
    if result.rc == _INTERRUPTED:
        raise KeyboardInterrupt
    report(end)
    grid = np.linspace(0, end, points)
    return np.array([np.interp(times, grid, result[name]) / agents for name in states])


def seconds(protocol: Protocol, agents: int, time: float) -> float:
    """About how long a run takes."""
    return min(_python_seconds(protocol, agents, time), _compiled_seconds(protocol, agents, time))


def _python_seconds(protocol: Protocol, agents: int, time: float) -> float:
    return agents * time * (2e-6 + 4e-8 * len(protocol.rules))


def _compiled_seconds(protocol: Protocol, agents: int, time: float) -> float:
    if shutil.which("g++") is None:
        return float("inf")
    return 6 + len(protocol.rules) / 150 + _python_seconds(protocol, agents, time) / 100


@contextmanager
def _scripts_on_path() -> Iterator[None]:
    """GillesPy2 looks for SCons on PATH, which lacks it unless the environment is activated."""
    before = os.environ.get("PATH", os.defpath)
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), before])
    try:
        yield
    finally:
        os.environ["PATH"] = before
