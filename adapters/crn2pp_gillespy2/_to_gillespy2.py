"""A protocol as a `gillespy2.Model` on which the stochastic and the ODE solvers agree."""

import logging
from collections import Counter
from typing import Any

import numpy as np

from crn2pp import InputError, Protocol, forecast
from crn2pp.toolkit import net_reactions, rounded_away

_MAX_AGENTS = 2**32 - 1  # the C solver's counts wrap beyond this


def to_gillespy2(
    protocol: Protocol, agents: int, *, time: float | None = None, points: int = 101
) -> tuple[Any, dict[str, str]]:
    """Return a model of the protocol in counts and parallel time, and each species' state.

    Species are called s0, s1, ..., because GillesPy2 pastes names into Python and C code. The
    volume is 1 and every propensity is written out, since its ODE solvers ignore the volume.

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
    if lost := rounded_away(protocol, agents):
        logging.getLogger("crn2pp").warning("%s", lost)
    return model_of(protocol, agents, time, points)


def model_of(
    protocol: Protocol, agents: int, time: float | None, points: int
) -> tuple[Any, dict[str, str]]:
    """`to_gillespy2` for a run, which has given its own warnings."""
    import gillespy2

    check_agents(agents)
    names = {state: f"s{index}" for index, state in enumerate(protocol.states)}
    model = gillespy2.Model(name="protocol")
    for state, count in protocol.counts(agents).items():
        model.add_species(gillespy2.Species(names[state], count, mode="discrete"))
    for index, (before, after, rate) in enumerate(net_reactions(protocol)):
        a, b = (names[state] for state in before)
        # The float comes first, or the C solver multiplies the counts in 32-bit integers.
        partners = f"({b}-1)" if a == b else b
        reaction = gillespy2.Reaction(
            name=f"r{index}",
            reactants=dict(Counter((a, b))),
            products=dict(Counter(names[state] for state in after)),
            propensity_function=f"{float(rate / (agents - 1))!r}*{a}*{partners}",
            ode_propensity_function=f"{float(rate / agents)!r}*{a}*{b}",
        )
        model.add_reaction(reaction)
    if time is None and (protocol.marked or protocol.horizon):
        time = forecast(protocol).settling_time
    model.timespan(np.linspace(0, time or 1.0, points))
    return model, {name: state for state, name in names.items()}


def check_agents(agents: int) -> None:
    """Refuse a population that GillesPy2 cannot count."""
    if agents > _MAX_AGENTS:
        raise InputError(f"GillesPy2 counts at most {_MAX_AGENTS:,} agents")
