"""Leave out the events that do not fire before a horizon. Integration decides, as an estimate."""

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from crn2pp import InputError, Polynomial, System
from crn2pp.toolkit import observe, survey


def leads(trigger: Any, value: Callable[[Any], Polynomial]) -> Iterator[Polynomial]:
    """Differences whose signs decide a trigger, so that it changes only if one of those does."""
    parts = [trigger.getChild(k) for k in range(trigger.getNumChildren())]
    if trigger.isLogical():
        for part in parts:
            yield from leads(part, value)
    elif trigger.isRelational():
        yield from (left - right for left, right in pairwise(map(value, parts)))
    else:
        yield value(trigger)


def require_idle(system: System, forms: Mapping[str, Polynomial], until: Fraction) -> None:
    """Raise `InputError` if one of an event's leads changes its sign on the path up to `until`."""
    times = survey(system, until).times
    signs = np.sign(observe(system, until, forms.values(), times))
    if (changed := (signs != signs[:, :1]).any(axis=0)).any():
        raise InputError(
            f"it may fire by time {times[changed][0]:.3g}, and events cannot be compiled; "
            "trace a shorter --horizon"
        )
