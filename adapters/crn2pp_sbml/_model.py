"""The meaning of an SBML model, as a system in the units that its symbols have in SBML math."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

from crn2pp import InputError, LimitError, Polynomial, System
from crn2pp.toolkit import Reaction, SystemBuilder, fresh, located
from crn2pp_sbml._conditions import first_sign, require_lasting
from crn2pp_sbml._math import Evaluator, Scope, finite, real

_ONE = Polynomial.constant(1)
_MAX_PRODUCTS = 8  # the most variables to add just for reporting assigned species


def model_system(
    document: Any, settings: Mapping[str, Fraction], as_written: bool, until: Fraction | None
) -> System:
    """Read a libsbml document. Whatever cannot be compiled is refused, by name and place."""
    model = document.getModel()
    _refuse_unsupported(model, until)
    try:
        return _Model(model, settings, as_written, until).system()
    except RecursionError:
        raise LimitError("the formulas call themselves, or pass the limit on nesting") from None


def _place(element: Any, what: str) -> str:
    return f"line {element.getLine()}, {what}".strip()


def _at(element: Any, what: str) -> AbstractContextManager[None]:
    return located(_place(element, what))


def _refuse_unsupported(model: Any, until: Fraction | None) -> None:
    if not until and (event := model.getEvent(0)) is not None:
        with _at(event, f"event {event.getId()}"):
            raise InputError("events cannot be compiled")
    for rule in model.getListOfRules():
        if rule.isAlgebraic():
            with _at(rule, "algebraic rule"):
                raise InputError("algebraic rules cannot be compiled")
    for reaction in model.getListOfReactions():
        with _at(reaction, f"reaction {reaction.getId()}"):
            if reaction.isSetFast() and reaction.getFast():
                raise InputError(
                    "a fast reaction is an algebraic constraint, and cannot be compiled"
                )
            if not reaction.isSetKineticLaw():
                raise InputError("it has no kinetic law")


def _references(reaction: Any) -> Iterator[tuple[Any, int]]:
    yield from ((reference, -1) for reference in reaction.getListOfReactants())
    yield from ((reference, 1) for reference in reaction.getListOfProducts())


class _Model:
    """Resolves each symbol on demand, both at the start and as it changes over time."""

    def __init__(
        self, model: Any, settings: Mapping[str, Fraction], as_written: bool, until: Fraction | None
    ) -> None:
        self._model, self._settings, self._until = model, settings, until
        self._leads: dict[Polynomial, str] = {}  # what conditions take to stay above 0, and where
        self._species = {s.getId(): s for s in model.getListOfSpecies()}
        self._reactions = {r.getId(): r for r in model.getListOfReactions()}
        self._elements = self._index()
        rules = [rule for rule in model.getListOfRules() if rule.isSetMath()]
        self._assigned = {rule.getVariable(): rule for rule in rules if rule.isAssignment()}
        self._rated = {rule.getVariable(): rule for rule in rules if rule.isRate()}
        starts = model.getListOfInitialAssignments()
        self._started = {rule.getSymbol(): rule for rule in starts if rule.isSetMath()}
        self._check_targets(len(rules))
        self._builder = SystemBuilder(self._elements, as_written=as_written)
        self._evaluate = Evaluator(model, self._builder)
        self._known: dict[tuple[str, str], Polynomial | None] = {}
        self._notes = ["constraints are not checked"] if model.getNumConstraints() else []
        self._initial: dict[str, Fraction] = {}
        self._held: dict[str, tuple[str, Polynomial]] = {}  # species: its variable, and per amount

    def _index(self) -> dict[str, Any]:
        model = self._model
        references = [r for reaction in self._reactions.values() for r, _ in _references(reaction)]
        lists = (
            model.getListOfSpecies(),
            model.getListOfCompartments(),
            model.getListOfParameters(),
            model.getListOfReactions(),
        )
        elements: dict[str, Any] = {}
        for element in [
            *(e for items in lists for e in items),
            *(r for r in references if r.isSetId()),
        ]:
            if elements.setdefault(element.getId(), element) is not element:
                with _at(element, element.getId()):
                    raise InputError("the name is defined twice")
        return elements

    def _check_targets(self, rules: int) -> None:
        if rules > len(self._assigned | self._rated):
            raise InputError("a name is defined twice: it has more than one rule")
        for name, rule in (self._assigned | self._rated | self._started).items():
            if name not in self._elements:
                with _at(rule, "a rule"):
                    raise InputError(f"the name '{name}' is undefined")
        settable = self._elements.keys() - self._assigned.keys() - self._reactions.keys()
        for name, reaction in self._reactions.items():
            settable |= {f"{name}.{p.getId()}" for p in _local_parameters(reaction)}
        if unknown := self._settings.keys() - settable:
            raise InputError(f"cannot set {min(unknown)}: the model has no such free value")

    def system(self) -> System:
        """Build the system, if no event fires and no condition changes."""
        for event in self._model.getListOfEvents():
            self._require_idle(event)
        system = self._built({})
        if not self._leads or self._until is None:
            return system
        watched = {f"lead {k}": lead for k, lead in enumerate(self._leads)}
        places = {name: self._leads[lead] for name, lead in watched.items()}
        require_lasting(self._built(watched), places, self._until)
        note = f"no event fires and no law switches up to time {self._until} (estimated)"
        return replace(system, notes=(*system.notes, note))

    def _require_idle(self, event: Any) -> None:
        trigger, what = event.getTrigger(), f"event {event.getId()}"
        if trigger is not None and trigger.isSetMath():
            at_start, later = (self._formula(trigger, what, start) for start in (True, False))
            if (at_start or later) and not (at_start and trigger.getInitialValue()):
                with _at(event, what):
                    raise InputError("it fires at the start, and events cannot be compiled")

    def _built(self, watched: Mapping[str, Polynomial]) -> System:
        for name in self._elements:
            if name in self._species or name in self._rated:
                self._value(name)
        equations = {name: self._rate_rule(name) for name in self._rated}
        reactions = [part for name in self._reactions for part in self._reaction(name)]
        observables = {name: self._value(name) for name in self._species} | dict(watched)
        assigned = {name: self._value(name) for name in self._assigned}

        def is_linear(form: Polynomial) -> bool:
            return form.degree <= 1 and form.variables <= self._initial.keys()

        # A linear reading is free. Any other takes variables, which only a species is worth.
        observables |= {name: form for name, form in assigned.items() if is_linear(form)}
        initial = {name: self._initial[name] for name in sorted(self._initial, key=self._position)}
        build = partial(self._builder.build, initial, equations=equations, reactions=reactions)
        costly = [
            name
            for name in self._assigned
            if name in self._species and not is_linear(assigned[name])
        ]
        if len({m for name in costly for m in assigned[name].terms if m[1:]}) <= _MAX_PRODUCTS:
            with suppress(InputError):  # such as a ratio that starts as 0/0
                return build(observables=observables, notes=self._notes)
        notes = [f"the assigned species {name} is not reported" for name in costly]
        observables = {name: form for name, form in observables.items() if name not in costly}
        return build(observables=observables, notes=[*self._notes, *notes])

    def _position(self, variable: str) -> int:
        order = list(self._elements)
        return order.index(variable) if variable in order else len(order)

    def _once(self, mode: str, name: str, compute: Callable[[], Polynomial]) -> Polynomial:
        if (mode, name) not in self._known:
            if name not in self._elements:
                raise InputError(f"the name '{name}' is undefined")
            self._known[mode, name] = None
            self._known[mode, name] = compute()
        if (value := self._known[mode, name]) is None:
            raise InputError(f"{name} is defined in terms of itself")
        return value

    def _scope(self, at_start: bool, place: str) -> Scope:
        if at_start:
            return Scope(self._start, Polynomial, self._no_rate)
        sign_of = partial(self._sign_of, place) if self._until else None
        return Scope(self._value, self._builder.time, self._rate_of, sign_of)

    def _sign_of(self, place: str, lead: Polynomial) -> int:
        sign = first_sign(lead, self._builder, self._initial)
        self._leads.setdefault(lead * sign, place)
        return sign

    def _formula(self, rule: Any, what: str, at_start: bool) -> Polynomial:
        with located(place := _place(rule, what)):
            return finite(self._evaluate(rule.getMath(), self._scope(at_start, place)))

    def _assignment(self, name: str, rule: Any, at_start: bool) -> Polynomial:
        """Only a parameter may be infinite, as a bound that is switched off."""
        place = _place(rule, f"the assignment {'' if at_start else 'rule '}for {name}")
        with located(place):
            value = self._evaluate(rule.getMath(), self._scope(at_start, place))
            return value if self._elements[name].getElementName() == "parameter" else finite(value)

    def _start(self, name: str) -> Polynomial:
        return self._once("start", name, partial(self._compute_start, name))

    def _value(self, name: str) -> Polynomial:
        return self._once("value", name, partial(self._compute_value, name))

    def _rate_rule(self, name: str) -> Polynomial:
        return self._once(
            "rate",
            name,
            lambda: self._formula(self._rated[name], f"the rate rule for {name}", False),
        )

    def _compute_start(self, name: str) -> Polynomial:
        element = self._elements[name]
        if name in self._settings:
            return Polynomial.constant(self._settings[name])
        if rule := self._assigned.get(name) or self._started.get(name):
            return self._assignment(name, rule, True)
        if name in self._reactions:
            return self._flux(name, True)
        with _at(element, f"{element.getElementName()} {name}"):
            if name in self._species:
                return self._species_start(element)
            if element.getElementName() == "compartment":
                return self._declared(
                    element.isSetSize(), element.getSize(), 1, f"the size of {name}"
                )
            if element.getElementName() != "parameter":
                return self._stoichiometry(element, True)
            return self._parameter(element, name)

    def _parameter(self, parameter: Any, name: str) -> Polynomial:
        """The value of a global or local parameter, which `--set` knows as `name`."""
        if name in self._settings:
            return Polynomial.constant(self._settings[name])
        if not parameter.isSetValue():
            raise InputError(f"it has no value; give one with --set {name}=VALUE")
        return real(parameter.getValue())

    def _declared(self, is_set: bool, value: float, default: int, what: str) -> Polynomial:
        if not is_set:
            self._notes.append(f"{what} is not set, and is taken as {default}")
        return Polynomial.constant(value if is_set else default)

    def _is_concentration(self, species: Any) -> bool:
        compartment = self._model.getCompartment(species.getCompartment())
        if compartment is None:
            raise InputError(f"the compartment of {species.getId()} is undefined")
        # A point has no size up to Level 2. In Level 3 it may have one, like any compartment.
        givers = (self._settings, self._started, self._assigned, self._rated)
        has_size = compartment.isSetSize() or any(compartment.getId() in names for names in givers)
        is_point = compartment.getSpatialDimensionsAsDouble() == 0
        return not species.getHasOnlySubstanceUnits() and (
            not is_point or (has_size and compartment.getLevel() >= 3)
        )

    def _species_start(self, species: Any) -> Polynomial:
        call, wanted = self._builder.call, self._is_concentration(species)
        if species.isSetInitialConcentration():
            value = Polynomial.constant(species.getInitialConcentration())
            return value if wanted else value * self._start(species.getCompartment())
        value = self._declared(
            species.isSetInitialAmount(),
            species.getInitialAmount(),
            0,
            f"the initial {species.getId()}",
        )
        return (
            value * call("/", self._start(species.getCompartment())) if wanted and value else value
        )

    def _compute_value(self, name: str) -> Polynomial:
        if name in self._assigned:
            return self._assignment(name, self._assigned[name], False)
        if name in self._reactions:
            return self._flux(name, False)
        if name in self._rated:
            return self._variable(name, self._start(name))
        if name in self._species:
            return self._species_value(name, self._species[name])
        return self._start(name)

    def _variable(self, name: str, start: Polynomial) -> Polynomial:
        with located(f"the initial value of {name}"):
            self._initial[name] = finite(start).coefficient()
        return Polynomial.variable(name)

    def _species_value(self, name: str, species: Any) -> Polynomial:
        """Reactions change amounts, so where the size changes too, the amount is the variable."""
        compartment, start = species.getCompartment(), self._start(name)
        size = self._value(compartment) if self._is_concentration(species) else _ONE
        per_amount = self._builder.call("/", size)
        reacts = not (species.getConstant() or species.getBoundaryCondition())
        if not size.degree:
            self._held |= {name: (name, per_amount)} if reacts else {}
            return self._variable(name, start) if reacts else start
        amount = start * self._start(compartment)
        if reacts:
            self._held[name] = fresh(f"{name}_amount", self._elements), _ONE
            amount = self._variable(self._held[name][0], amount)
        return amount * per_amount

    def _flux(self, name: str, at_start: bool) -> Polynomial:
        reaction = self._reactions[name]
        law = reaction.getKineticLaw()
        with located(place := _place(reaction, f"reaction {name}")):
            if not law.isSetMath():
                return self._declared(False, 0, 0, f"the rate of {name}")
            scope = self._scope(at_start, place)
            local = {parameter.getId(): parameter for parameter in _local_parameters(reaction)}

            def lookup(key: str) -> Polynomial:
                if key not in local:
                    return scope.lookup(key)
                with located(f"local parameter {key}"):
                    return self._parameter(local[key], f"{name}.{key}")

            return finite(self._evaluate(law.getMath(), replace(scope, lookup=lookup)))

    def _stoichiometry(self, reference: Any, at_start: bool) -> Polynomial:
        if reference.isSetStoichiometryMath():
            return self._formula(reference.getStoichiometryMath(), "a stoichiometry", at_start)
        is_set = reference.getLevel() < 3 or reference.isSetStoichiometry()
        value = self._declared(
            is_set, reference.getStoichiometry(), 1, f"a stoichiometry of {reference.getSpecies()}"
        )
        return value / int(reference.getDenominator())

    def _reaction(self, name: str) -> Iterator[Reaction]:
        """The reaction, and one more part for each stoichiometry that changes over time."""
        flux = self._value(name)
        changes: dict[str, Fraction] = {}
        for reference, sign in _references(self._reactions[name]):
            with _at(reference, f"reaction {name}"):
                self._value(species := reference.getSpecies())
                if species not in self._held:
                    continue
                named = reference.isSetId() and not reference.isSetStoichiometryMath()
                count = (
                    self._value(reference.getId())
                    if named
                    else self._stoichiometry(reference, False)
                )
                factor = (
                    self._species[species].getConversionFactor()
                    or self._model.getConversionFactor()
                )
                variable, per_amount = self._held[species]
                change = (
                    count * per_amount * (finite(self._value(factor)) if factor else _ONE) * sign
                )
            if change.degree:
                yield Reaction(name, {variable: Fraction(1)}, self._builder.call("*", flux, change))
            else:
                changes[variable] = changes.get(variable, Fraction(0)) + change.coefficient()
        yield Reaction(name, changes, flux)

    def _rate_of(self, form: Polynomial) -> Polynomial:
        if not form.variables <= self._initial.keys():
            raise InputError("rateOf a concentration in a changing compartment cannot be compiled")
        return form.rate({name: self._derivative(name) for name in form.variables})

    def _derivative(self, variable: str) -> Polynomial:
        if variable in self._rated:
            return self._rate_rule(variable)
        touching = [
            name
            for name, reaction in self._reactions.items()
            if any(reference.getSpecies() == variable for reference, _ in _references(reaction))
        ]
        parts = (part for name in touching for part in self._reaction(name))
        return Polynomial.sum(part.flux * part.changes.get(variable, 0) for part in parts)

    def _no_rate(self, _form: Polynomial) -> Polynomial:
        raise InputError("rateOf in an initial value cannot be compiled")


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [law.getParameter(index) for index in range(law.getNumParameters())]
