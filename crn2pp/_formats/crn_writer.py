"""Write a system or a protocol as a `.crn` text model."""

import re
from collections.abc import Iterator, Mapping

from crn2pp._formats.expression import NAME, plain
from crn2pp._model.names import identifiers
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.protocol import Protocol, net_reactions
from crn2pp._model.system import System


def format_crn(model: System | Protocol) -> str:
    """A system as equations, or a protocol as reactions with its balance equations.

    What the language cannot say, such as the clock, goes into comments.

    >>> import crn2pp
    >>> print(format_crn(crn2pp.read("A -> B [k = 0.5]; A @initial 1; output B")), end="")
    A' = -1/2*A
    B' = 1/2*A
    A(0) = 1
    output B
    """
    system = model.balance if isinstance(model, Protocol) else model
    safe = identifiers(system.rates, reserved=["output"])
    names = {name: name if _is_name(name) else safe[name] for name in system.rates}
    images = {name: Polynomial.variable(new) for name, new in names.items() if new != name}
    lines = [_comment(f"{new} stands for {name}") for name, new in names.items() if new != name]
    if isinstance(model, Protocol):
        lines += _reactions(model, names)
        lines += [f"{names[state]} @initial {share}" for state, share in model.initial.items()]
    else:
        lines += _equations(system, names, images)
    return "\n".join([*lines, *_readings(system, names, images), ""])


def _is_name(name: str) -> bool:
    return bool(re.fullmatch(NAME, name)) and plain(name) == name and name != "output"


def _comment(text: str) -> str:
    return "# " + " ".join(text.split())


def _reactions(protocol: Protocol, names: Mapping[str, str]) -> Iterator[str]:
    reactions = net_reactions(protocol)
    for (a, b), (c, d), rate in reactions:
        yield f"{names[a]} + {names[b]} -> {names[c]} + {names[d]} [k = {rate}]"
    if not reactions:
        yield f"{names[protocol.states[0]]}' = 0"


def _equations(
    system: System, names: Mapping[str, str], images: Mapping[str, Polynomial]
) -> Iterator[str]:
    """Defined symbols become variables, as the exact solutions of their own equations."""
    yield from (_comment(f"{names[k]} = {value}") for k, value in system.definitions.items())
    yield from (f"{names[k]}' = {rate.substitute(images)}" for k, rate in system.rates.items())
    yield from (f"{names[k]}(0) = {value}" for k, value in system.initial.items() if value)


def _readings(
    system: System, names: Mapping[str, str], images: Mapping[str, Polynomial]
) -> Iterator[str]:
    for name, form in system.observables.items():
        if not form.degree and _is_name(name) and name not in names.values():
            yield f"{name} @constant {form.coefficient()}"
        elif form != Polynomial.variable(name):
            yield _comment(f"the source's {name} is {form.substitute(images)}")
    if (clock := system.clock.substitute(images)) != Polynomial.constant(1):
        yield _comment(f"source time passes at the rate {clock}")
    if system.output is not None:
        yield f"output {system.output.substitute(images)}"
