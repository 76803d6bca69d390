"""A test helper for authors of stages."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

from crn2pp._compiler.driver import compile
from crn2pp._compiler.verification import verify
from crn2pp._construction.step import Options
from crn2pp._formats.protocol_file import dumps, loads
from crn2pp._hooks.extensions import Stage
from crn2pp._numerics.integration.survey import survey

__all__ = ["check_stage"]

# Between them, these give every slot some work, for both a limit and a trace.
_SAMPLES: tuple[Mapping[str, Any], ...] = (
    {
        "source": "F + E -> G + E [2]; E -> G; H -> G; F @i 1/2; E @i 1/2; output F",
        "deterministic": True,
    },
    {"source": "x' = 1/3 - x + 6*v; v' = -v; v(0) = 1; output x"},
    {"source": "x' = 1 - x - x^4; output x"},
    {"source": "x' = u^2; u' = -u*x; u(0) = 1; output x"},
    {"source": "x' = 1/(1 + x) - x", "horizon": 3},
    {"source": "x' = y; y' = -x; x(0) = 1", "horizon": 3},
    {"source": "A + B <=> C [3, 1]; A @i 2; B @i 1", "horizon": 2},
)


def check_stage(stage: Stage, samples: Iterable[Mapping[str, Any]] = _SAMPLES) -> None:
    """Compile sample systems with a stage or pass, and raise if anything is wrong.

    Each protocol must pass the exact checks, come out the same twice, verify again from its file,
    and reach its source's limit. The stage must run on at least one sample.

    Args:
        stage: The stage to check. It need not be registered.
        samples: The keyword arguments of `crn2pp.compile` for each sample.

    Raises:
        AssertionError: A check failed. The message names the sample.

    >>> check_stage(Stage("idle", lambda system, options: None, after="crn"), [{"source": "1/3"}])
    """
    calls = []

    @wraps(stage.run)
    def run(model: Any, options: Options, **arguments: Any) -> Any:
        calls.append(options)
        return stage.run(model, options, **arguments)

    for sample in samples:
        try:
            _check_sample({**sample, "use": [*sample.get("use", ()), replace(stage, run=run)]})
        except Exception as error:
            raise AssertionError(f"on the sample {dict(sample)}: {error}") from error
    if not calls:
        raise AssertionError(f"no sample gave the stage '{stage.name}' anything to do")


def _check_sample(arguments: Mapping[str, Any]) -> None:
    protocol = compile(**arguments)
    text = dumps(protocol)
    if dumps(compile(**arguments)) != text:
        raise AssertionError("two compilations gave different protocols")
    verify(loads(text))
    if protocol.marked and protocol.derivation and not protocol.derivation.source.definitions:
        wanted, reached = (
            survey(s, None).limit or 0 for s in (protocol.derivation.source, protocol.balance)
        )
        if not math.isclose(wanted, reached, abs_tol=1e-3):
            raise AssertionError(f"the protocol converges to {reached:.6g}, not {wanted:.6g}")
