"""Choose names that clash with nothing, and put them into messages."""

import re
from collections.abc import Collection, Container, Iterable


def fresh(wanted: str, taken: Container[str]) -> str:
    """Return `wanted`, with a number appended if it is taken.

    >>> fresh("y", {"x", "y"})
    'y_2'
    """
    name, count = wanted, 1
    while name in taken:
        count += 1
        name = f"{wanted}_{count}"
    return name


def identifiers(names: Iterable[str], reserved: Iterable[str] = ()) -> dict[str, str]:
    """Map each name to a distinct ASCII identifier, keeping those that already are one.

    >>> identifiers(["u|w", "u_w", "2", "time"], reserved=["time"])
    {'u|w': 'u_w_2', 'u_w': 'u_w', '2': 's2', 'time': 'time_2'}
    """
    names, taken = list(names), set(reserved)
    kept = {name for name in names if name.isascii() and name.isidentifier()} - taken
    taken |= kept
    result = {}
    for name in names:
        plain = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")
        plain = plain if plain.isidentifier() else f"s{plain}"
        result[name] = name if name in kept else fresh(plain, taken)
        taken.add(result[name])
    return result


def counted(number: int, noun: str) -> str:
    """A number with its noun: "1 state", or "2,000 states"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def listed(names: Collection[str], most: int) -> str:
    """The first few names, with an ellipsis if there are more."""
    shown = ", ".join(list(names)[:most])
    return f"{shown}, ..." if len(names) > most else shown
