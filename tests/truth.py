"""Independent answers to compare with. Nothing here uses the compiler's own numerics."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import csr_array

ROOT = Path(__file__).parent.parent
COMMAND = Path(sys.executable).with_name("crn2pp")


def cli(*arguments, **options):
    """Run the installed command."""
    return subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


def weights(protocol, form):
    return np.array([float(form.coefficient(state)) for state in protocol.states])


def _solve(protocol, times, clock=None):
    """Integrate the balance equation, built straight from the rules."""
    index = {state: k for k, state in enumerate(protocol.states)}
    size, cells = len(index), Counter()
    for *states, probability in protocol.rules:
        a, b, c, d = map(index.get, states)
        for state, sign in ((a, -1), (b, -1), (c, 1), (d, 1)):
            cells[state * size + a, b] += sign * float(probability)
            cells[state * size + b, a] += sign * float(probability)
    places = tuple(np.array(list(cells), int).reshape(-1, 2).T)
    tensor = csr_array((list(cells.values()), places), shape=(size * size, size))

    def jacobian(shares):
        return (tensor @ shares).reshape(size, size)

    def pace(shares):
        return 1 if clock is None else clock @ shares

    start = [float(protocol.initial[state]) for state in protocol.states]
    solution = solve_ivp(
        lambda _, z: jacobian(z) @ z / 2 / pace(z),
        (0, times[-1]),
        start,
        method="LSODA",
        jac=lambda _, z: jacobian(z) / pace(z),
        t_eval=times,
        rtol=1e-9,
        atol=1e-14,
    )
    assert solution.success
    return solution.y


def shares_at(protocol, times):
    return _solve(protocol, times)


def marked_at(protocol, time):
    """The marked share of the mean field at a parallel time."""
    final = _solve(protocol, [time])[:, 0]
    return sum(
        share
        for state, share in zip(protocol.states, final, strict=True)
        if state in protocol.marked
    )


def limit(protocol):
    """The marked share once it has stopped moving."""
    before = None
    for power in range(2, 10):
        value = marked_at(protocol, 10.0**power)
        if before is not None and abs(value - before) < 1e-7:
            return value
        before = value
    raise AssertionError("the marked share does not settle")


def decoded(protocol, times):
    """Each observable of the mean field, at source times."""
    shares = _solve(protocol, times, weights(protocol, protocol.clock))
    return {name: weights(protocol, form) @ shares for name, form in protocol.observables.items()}


def ode(field, start, times):
    return solve_ivp(
        lambda t, y: field(t, *y), (0, times[-1]), start, "LSODA", times, rtol=1e-10, atol=1e-13
    ).y


def assert_traces(protocol, times, expected):
    found = decoded(protocol, times)
    for name, column in expected.items():
        assert np.abs(found[name] - column).max() <= 1e-5 * max(np.abs(column).max(), 1e-9), name


def exact_chain(protocol, agents, steps):
    """The exact distribution over counts after so many interactions."""
    index = {state: k for k, state in enumerate(protocol.states)}
    distribution = {tuple(protocol.counts(agents).values()): 1.0}
    rules = [([index[s] for s in rule[:4]], float(rule.probability)) for rule in protocol.rules]
    for _ in range(steps):
        after = Counter()
        for counts, chance in distribution.items():
            after[counts] += chance
            for (a, b, c, d), probability in rules:
                flow = (
                    chance
                    * probability
                    * counts[a]
                    * (counts[b] - (a == b))
                    / agents
                    / (agents - 1)
                )
                if flow:
                    moved = list(counts)
                    for state, sign in ((a, -1), (b, -1), (c, 1), (d, 1)):
                        moved[state] += sign
                    after[tuple(moved)] += flow
                    after[counts] -= flow
        distribution = after
    return distribution
