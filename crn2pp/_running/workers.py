"""Carry out simulations, here or on workers, and leave none running once they are not wanted."""

import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from crn2pp._hooks.extensions import Engine
from crn2pp._hooks.registry import blame, describe
from crn2pp._model.errors import PluginError
from crn2pp._model.protocol import Protocol
from crn2pp._numerics.evaluation import Array

_GRACE_SECONDS = 5  # to tidy up after SIGTERM
_ORPHAN_SECONDS = 0.5  # between a worker's checks that its parent lives


@dataclass(frozen=True)
class Task:
    """One simulation, in a form that can be sent to another process."""

    engine: Callable[[], Engine]
    protocol: Protocol
    agents: int
    times: Array
    seed: int


def simulate_here(tasks: Sequence[Task], progress: bool) -> list[Array]:
    """The shares of each task, simulated one after another in this process."""
    results: list[Array] = []
    with _unwinding_on_sigterm(), _bar(progress, len(tasks)) as advance:

        def report(reached: float) -> None:
            advance(len(results) + reached / tasks[len(results)].times[-1])

        for task in tasks:
            results.append(_simulate(task, report))
    return results


def simulate_on(executor: Executor | None, tasks: Sequence[Task], progress: bool) -> list[Array]:
    """The shares of each task, simulated on the executor or else on this machine's cores."""
    leash, futures, results = _Leash(), [], []
    workers = _local_pool(len(tasks)) if executor is None else nullcontext(executor)
    with _unwinding_on_sigterm(), workers as pool, _bar(progress, len(tasks)) as advance:
        try:
            for task in tasks:
                futures.append(pool.submit(_simulate, task, leash))
            for future in futures:
                results.append(future.result())
                advance(len(results))
        finally:
            leash.pulled = True
            if executor is not None:  # the local pool is killed, which cancelling would upset
                for future in reversed(futures[len(results) :]):
                    future.cancel()
    return results


def _simulate(task: Task, report: Callable[[float], None]) -> Array:
    engine, protocol, times = task.engine(), task.protocol, task.times
    with blame(engine):
        shares = np.asarray(engine.simulate(protocol, task.agents, times, task.seed, report), float)
    if shares.shape != (len(protocol.states), len(times)):
        raise PluginError(f"{describe(engine)} must return a row a state and a column a time")
    return shares


@dataclass
class _Leash:
    """A worker's `report`. No executor can stop a task that has begun, so this ends it from within.

    The name makes these tasks unlike any others. Dask merges equal ones, and cancels them as one.
    """

    name: str = field(default_factory=secrets.token_hex)
    pulled: bool = False  # threads see it change

    def __call__(self, _time: float) -> None:
        if self.pulled or _cancelled_on_dask():
            raise CancelledError


def _cancelled_on_dask() -> bool:
    try:
        worker = sys.modules["distributed"].get_worker()
        return bool(worker.state.tasks[worker.get_current_task()].state == "cancelled")
    except (KeyError, ValueError, AttributeError):  # this is no task of Dask's
        return False


def cores() -> int:
    """How many cores this process may use, given its CPU affinity and any container's quota."""
    import loky

    return int(loky.cpu_count())


@contextmanager
def _local_pool(tasks: int) -> Iterator[Executor]:
    """Processes that need no `__main__` guard, and that go, with their files, when the run ends."""
    import loky

    with tempfile.TemporaryDirectory(prefix="crn2pp-", ignore_cleanup_errors=True) as scratch:
        pool = loky.ProcessPoolExecutor(
            min(tasks, cores()),
            initializer=_start_worker,
            initargs=(os.getpid(), scratch),
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def _start_worker(parent: int, scratch: str) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_ORPHAN_SECONDS)
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tempfile.tempdir = os.environ["TMPDIR"] = scratch
    if os.name == "posix":  # elsewhere an orphan is not given a new parent
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Where SIGTERM would end the process at once, let the block's clean-up run first."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    at_the_latest = threading.Timer(_GRACE_SECONDS, os.kill, (os.getpid(), signal.SIGTERM))

    def unwind(*_: object) -> NoReturn:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        at_the_latest.start()
        raise SystemExit

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if at_the_latest.is_alive():
            signal.raise_signal(signal.SIGTERM)


@contextmanager
def _bar(shown: bool, total: float) -> Iterator[Callable[[float], object]]:
    if not shown:
        yield lambda _done: None
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    interval = 0.1 if sys.stderr.isatty() else 10
    with tqdm(total=total, bar_format=layout, leave=False, mininterval=interval, delay=0.3) as bar:
        yield lambda done: bar.update(min(done, total) - bar.n)
