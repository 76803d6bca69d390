"""From a GPAC to a CRN: write each variable that needs it as a difference of two rails."""

import math
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction

import numpy as np

from crn2pp import InputError, Polynomial, System
from crn2pp.toolkit import (
    Forms,
    Options,
    Step,
    compose,
    fresh,
    listed,
    projection,
    survey,
    track_above_zero,
)

_STRENGTHS = (1, 4, 16, 64)
_TIGHT = 2.5  # rails this much larger than their variable are good enough
_LOOSE = 100  # rails this much larger count as unbounded


def dual_rails(system: System, options: Options) -> Step:
    """Write x = u - v, split x' between the rails, and subtract Z·uv from both.

    Z is a constant if integration shows that the rails stay near their variables. Otherwise it is
    the sum of both rails' production, which always bounds them but raises the degree. An output
    that ends up with a negative term gets a positive follower.
    """
    step = compose(system, lambda _: _best_rails(system, options))
    output = step.system.output
    if output is not None and output.split()[1]:
        return compose(system, lambda _: step, track_above_zero)
    return step


def needs_rails(system: System) -> list[str]:
    """The variables that are ill-formed, or become so through one that is.

    x passes the need on to y if x occurs in a term of y' that lacks y: on rails, part of that term
    turns negative.

    >>> import crn2pp
    >>> needs_rails(crn2pp.read("x' = -1; y' = x; z' = x*z"))
    ['x', 'y']
    """
    import networkx as nx

    root = fresh("ill-formed", system.equations)
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_node(root)
    for name, equation in system.equations.items():
        foreign = {m: c for m, c in equation.terms.items() if name not in m}
        graph.add_edges_from((other, name) for monomial in foreign for other in monomial)
        if system.initial[name] < 0 or min(foreign.values(), default=0) < 0:
            graph.add_edge(root, name)
    reached = nx.descendants(graph, root)
    return [name for name in system.variables if name in reached]


def _best_rails(system: System, options: Options) -> Step:
    railed = needs_rails(system)
    if not railed:
        return projection(system, system.equations, {})
    options.limits.check("variables", len(system.variables) + len(railed), "the rails")
    found = survey(system, options.horizon)
    peaks = dict(zip(system.variables, found.peaks.tolist(), strict=True))
    gross = Forms((_crossing(system, name, railed) for name in railed), system.variables)
    flows = np.maximum(
        gross(found.extent).max(axis=1), [peaks[x] / found.times[-1] for x in railed]
    ).tolist()
    # With Z = flow/peak², annihilation matches production when both rails are near the peak.
    natural = {
        name: Fraction(2) ** round(math.log2(flow / peaks[name] ** 2)) if flow * peaks[name] else 1
        for name, flow in zip(railed, flows, strict=True)
    }
    trials = []
    for strength in _STRENGTHS:
        step = _rails(system, railed, {name: Fraction(z * strength) for name, z in natural.items()})
        with suppress(InputError):  # these rails are unbounded
            sizes = dict(
                zip(step.system.variables, survey(step.system, options.horizon).peaks, strict=True)
            )
            growth = max(
                max(sizes[rail] for rail in form.variables) / (peaks[name] or math.inf)
                for name, form in step.witness.mapping.items()
            )
            if growth <= _TIGHT:
                return step
            if growth <= _LOOSE:
                trials.append((growth, step))
    return min(trials, key=lambda trial: trial[0])[1] if trials else _rails(system, railed, None)


def _crossing(system: System, name: str, railed: list[str]) -> Polynomial:
    """The size of the terms that can fill the lower rail too. Only those need annihilating."""
    return Polynomial(
        (monomial, abs(coefficient))
        for monomial, coefficient in system.equations[name].terms.items()
        if (coefficient < 0 and name not in monomial) or set(monomial) & set(railed) - {name}
    )


def _rails(system: System, railed: list[str], constants: Mapping[str, Fraction] | None) -> Step:
    names = {
        x: (fresh(f"{x}_pos", system.equations), fresh(f"{x}_neg", system.equations))
        for x in railed
    }
    old = {x: Polynomial.linear({up: 1, down: -1}) for x, (up, down) in names.items()}
    equations: dict[str, Polynomial] = {}
    initial: dict[str, Fraction] = {}
    for name, equation in system.equations.items():
        rate = equation.substitute(old)
        if name not in names:
            equations[name] = rate
            continue
        up, down = names[name]
        # A term that a rail can lose by itself stays a loss; any other feeds the opposite rail.
        on_up = Polynomial(
            (m, c) for m, c in rate.terms.items() if (up in m if c < 0 else down not in m)
        )
        on_down = on_up - rate
        strength = constants[name] if constants else on_up.split()[0] + on_down.split()[0]
        annihilation = Polynomial({(up, down): 1}) * strength
        equations |= {up: on_up - annihilation, down: on_down - annihilation}
        start = system.initial[name]
        initial |= {up: max(start, Fraction(0)), down: max(-start, Fraction(0))}
    how = (
        "a constant rate, bounded by estimate"
        if constants
        else "a rate that is proved to bound them"
    )
    note = f"{listed(railed, 6)} on rails that annihilate at {how}"
    return projection(system, equations, initial, old, notes=(note,))
