"""Run a simulation, once or as an ensemble."""

import math
import secrets
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import replace
from difflib import get_close_matches
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from crn2pp._compiler.driver import compile
from crn2pp._hooks.extensions import Engine
from crn2pp._hooks.plugin_options import keywords_of
from crn2pp._hooks.registry import blame, describe, find, portable
from crn2pp._model.errors import InputError, PluginError
from crn2pp._model.protocol import Protocol, warn_of_free_inputs, with_history
from crn2pp._model.rational import Number
from crn2pp._numerics.cost.forecast import MAX_AGENTS
from crn2pp._running.engines import announce, chosen
from crn2pp._running.plan import Plan, make_plan, warn
from crn2pp._running.result import Run
from crn2pp._running.workers import Task, simulate_here, simulate_on

_FRESH_SEED_BITS = 48  # any reader of JSON keeps so many
_SHORT_SEEDS = 2**31 - 1  # an engine without wide seeds gets the remainder by this


class Job(NamedTuple):
    """A protocol, the plan for running it, and the engine that will."""

    protocol: Protocol
    plan: Plan
    engine: Engine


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
    **options: Any,
) -> Run:
    """Simulate a protocol until its marked share has settled, or up to its horizon.

    Warnings, such as for a run that will be long, go to the logger "crn2pp" before it starts.

    Args:
        source: A protocol, or anything that `compile` takes.
        agents: The size of the population. By default the protocol's own `agents`; failing
            that a million, or more if that is unsafe.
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
        options: Any other options of `compile`, such as `output`, `settings` or `preset`.

    Raises:
        InputError: An option is unknown or out of range, or the engine cannot make the run.

    >>> round(run("x' = 1 - 2*x^2; output x", engine="ode").estimate, 3)
    0.707
    """
    check_arguments(agents, error, time, seed, runs, points)
    simulator = find(Engine, engine)
    protocol = protocol_of(source, horizon, tolerance=tolerance, **options)
    warn_of_free_inputs(protocol)
    plan = plan_for(protocol, simulator, agents, error, time, horizon, points, runs)
    warn(plan)
    simulator = chosen(protocol, plan, simulator, runs)
    if simulator.stochastic:
        announce(protocol, plan, simulator, runs)
    return carry_out([Job(protocol, plan, simulator)], runs, seed, executor, progress)[0]


def protocol_of(source: object, horizon: Number | None = None, **options: Any) -> Protocol:
    """The source compiled, unless it is a protocol and nothing is asked of it."""
    known = keywords_of(compile)
    for name in options.keys() - known.keys():
        names = {**keywords_of(run), **known}
        near = get_close_matches(name, names, 1)
        hint = f"did you mean {near[0]}?" if near else f"the choices are {', '.join(names)}"
        raise InputError(f"there is no option '{name}'; {hint}")
    if isinstance(source, Protocol) and all(value is None for value in options.values()):
        return source
    return compile(source, horizon=horizon, **options)


def plan_for(
    protocol: Protocol,
    engine: Engine,
    agents: int | None,
    error: float | None,
    time: float | None,
    horizon: Number | None,
    points: int,
    runs: int,
) -> Plan:
    """Plan a run with the protocol's own population, unless another is asked for."""
    own = protocol.agents if agents is None else None
    is_authors = protocol.derivation is None or protocol.derivation.approximation is None
    if own and error is None and own <= MAX_AGENTS:
        agents = own
    if engine.seconds and protocol.agents and not is_authors:
        with blame(engine):  # a refusal need not wait for a long forecast
            engine.seconds(protocol, int(agents or protocol.agents), 1.0)
    time = time and float(time)
    plan = make_plan(
        protocol, agents, error, time, horizon, points, runs, engine.stochastic, engine.paced
    )
    if own and is_authors and engine.stochastic and plan.agents != own:
        scaled = (
            f"the counts are scaled from {own:,} agents to {plan.agents:,}, which changes "
            "an answer that rests on exact counts, such as a parity or a single leader"
        )
        return replace(plan, warnings=(*plan.warnings, scaled))
    return plan


def carry_out(
    jobs: Sequence[Job], runs: int, seed: int | None, executor: Executor | None, progress: bool
) -> list[Run]:
    """Make so many runs of each job, each with a seed of its own."""
    stochastic = jobs[0].engine.stochastic
    seed = secrets.randbits(_FRESH_SEED_BITS) if seed is None else int(seed)
    runs = runs if stochastic else 1
    seeds = iter(_distinct_seeds(seed, runs * len(jobs)))
    stays_here = executor is None and runs == 1
    tasks = []
    for protocol, plan, engine in jobs:
        sent = protocol if stays_here else with_history(protocol, None, protocol.horizon)
        fetch, times = portable(engine), plan.course.parallel_times
        own = (seed if engine.wide_seeds else seed % _SHORT_SEEDS for seed in islice(seeds, runs))
        tasks += [Task(fetch, sent, plan.agents, times, seed) for seed in own]
    try:
        if stays_here:
            shares = simulate_here(tasks, progress and stochastic)
        else:
            shares = simulate_on(executor, tasks, progress)
    except BrokenExecutor as cause:
        raise PluginError(
            f"a worker could not load {describe(jobs[0].engine)}, or died while running it; "
            "it may be out of memory, and a single run will show any other cause"
        ) from cause
    return [
        Run(
            engine=engine.name,
            agents=plan.agents,
            time=float(plan.course.parallel_times[-1]),
            seed=seed,
            limit=plan.limit,
            deviation=math.sqrt(plan.variance / plan.agents),
            _forecast=plan.figures,
            _course=plan.course,
            _samples=plan.course.readings @ np.array(shares[at * runs : (at + 1) * runs]),
        )
        for at, (_, plan, engine) in enumerate(jobs)
    ]


def _distinct_seeds(seed: int, count: int) -> list[int]:
    """Seeds of 63 bits that differ even when shortened, as 50,000 random ones might not."""
    by_remainder: dict[int, int] = {}
    for drawn in np.random.SeedSequence(seed).generate_state(2 * count + 2, np.uint64).tolist():
        by_remainder.setdefault(drawn // 2 % _SHORT_SEEDS, drawn // 2)
    return list(by_remainder.values())[:count]


def check_arguments(
    agents: int | None,
    error: float | None,
    time: float | None,
    seed: int | None,
    runs: int,
    points: int,
) -> None:
    """Refuse numbers with which no run can be made."""
    if agents is not None and error is not None:
        raise InputError("give the number of agents or the error, not both")
    if agents is not None and not (2 <= agents <= MAX_AGENTS and agents == int(agents)):
        raise InputError(f"the agents must be a whole number from 2 to 1e18, not {agents}")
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
