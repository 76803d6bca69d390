"""The facts about a protocol as plain data, and the analyses that plugins add to them."""

import math
from dataclasses import asdict
from typing import Any

from crn2pp._compiler.durations import suitable_engines
from crn2pp._compiler.verification import ESTIMATED, claims
from crn2pp._display.legend import stated_meanings
from crn2pp._hooks.extensions import Analysis
from crn2pp._hooks.registry import blame, extensions
from crn2pp._model.errors import LimitError
from crn2pp._model.protocol import Protocol
from crn2pp._model.witness import Derivation
from crn2pp._numerics.cost.forecast import forecast


def summarize(protocol: Protocol) -> dict[str, Any]:
    """What `crn2pp compile --json` prints: size, stages, forecast, and what is proved.

    >>> import crn2pp
    >>> summarize(crn2pp.compile("x' = 1 - 2*x^2; output x"))["states"]
    2
    """
    derivation = protocol.derivation or Derivation(protocol.balance)
    near, explained = derivation.approximation, stated_meanings(derivation.source)
    notes = [note for note in derivation.source.notes if not note.endswith(ESTIMATED)]
    facts: dict[str, Any] = {
        "source": derivation.source.name,
        "preset": derivation.preset,
        "horizon": protocol.horizon and float(protocol.horizon),
        "tolerance": near and float(near.tolerance),
        "inputs": protocol.inputs and {k: str(v) for k, v in protocol.inputs.values.items()},
        "deterministic": protocol.denominator == 1,
        "states": len(protocol.states),
        "rules": len(protocol.rules),
        "stages": [
            {
                "name": record.name,
                "slot": record.slot,
                "variables": len(record.system.equations),
                "terms": sum(len(rate.terms) for rate in record.system.equations.values()),
                "notes": list(record.notes),
            }
            for record in derivation.stages
        ],
        "notes": [note for note in notes if note.split(": ")[0] not in explained],
        **{kind: list(found) for kind, found in asdict(claims(protocol, derivation)).items()},
    }
    if not protocol.marked and protocol.horizon is None:
        return facts | {"warnings": ["there is no forecast without marked states or a horizon"]}
    try:
        figures = forecast(protocol)
    except LimitError as refusal:
        return facts | {"warnings": [f"there is no forecast: {refusal}"]}
    error = 0.01 if figures.limit is None else 0.001
    agents = figures.agents_for(math.hypot(error, figures.gap))
    return facts | {
        **{key: value for key, value in asdict(figures).items() if not key.startswith("_")},
        "limit_text": figures.limit_text,
        "cost": figures.cost,
        "error": error,
        "agents_for_error": agents,
        "events_for_error": agents * figures.events,
        "engines": suitable_engines(protocol, agents, figures.settling_time or 1.0),
        "warnings": list(figures.warnings(protocol.agents or 1_000_000)),
    }


def analyze(protocol: Protocol) -> dict[str, Any]:
    """What `crn2pp report --json` prints: `summarize`, and the facts from every analysis.

    >>> import crn2pp
    >>> analyze(crn2pp.compile("A <=> B [1, 2]; A @initial 1; output A"))["exact_limit"]
    '2/3'
    """
    return with_analyses(protocol, extensions(Analysis))


def with_analyses(protocol: Protocol, analyses: tuple[Analysis, ...]) -> dict[str, Any]:
    """The summary, and the facts from these analyses. None can overwrite an earlier fact."""
    facts = summarize(protocol)
    for analysis in analyses:
        with blame(analysis):
            facts |= {k: fact for k, fact in analysis.run(protocol).items() if k not in facts}
    return facts
