"""Which stages a compilation runs: those of the preset, with the user's choices."""

from collections.abc import Iterable
from dataclasses import dataclass

from crn2pp._hooks.extensions import Approximator, Preset, Stage
from crn2pp._hooks.registry import describe, extensions, find
from crn2pp._model.errors import InputError, PluginError
from crn2pp._proof.promises import SLOTS

Choice = Stage | Approximator


@dataclass(frozen=True)
class Recipe:
    """What may run in one compilation.

    Attributes:
        preset: The preset's name.
        stages: The preset's, and then the user's. The last for a slot fills it.
        approximate: What a tolerance may try as well: the preset's, and the user's approximators.
        chosen: What the user asked for beyond the preset's stages.
    """

    preset: str
    stages: tuple[Stage, ...]
    approximate: tuple[Choice, ...]
    chosen: tuple[Choice, ...]

    @property
    def by_slot(self) -> dict[str, list[Stage]]:
        """For each slot, its stage and then its passes in order."""
        fillers = {stage.slot: stage for stage in self.stages}
        return {s: [fillers[s], *(p for p in self.stages if p.after == s)] for s in SLOTS}


def recipe_for(preset: Preset, use: str | Choice | Iterable[str | Choice]) -> Recipe:
    """Join a preset and the user's choices. Naming one of the preset's stages changes nothing."""
    own = [find(Stage, name) for name in preset.stages]
    wanted = [use] if isinstance(use, str | Choice) else use
    named = list(dict.fromkeys(_find(item) if isinstance(item, str) else item for item in wanted))
    fillers: dict[str, Stage] = {}
    for stage in named:
        if isinstance(stage, Stage) and stage.slot:
            rival = fillers.setdefault(stage.slot, stage)
            if rival is not stage:
                both = f"'{rival.name}' and '{stage.name}'"
                raise InputError(f"{both} both fill the slot '{stage.slot}'")
    chosen = [item for item in named if item not in own]
    exact = [item for item in chosen if item.name not in preset.approximate]
    stages = [*own, *(item for item in exact if isinstance(item, Stage))]
    if missing := [slot for slot in SLOTS if all(stage.slot != slot for stage in stages)]:
        raise PluginError(f"{describe(preset)} has no stage for the slot '{missing[0]}'")
    installed = {s.name for s in extensions(Stage)} | {a.name for a in extensions(Approximator)}
    approximate = [_find(name) for name in preset.approximate if name in installed]
    approximate = [item for item in dict.fromkeys([*approximate, *chosen]) if item not in stages]
    return Recipe(preset.name, tuple(stages), tuple(approximate), tuple(chosen))


def _find(name: str) -> Choice:
    if any(approximator.name == name for approximator in extensions(Approximator)):
        return find(Approximator, name)
    return find(Stage, name)
