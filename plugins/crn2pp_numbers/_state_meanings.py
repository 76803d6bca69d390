"""What the states of a part stand for, in words for the legend. A name's stem tells its role."""

from string import digits

from crn2pp_numbers._part_algebra import Part

_ROLES = {
    "yes": "has finished, and says yes",
    "no": "has finished, and says no",
    "idle": "takes no part",
    "read": "is sampling its partners' inputs",
    **dict.fromkeys(["on", "lit"], "a bit that is on"),
    **dict.fromkeys(["off", "dark"], "a bit that is off"),
    **dict.fromkeys(["token", "token_back"], "flips the bits of those it meets, until it is spent"),
    **dict.fromkeys(["spent", "spent_back"], "has spent its token"),
}
_TASKS = {
    "angle": "a sine or cosine",
    "atan": "an arctangent",
    "exp": "an exponential",
    "ln": "a logarithm",
    "power": "a power",
    "stage": "a value of ζ",
}


def meanings(part: Part, inputs: list[str]) -> tuple[str, ...]:
    """A note for each state. Numbered states of one stem differ in how they act on partners."""
    moving = {move.source for move in part.moves}
    roles = dict(_ROLES)
    for name in inputs:
        roles |= {f"{name}_{end}": f"stands for {name} at its {end} end" for end in ("low", "high")}

    def role(state: str) -> str:
        stem = state.rstrip(digits)
        task = _TASKS.get(stem.partition("_")[0], "the integral")
        return roles.get(stem, f"is working on {task}" if state in moving else "has finished")

    return tuple(f"{state}: {role(state)}" for register in part.registers for state in register)
