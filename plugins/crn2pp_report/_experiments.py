"""What a report tries out, if it is quick: a proof, a real run, and the other preset."""

import logging
import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import crn2pp
from crn2pp import InputError, Limits, Protocol, Run
from crn2pp.toolkit import durations
from crn2pp_report._labels import stated_inputs

_PROOF_SECONDS = 3
_QUICK_SECONDS = 8
_QUICK_RULES = 60_000
_COMPARED = Limits(variables=30, states=200, rules=120_000)


@lru_cache(maxsize=1)
def proof_facts(protocol: Protocol) -> Mapping[str, Any]:
    """The exact figures of `crn2pp.prove` and its words, or why the limit is not proved."""
    if not protocol.marked:
        return {"proof": None}
    try:
        proof = crn2pp.prove(protocol, seconds=_PROOF_SECONDS)
    except InputError as refusal:
        return {"proof": {"text": str(refusal)}}
    exact = {key: str(value) for key, value in asdict(proof).items()}
    text = f"{proof}, for {stated_inputs(protocol)}" if protocol.inputs else str(proof)
    return {"proof": {**exact, "limit": float(proof.low + proof.high) / 2, "text": text}}


def proof_sentences(facts: Mapping[str, Any]) -> list[str]:
    """The outcome of `proof_facts`, in words."""
    return facts["proof"]["text"].splitlines() if facts["proof"] else []


@lru_cache(maxsize=1)
def quick_run(protocol: Protocol) -> Run | None:
    """A real run if it would take seconds, or else the mean field; None without a forecast."""
    log = logging.getLogger("crn2pp")
    before, log.disabled = log.disabled, True  # the page shows the warnings itself
    try:
        figures = crn2pp.forecast(protocol)
        small, tracing = len(protocol.rules) <= _QUICK_RULES, figures.limit is None
        # Stopping a large protocol at its settling time reuses the forecast's work.
        time = (1.5 if small and not tracing else 1) * figures.settling_time or 1.0
        # Few enough agents for the noise to show, and enough for the forecast to hold.
        needed = max(
            1000,
            figures.agents_for(math.hypot(0.1, figures.gap) if tracing else 0.02),
            100 / figures.scarcest_share,
        )
        agents = 10 ** min(15, math.ceil(math.log10(needed)))
        seconds = durations(protocol, agents, time) if small else {}
        engine = "auto" if min(seconds.values(), default=math.inf) <= _QUICK_SECONDS else "ode"
        return crn2pp.run(
            protocol, agents=agents, time=None if tracing else time, seed=1, engine=engine
        )
    except InputError:
        return None
    finally:
        log.disabled = before


def run_facts(protocol: Protocol) -> Mapping[str, Any]:
    """The outcome of `quick_run`."""
    result = quick_run(protocol)
    keys = ("engine", "agents", "time", "seed", "estimate", "deviation")
    return {"run": result and {key: getattr(result, key) for key in keys}}


@lru_cache(maxsize=1)
def comparison_facts(protocol: Protocol) -> Mapping[str, Any]:
    """The figures of the paper preset, or of the default one if this is the paper's."""
    derivation = protocol.derivation
    if derivation is None or not derivation.preset:
        return {"comparison": None}
    preset = "default" if derivation.preset == "paper" else "paper"
    try:
        other = crn2pp.compile(
            derivation.source, preset=preset, horizon=protocol.horizon, limits=_COMPARED
        )
        figures = crn2pp.forecast(other)
    except InputError as error:
        return {"comparison": {"preset": preset, "skipped": str(error).partition(";")[0]}}
    keys = ("states", "rules", "settling_time", "variance", "cost", "drift")
    return {"comparison": {"preset": preset, **{key: getattr(figures, key) for key in keys}}}
