"""Read a `gillespy2.Model`. Its expressions are parsed, never evaluated as GillesPy2 does."""

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any, Literal

from frozendict import frozendict

from crn2pp import InputError, LimitError, Polynomial, System
from crn2pp.toolkit import Node, Reaction, SystemBuilder, exact, located, parse_expression
from crn2pp_gillespy2._parameters import in_floats, parse_python, steps_taken

_ROUNDING = Fraction(1, 10**14)  # of a few floats; within it, a parameter keeps its exact value


def from_gillespy2(
    model: Any,
    *,
    meaning: Literal["stochastic", "ode"] = "stochastic",
    settings: Mapping[str, Fraction | float | str] = frozendict(),
    as_written: bool = False,
) -> System:
    """Return a model's rate equations, in its own units. The model is not changed.

    Boundary and constant species keep their values, as GillesPy2 documents, although most of its
    solvers consume them. The end of the model's time span becomes the default horizon.

    Args:
        model: A `gillespy2.Model`.
        meaning: GillesPy2's solvers disagree unless the volume is 1. "stochastic" is the limit of
            its SSA solvers for large counts: A + B has the flux k·A·B/volume. "ode" is what its
            ODESolver integrates: the flux k·A·B, and `vol` read as 1 in a custom propensity.
        settings: New values for species or parameters.
        as_written: Keep the laws as they are written, for compiling with a tolerance.

    Raises:
        InputError: The model has events, or a law that cannot be compiled. It names the place.
    """
    if meaning not in ("stochastic", "ode"):
        raise InputError(f"meaning must be 'stochastic' or 'ode', not {meaning!r}")
    for name in model.listOfEvents:
        raise InputError(f"event {name}: events cannot be compiled")
    values = {name: exact(value) for name, value in settings.items()}
    reader = _Reader(model, meaning, values, as_written)
    equations = {}
    for name, rule in reader.rate_rules.items():
        with located(f"the rate rule for {name}"):
            equations[name] = reader.evaluate(rule.formula)
    notes = []
    if model.volume != 1:
        notes.append(f"the volume {model.volume} is read as GillesPy2's {meaning} solvers read it")
    system = reader.builder.build(
        reader.variables,
        equations=equations,
        reactions=[
            reader.reaction(name, reaction) for name, reaction in model.listOfReactions.items()
        ],
        observables={name: reader.lookup(name) for name in model.listOfSpecies},
        name=model.name or "",
        notes=notes,
    )
    return system if model.tspan is None else replace(system, horizon=exact(model.tspan[-1]))


def _name(item: Any) -> str:
    """GillesPy2 refers to a species or parameter now by name, now by object."""
    return str(getattr(item, "name", item))


def _itself(*arguments: Polynomial) -> Polynomial:
    if len(arguments) != 1:
        raise InputError("'float' takes one argument")
    return arguments[0]


class _Reader:
    """Resolves the names of one model."""

    def __init__(
        self, model: Any, meaning: str, settings: Mapping[str, Fraction], as_written: bool
    ) -> None:
        self._model, self._meaning, self._settings = model, meaning, settings
        self._volume = exact(model.volume) if meaning == "stochastic" else Fraction(1)
        self.rate_rules = {_name(rule.variable): rule for rule in model.listOfRateRules.values()}
        self._assigned = {
            _name(rule.variable): rule for rule in model.listOfAssignmentRules.values()
        }
        names = {*model.listOfSpecies, *model.listOfParameters}
        if unknown := (settings.keys() | self.rate_rules.keys()) - (names - self._assigned.keys()):
            raise InputError(f"{min(unknown)} is no species or parameter whose value can be set")
        self.builder = SystemBuilder(names, as_written=as_written)
        self._known: dict[tuple[str, bool], Polynomial | None] = {}
        self._floats: dict[str, float] = {}  # each parameter as GillesPy2 holds it
        self._reacting = {
            name
            for name, species in model.listOfSpecies.items()
            if not (species.constant or species.boundary_condition or name in self._assigned)
        }
        changing = [
            *(name for name in model.listOfSpecies if name in self._reacting),
            *self.rate_rules,
        ]
        self.variables = {name: self.lookup(name, True).coefficient() for name in changing}

    def lookup(self, name: str, at_start: bool = False) -> Polynomial:
        """What a name stands for, over time or at the start."""
        key = (name, at_start)
        if key not in self._known:
            self._known[key] = None
            try:
                self._known[key] = self._resolve(name, at_start)
            except RecursionError:
                raise LimitError(f"the value of {name} passes the limit on nesting") from None
        if (value := self._known[key]) is None:
            raise InputError(f"{name} is defined in terms of itself")
        return value

    def _resolve(self, name: str, at_start: bool) -> Polynomial:
        model = self._model
        if not at_start and name in self.variables:
            return Polynomial.variable(name)
        if name in self._assigned:
            with located(f"the assignment rule for {name}"):
                return self.evaluate(self._assigned[name].formula, at_start)
        if name in self._settings:
            return Polynomial.constant(self._settings[name])
        if name in model.listOfSpecies:
            return Polynomial.constant(model.listOfSpecies[name].initial_value)
        if name in model.listOfParameters:
            with located(f"the parameter {name}"):
                return self._parameter(name)
        if name in ("t", "time"):
            return Polynomial() if at_start else self.builder.time()
        if name in ("vol", "pi"):
            return (
                Polynomial.constant(self._volume)
                if name == "vol"
                else self.builder.call("acos", Polynomial.constant(-1))
            )
        raise InputError(f"the name '{name}' is undefined")

    def _parameter(self, name: str) -> Polynomial:
        tree = parse_python(str(self._model.listOfParameters[name].expression))
        value = self._value(tree, True).coefficient()
        cast = Node("call", "float", 1, (tree,))
        self._floats[name] = in_floats(cast, partial(self._float, True, {}))
        held = exact(self._floats[name])
        return Polynomial.constant(value if abs(value - held) <= _ROUNDING * abs(held) else held)

    def _float(self, at_start: bool, scope: Mapping[str, Polynomial], tree: Node) -> float:
        value = self._value(tree, at_start, scope)
        if value.degree:
            raise InputError("rounding a changing quantity is piecewise, and cannot be compiled")
        if tree.text in self._floats and tree.text not in scope:
            return self._floats[tree.text]
        number = value.coefficient()
        return int(number) if number.denominator == 1 else float(number)

    def evaluate(
        self, text: str, at_start: bool = False, scope: Mapping[str, Polynomial] = frozendict()
    ) -> Polynomial:
        """Evaluate one of the model's expressions."""
        if found := re.search(r"\b(piecewise|delay|if)\b|[<>]|[=!]=", str(text)):
            raise InputError(
                f"'{found[0]}': piecewise laws, conditions and delays cannot be compiled"
            )
        tree = parse_expression(re.sub(r"\b(math|np|numpy)\.(?=[a-z])", "", str(text)))
        return self._value(tree, at_start, scope)

    def _value(
        self, tree: Node, at_start: bool, scope: Mapping[str, Polynomial] = frozendict()
    ) -> Polynomial:
        functions = {
            name: partial(self._call, name, at_start)
            for name in self._model.listOfFunctionDefinitions
        }
        return self.builder.evaluate(
            steps_taken(tree, partial(self._float, at_start, scope)),
            lambda name: scope[name] if name in scope else self.lookup(name, at_start),
            {"float": _itself, "fabs": partial(self.builder.call, "abs"), **functions},
        )

    def _call(self, name: str, at_start: bool, *values: Polynomial) -> Polynomial:
        function = self._model.listOfFunctionDefinitions[name]
        names = (
            re.findall(r"\w+", function.args) if isinstance(function.args, str) else function.args
        )
        with located(f"the function {name}"):
            if len(names) != len(values):
                raise InputError(f"it takes {len(names)} arguments, not {len(values)}")
            return self.evaluate(
                function.function_string, at_start, dict(zip(names, values, strict=True))
            )

    def reaction(self, name: str, reaction: Any) -> Reaction:
        """One reaction's flux, and what it does to the species that may change."""
        reactants, products = (
            {_name(species): exact(count) for species, count in side.items()}
            for side in (reaction.reactants, reaction.products)
        )
        with located(f"reaction {name}"):
            if reaction.massaction:
                factors = [
                    self.lookup(s) for s, count in reactants.items() for _ in range(int(count))
                ]
                constant = self.evaluate(_name(reaction.marate)) / self._volume ** (
                    len(factors) - 1
                )
                flux = self.builder.call("*", constant, *factors)
            elif self._meaning == "ode":
                flux = self.evaluate(reaction.ode_propensity_function)
            else:
                flux = self.evaluate(reaction.propensity_function)
        changes = {
            species: products.get(species, Fraction(0)) - reactants.get(species, 0)
            for species in (*reactants, *products)
            if species in self._reacting
        }
        return Reaction(name, changes, flux)
