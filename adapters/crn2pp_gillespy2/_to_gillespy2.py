"""A protocol as a `gillespy2.Model` on which the stochastic and the ODE solvers agree."""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn2pp import InputError, Protocol, forecast
from crn2pp.toolkit import mean_field, net_reactions, start_counts

_MAX_COUNT = 2**32 - 1  # the C solver's counts wrap beyond this


def to_gillespy2(
    protocol: Protocol, agents: int, *, time: float | None = None, points: int = 101
) -> tuple[Any, dict[str, str]]:
    """Return a model of the protocol in counts and parallel time, and each species' state.

    Species are called s0, s1, ..., because GillesPy2 pastes names into Python and C code. The
    volume is 1 and every propensity is written out, since its ODE solvers ignore the volume.
    Idle interactions have no reaction, and so cost nothing.

    GillesPy2 counts to 2³² - 1. Any agents beyond that stay in the most common state, such as a
    protocol's fuel: its species leaves them out, and the parameter `uncounted` has their number.

    Args:
        protocol: Any protocol.
        agents: The size of the population.
        time: The end of the model's time span; by default, the forecast's settling time.
        points: How many moments the time span has.

    >>> import crn2pp
    >>> model, states = to_gillespy2(crn2pp.compile("x' = 1 - 2*x^2; output x"), 1000)
    >>> states, model.listOfSpecies["s1"].initial_value
    ({'s0': 'x', 's1': 'reservoir'}, 1000)
    """
    if agents > _MAX_COUNT:
        shares = np.zeros((len(protocol.states), 1))
        with suppress(InputError):  # with no forecast, no state is known to stay full
            shares = mean_field(protocol)[1]
        check_counts(protocol, agents, shares)
    return model_of(protocol, start_counts(protocol, agents), time, points)


def model_of(
    protocol: Protocol, counts: dict[str, int], time: float | None, points: int
) -> tuple[Any, dict[str, str]]:
    """`to_gillespy2` for a run, which has given its own warnings."""
    import gillespy2

    names = {state: f"s{index}" for index, state in enumerate(protocol.states)}
    model = gillespy2.Model(name="protocol")
    agents, amounts = sum(counts.values()), dict(names)
    if agents > _MAX_COUNT:
        common = most_common(protocol)
        model.add_parameter(gillespy2.Parameter("uncounted", agents - _MAX_COUNT))
        counts[common] -= agents - _MAX_COUNT
        amounts[common] = f"(uncounted+{names[common]})"
    for state, count in counts.items():
        model.add_species(gillespy2.Species(names[state], count, mode="discrete"))
    for index, (before, after, rate) in enumerate(net_reactions(protocol)):
        a, b = (amounts[state] for state in before)
        # The float comes first, or the C solver multiplies the counts in 32-bit integers.
        partners = f"({b}-1)" if a == b else b
        reaction = gillespy2.Reaction(
            name=f"r{index}",
            reactants=dict(Counter(names[state] for state in before)),
            products=dict(Counter(names[state] for state in after)),
            propensity_function=f"{float(rate / (agents - 1))!r}*{a}*{partners}",
            ode_propensity_function=f"{float(rate / agents)!r}*{a}*{b}",
        )
        model.add_reaction(reaction)
    if time is None and (protocol.marked or protocol.horizon):
        time = forecast(protocol).settling_time
    model.timespan(np.linspace(0, time or 1.0, points))
    return model, {name: state for state, name in names.items()}


def most_common(protocol: Protocol) -> str:
    """The state that holds any agents that are not counted."""
    return max(protocol.states, key=protocol.initial.__getitem__)


def check_counts(protocol: Protocol, agents: int, shares: NDArray[np.float64]) -> None:
    """Refuse a population of which, by the mean field, too many leave the most common state."""
    elsewhere = agents * (1 - shares[protocol.states.index(most_common(protocol))].min())
    if agents > _MAX_COUNT and elsewhere > _MAX_COUNT / 2:  # the other half is room for noise
        raise InputError(
            f"GillesPy2 counts at most {_MAX_COUNT:,} agents, unless all but 2e9 stay in one "
            "state; use fewer, or --engine numba"
        )
