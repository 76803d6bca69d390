"""Run a simulation, once or as an ensemble."""

import math
import secrets
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np

from crn2pp._compiler.driver import compile
from crn2pp._hooks.extensions import Engine
from crn2pp._hooks.registry import blame, describe, find, portable
from crn2pp._model.errors import InputError, PluginError
from crn2pp._model.protocol import Protocol
from crn2pp._model.rational import Number
from crn2pp._numerics.cost.forecast import MAX_AGENTS
from crn2pp._numerics.evaluation import Array
from crn2pp._running.engines import announce, chosen
from crn2pp._running.plan import make_plan, warn
from crn2pp._running.result import Run


def run(
    source: object,
    *,
    agents: int | None = None,
    error: float | None = None,
    time: float | None = None,
    horizon: Number | None = None,
    seed: int | None = None,
    engine: str = "auto",
    runs: int = 1,
    executor: Executor | None = None,
    points: int = 101,
    progress: bool = False,
    tolerance: Number | None = None,
) -> Run:
    """Simulate a protocol until its marked share has settled, or up to its horizon.

    Warnings, such as for a run that will be long, go to the logger "crn2pp" before it starts.

    Args:
        source: A protocol, or anything that `compile` takes with its default options.
        agents: The size of the population; by default a million, or more if that is unsafe.
        error: Choose the agents and the time for this standard deviation, in place of `agents`.
        time: The parallel time to simulate, in place of the one that the forecast chooses.
        horizon: The source time to trace to.
        seed: The same seed gives the same result, on any executor. By default, a new one.
        engine: "ppsim", "numba", "gillespy2", "ode" for the mean field, or a plugin's. "auto"
            takes ppsim if that is quick or the faster, and else numba.
        runs: How many independent runs to make.
        executor: Where to make them; by default, on all cores of this machine.
        points: How many evenly spaced moments to record.
        progress: Show a progress bar on standard error.
        tolerance: Passed to `compile`. The gap that it leaves then counts toward `error`.

    >>> round(run("x' = 1 - 2*x^2; output x", engine="ode").estimate, 3)
    0.707
    """
    _check_arguments(agents, error, time, seed, runs, points)
    time, simulator = time and float(time), find(Engine, engine)
    protocol = (
        source
        if isinstance(source, Protocol)
        else compile(source, horizon=horizon, tolerance=tolerance)
    )
    plan = make_plan(
        protocol, agents, error, time, horizon, points, runs, simulator.stochastic, simulator.paced
    )
    size, course = plan.agents, plan.course
    end = float(course.parallel_times[-1])
    warn(plan)
    simulator = chosen(protocol, plan, simulator, runs)
    if simulator.stochastic:
        announce(protocol, plan, simulator, runs)
    seed = secrets.randbelow(2**31) if seed is None else int(seed)
    seeds = np.random.SeedSequence(seed).generate_state(runs if simulator.stochastic else 1) // 2
    task = (
        portable(simulator),
        protocol if runs == 1 else replace(protocol, derivation=None),
        size,
        course.parallel_times,
    )
    if len(seeds) == 1 and executor is None:
        with _bar(progress and simulator.stochastic, end) as report:
            shares = [_simulate(*task, int(seeds[0]), report)]
    else:
        try:
            shares = _ensemble(task, seeds.tolist(), executor, progress)
        except BrokenExecutor as cause:
            raise PluginError(
                f"a worker could not load {describe(simulator)}, or died while running it; "
                "it may be out of memory, and a single run will show any other cause"
            ) from cause
    return Run(
        engine=simulator.name,
        agents=size,
        time=end,
        seed=seed,
        limit=plan.limit,
        deviation=math.sqrt(plan.variance / size),
        _forecast=plan.figures,
        _course=course,
        _samples=course.readings @ np.array(shares),
    )


def _check_arguments(
    agents: int | None,
    error: float | None,
    time: float | None,
    seed: int | None,
    runs: int,
    points: int,
) -> None:
    if agents is not None and error is not None:
        raise InputError("give the number of agents or the error, not both")
    if agents is not None and not (2 <= agents <= MAX_AGENTS and agents == int(agents)):
        raise InputError(f"the agents must be a whole number from 2 to 1e15, not {agents}")
    if error is not None and not 0 < error < 1:
        raise InputError(f"the error must lie between 0 and 1, not {error}")
    if time is not None and not 0 < time < 1e100:
        raise InputError(f"the time must be positive and finite, not {time}")
    if seed is not None and seed < 0:
        raise InputError(f"the seed must be at least 0, not {seed}")
    if not 1 <= runs <= 10**6:
        raise InputError(f"the runs must number from 1 to 1e6, not {runs}")
    if not 2 <= points <= 10**5:
        raise InputError(f"the points must number from 2 to 1e5, not {points}")


def _ignore(_time: float) -> None:
    """Report no progress."""


def _simulate(
    fetch: Callable[[], Engine],
    protocol: Protocol,
    agents: int,
    times: Array,
    seed: int,
    report: Callable[[float], None] = _ignore,
) -> Array:
    engine = fetch()
    with blame(engine):
        shares = np.asarray(engine.simulate(protocol, agents, times, seed, report), float)
    if shares.shape != (len(protocol.states), len(times)):
        raise PluginError(f"{describe(engine)} must return a row a state and a column a time")
    return shares


def _ensemble(
    task: tuple[Callable[[], Engine], Protocol, int, Array],
    seeds: list[int],
    executor: Executor | None,
    progress: bool,
) -> list[Array]:
    with nullcontext(executor) if executor else _local_pool(len(seeds)) as pool:
        futures = [pool.submit(_simulate, *task, seed) for seed in seeds]
        results = []
        try:
            with _bar(progress, len(seeds)) as report:
                for future in futures:
                    results.append(future.result())
                    report(len(results))
        finally:
            for future in futures[len(results) :] if executor else ():
                future.cancel()
    return results


@contextmanager
def _local_pool(tasks: int) -> Iterator[Executor]:
    """Worker processes that need no `__main__` guard, ignore Ctrl-C, and die with the run."""
    import signal

    import loky

    pool = loky.ProcessPoolExecutor(
        min(tasks, loky.cpu_count()),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _bar(shown: bool, total: float) -> Iterator[Callable[[float], None]]:
    if not shown:
        yield _ignore
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    interval = 0.1 if sys.stderr.isatty() else 10
    with tqdm(total=total, bar_format=layout, leave=False, mininterval=interval, delay=0.3) as bar:

        def report(done: float) -> None:
            bar.update(min(done, total) - bar.n)

        yield report
