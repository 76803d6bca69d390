"""The things that a plugin can provide. Each is a small named record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from frozendict import frozendict

from crn2pp._construction.step import Options, Step
from crn2pp._model.errors import PluginError
from crn2pp._model.protocol import Protocol
from crn2pp._model.system import System
from crn2pp._numerics.evaluation import Array
from crn2pp._proof.promises import SLOTS

Facts: TypeAlias = Mapping[str, Any]
"""Plain data that `json.dumps` accepts."""


@dataclass(frozen=True)
class Reader:
    """Reads one kind of source.

    Attributes:
        read: Called with the source and the `--set` values. A file arrives as a `Path`. If it has
            the keyword-only parameter `as_written`, that is for its `SystemBuilder`. If it has
            `inputs`, that gets the range of each input of a function. If it has `until`, that may
            get the source time after which nothing matters.
        suffixes: The lower-case file endings that it reads.
        accepts: Tells whether it reads a source that is not a file.
        value: For a reader that sets `System.expression`: called with that, the values of the
            inputs and a number of digits, it returns the expression's value, or None.
    """

    name: str
    read: Callable[[Any, Mapping[str, Fraction]], System | Protocol]
    _: KW_ONLY
    suffixes: tuple[str, ...] = ()
    accepts: Callable[[object], bool] | None = None
    value: Callable[[str, Mapping[str, Fraction], int], Fraction | None] | None = None


@dataclass(frozen=True)
class Stage:
    """Fills one slot of the pipeline, or runs as a pass after one. Give `slot` or `after`.

    `run(model, options)` gets a `System`, or a `Protocol` once the slot "rules" has run. It returns
    a `Step`, or None for no change, or a sequence of those as alternatives for the driver to
    measure. A stage must establish its slot's promise, and a pass must keep it, unless the result
    has the form of a later slot. The keyword-only parameters of `run` are the stage's options.
    """

    name: str
    run: Callable[[Any, Options], Step | Sequence[Step | None] | None]
    _: KW_ONLY
    slot: str | None = None
    after: str | None = None

    def __post_init__(self) -> None:
        if (self.slot is None) == (self.after is None) or (self.slot or self.after) not in SLOTS:
            raise PluginError(
                f"stage '{self.name}' needs either slot= or after=, one of: {', '.join(SLOTS)}"
            )


@dataclass(frozen=True)
class Approximator:
    """Proposes a simpler system for a trace with `--tolerance`.

    `run(source, horizon, tolerance)` returns a system with the same observables, or None if it has
    nothing to offer. The driver measures how far it strays, compiles it, and keeps the cheapest.
    It runs only if the preset or the user names it.
    """

    name: str
    run: Callable[[System, Fraction, Fraction], System | None]


@dataclass(frozen=True)
class Preset:
    """A choice of stages by name: one for each slot, and any passes in the order they run.

    `approximate` names the approximators and approximate stages that a tolerance may try.
    """

    name: str
    stages: tuple[str, ...]
    _: KW_ONLY
    approximate: tuple[str, ...] = ("gates", "fuel")


@dataclass(frozen=True)
class Constant:
    """A named number for closed forms: `system()` gives a system whose output converges to it.

    `value(digits)` gives the number to that many digits, for `verify` and `prove` to compare with.
    """

    name: str
    system: Callable[[], System]
    _: KW_ONLY
    value: Callable[[int], Fraction] | None = None


@dataclass(frozen=True)
class Exporter:
    """Writes a system or a protocol as the text of a file with one of these endings.

    The keyword-only parameters of `render` are the exporter's options.
    """

    name: str
    render: Callable[[System | Protocol], str]
    _: KW_ONLY
    suffixes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Engine:
    """Simulates a protocol.

    Attributes:
        simulate: Called as `simulate(protocol, agents, times, seed, report)`. It returns the
            shares, with a row for each state and a column for each of the increasing parallel
            `times`, which start at 0. It calls `report(time)` now and then, to show progress.
        seconds: Estimates the duration of a run from `(protocol, agents, parallel time)`. It
            may raise `InputError` for a run that the engine cannot make.
        seconds_along: The same from `(protocol, agents, times, shares)`, where the shares are the
            mean field's. It is used in place of `seconds`.
        stochastic: False if the result depends on neither agents nor seed.
        paced: False if interactions come at Poisson times, and not exactly N to a unit of time.
        choose: Names another engine to make the run, which must be as `stochastic` and `paced`.
            It gets a function from an engine's name to the seconds that all the runs would take,
            which are infinite if that engine cannot make them.
        wide_seeds: True if `simulate` takes seeds of 63 bits. Otherwise they are below 2**31.
    """

    name: str
    simulate: Callable[[Protocol, int, Array, int, Callable[[float], None]], Array]
    _: KW_ONLY
    seconds: Callable[[Protocol, int, float], float] | None = None
    seconds_along: Callable[[Protocol, int, Array, Array], float] | None = None
    stochastic: bool = True
    paced: bool = True
    choose: Callable[[Callable[[str], float]], str] | None = None
    wide_seeds: bool = False


@dataclass(frozen=True)
class Analysis:
    """Finds facts about a protocol.

    Attributes:
        run: Returns facts to add at the top level of `crn2pp.analyze` and `report --json`.
        describe: Turns all the facts into sentences for the terminal. An analysis without it runs
            only for the page and for JSON.
        of_source: Returns the facts that need no protocol, for a source that cannot be compiled.
    """

    name: str
    run: Callable[[Protocol], Facts]
    _: KW_ONLY
    describe: Callable[[Facts], Sequence[str]] | None = None
    of_source: Callable[[System], Facts] | None = None


@dataclass(frozen=True)
class Section:
    """A section of the report page. Sections appear by rising `order`, then by name.

    `render(protocol, facts)` returns HTML with any user text escaped, or "" to be left out.
    """

    name: str
    title: str
    render: Callable[[Protocol, Facts], str]
    _: KW_ONLY
    order: int = 100


Extension: TypeAlias = (
    Reader | Stage | Approximator | Preset | Constant | Exporter | Engine | Analysis | Section
)

HOOKS: Mapping[type, str] = frozendict(
    {
        Reader: "crn2pp_readers",
        Stage: "crn2pp_stages",
        Approximator: "crn2pp_approximators",
        Preset: "crn2pp_presets",
        Constant: "crn2pp_constants",
        Exporter: "crn2pp_exporters",
        Engine: "crn2pp_engines",
        Analysis: "crn2pp_analyses",
        Section: "crn2pp_sections",
    }
)
