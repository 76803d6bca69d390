"""A crn2pp pass that drops the states which no agent can ever reach."""

from crn2pp import Polynomial, System, hookimpl
from crn2pp.toolkit import Options, Stage, Step, projection


def drop_unreachable(system: System, options: Options) -> Step | None:
    """A state is reached if it starts occupied, or if reached states produce it."""
    reached = {state for state in system.variables if system.initial[state]}
    while more := {
        state
        for state, rate in system.equations.items()
        if state not in reached and any(set(pair) <= reached for pair in rate.terms)
    }:
        reached |= more
    gone = {state: Polynomial() for state in system.variables if state not in reached}
    if not gone or (system.output and not system.output.substitute(gone)):
        return None  # nothing to drop, or no marked state would be left
    equations = {s: rate.substitute(gone) for s, rate in system.equations.items() if s in reached}
    return projection(system, equations, {}, gone, notes=(f"states dropped: {len(gone)}",))


REACHABLE = Stage("reachable", drop_unreachable, after="readout")


@hookimpl
def crn2pp_stages() -> list[Stage]:
    return [REACHABLE]
