"""Run a protocol with GillesPy2's exact stochastic solvers."""

import os
import random
import shutil
import signal
import subprocess
import sysconfig
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn2pp import Protocol
from crn2pp.toolkit import net_reactions
from crn2pp_gillespy2._to_gillespy2 import check_counts, model_of, most_common

_MAX_POINTS = 5001
_GLOBALS = threading.Lock()  # held while PATH or GillesPy2's generator is swapped


class _Cost(NamedTuple):
    """A solver's measured seconds: to set up, and for each event."""

    start: float
    rule_pair: float  # both solvers' set-up is quadratic in the rules
    event: float
    rule: float  # and each event goes through all of them


_NUMPY = _Cost(start=0.0, rule_pair=14e-6, event=9e-6, rule=0.4e-6)
_C = _Cost(start=3.7, rule_pair=2e-6, event=150e-9, rule=12e-9)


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
    model, states = model_of(protocol, protocol.counts(agents), end, points)
    with tempfile.TemporaryDirectory(prefix="crn2pp-", ignore_cleanup_errors=True) as scratch:
        with _interruptible():
            solver = _c_solver(model, scratch, report) if _compiles(protocol, agents, end) else None
        if solver:
            with _interruptible():
                result = solver.run(seed=seed % (2**31 - 1) + 1)  # it takes a positive C int
        else:
            with _interruptible(), _own_generator():
                result = gillespy2.NumPySSASolver(model=model).run(seed=seed)
    report(end)
    grid = np.linspace(0, end, points)
    counts = np.array([np.interp(times, grid, result[0][name]) for name in states])
    counts[protocol.states.index(most_common(protocol))] += agents - counts[:, 0].sum()  # uncounted
    return np.asarray(counts / agents, float)


def seconds(protocol: Protocol, agents: int, time: float) -> float:
    """About how long a run takes if every interaction is active."""
    return _seconds(protocol, agents * time, _compiles(protocol, agents, time))


def seconds_along(
    protocol: Protocol, agents: int, times: NDArray[np.float64], shares: NDArray[np.float64]
) -> float:
    """About how long a run takes, given that the solvers spend nothing on idle interactions."""
    check_counts(protocol, agents, shares)
    share = dict(zip(protocol.states, shares, strict=True))
    active = np.zeros(len(times))
    for (a, b), _, rate in net_reactions(protocol):
        active += float(rate) * share[a] * share[b]
    events = agents * float(np.trapezoid(active, times))
    return _seconds(protocol, events, _compiles(protocol, agents, float(times[-1])))


def _seconds(protocol: Protocol, events: float, compiled: bool) -> float:
    cost, rules = _C if compiled else _NUMPY, len(protocol.rules)
    return cost.start + cost.rule_pair * rules**2 + events * (cost.event + cost.rule * rules)


def _compiles(protocol: Protocol, agents: int, time: float) -> bool:
    """Whether the C solver can be built, and would pay for that if all interactions were active."""
    with_c, without = (_seconds(protocol, agents * time, compiled) for compiled in (True, False))
    return with_c < without and shutil.which("g++") is not None


def _c_solver(model: Any, scratch: str, report: Callable[[float], None]) -> Any:
    """The C solver, built in a scratch folder, or None if it cannot be built."""
    import gillespy2

    class Solver(gillespy2.SSACSolver):  # type: ignore[misc]
        def _run(self, program: str, arguments: list[str], decoder: Any, *_: Any) -> Any:
            """Read in this thread. GillesPy2's own reader thread crashes on Ctrl-C."""
            decoder.with_callback(lambda time, _counts: report(time))
            command = [program, *arguments, "--interval", "1"]  # print each moment as it comes
            with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
                try:
                    decoder.read(process.stdout)
                    if status := process.wait():
                        raise RuntimeError(f"the C solver stopped early, with status {status}")
                finally:
                    process.kill()
            return self._handle_return_code(0)

    with suppress(gillespy2.core.SimulationError, OSError), _scripts_on_path():
        return Solver(model=model, output_directory=os.path.join(scratch, "build"))
    return None


@contextmanager
def _interruptible() -> Iterator[None]:
    """GillesPy2 swallows Ctrl-C, and then fails or returns half a run as if it were whole."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield  # no KeyboardInterrupt can be raised here
        return
    raised: list[BaseException] = []

    def remember(number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except KeyboardInterrupt as interrupt:
            raised.append(interrupt)
            raise

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0] from None


@contextmanager
def _own_generator() -> Iterator[None]:
    """The NumPy solver seeds and draws from `random`, which the caller and all threads share."""
    from gillespy2.solvers.numpy import ssa_solver

    with _GLOBALS:
        ssa_solver.random = random.Random()
        try:
            yield
        finally:
            ssa_solver.random = random


@contextmanager
def _scripts_on_path() -> Iterator[None]:
    """GillesPy2 looks for SCons on PATH, which lacks it unless the environment is activated."""
    with _GLOBALS:
        before = os.environ.get("PATH", os.defpath)
        os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), before])
        try:
            yield
        finally:
            os.environ["PATH"] = before
