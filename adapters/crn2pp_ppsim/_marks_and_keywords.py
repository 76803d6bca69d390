"""What `from_ppsim` makes of the marks and the further keywords that it is given."""

import inspect
import logging
from collections.abc import Collection, Hashable, Mapping
from difflib import get_close_matches
from numbers import Number
from typing import Any

from crn2pp import InputError

_OWN = ("transition_order", "volume", "marked", "limits")
_OF_A_RUN = ("seed", "simulator_method", "continuous_time", "time_units")  # ppsim's, not a rule's


def marked_states(marked: Any, states: Collection[Hashable]) -> list[Hashable]:
    """The states that a collection lists, or to which a mapping or a function says yes."""
    if callable(marked):
        answers = {state: marked(state) for state in states}
    elif hasattr(marked, "items"):
        answers = dict(marked.items())
    elif isinstance(marked, str) and marked in states:
        answers = {marked: True}
    else:
        answers = dict.fromkeys(marked, True)
    for state, answer in answers.items():
        if state not in states:
            raise InputError(f"cannot mark {state!r}: it is not a state")
        if answer not in (0, 1) and isinstance(answer, Number):
            raise InputError(
                f"{state!r} has the weight {answer}, but a state is either marked or not: give "
                "True or False. For a weighted sum, weigh the columns of a run's frame"
            )
    return [state for state, answer in answers.items() if answer]


def rule_arguments(rule: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords that are meant for a rule function. Any that may be misspelt is named."""
    parameters = inspect.signature(rule).parameters if arguments and callable(rule) else {}
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    for name in arguments:
        if name in parameters or name in _OF_A_RUN:
            continue
        near = get_close_matches(name, [*_OWN, *parameters], 1, cutoff=0.75)
        hint = f"; did you mean {near[0]}?" if near else ""
        if not callable(rule):
            logging.getLogger("crn2pp").warning("from_ppsim ignores the keyword %s%s", name, hint)
        elif not takes_any:
            raise InputError(f"neither from_ppsim nor the rule takes the keyword {name}{hint}")
        elif near:
            logging.getLogger("crn2pp").warning("the keyword %s goes to the rule%s", name, hint)
    return {k: value for k, value in arguments.items() if k in parameters or k not in _OF_A_RUN}
