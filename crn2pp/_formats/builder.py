"""Assemble a source system from rate laws, with limits checked before any work is done."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from fractions import Fraction
from functools import partial, reduce

from frozendict import frozendict

from crn2pp._formats.expression import Node, at_column, located
from crn2pp._formats.signs import unproved
from crn2pp._model.definitions import Definition, companion
from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.functions import (
    FUNCTIONS,
    LOG_BASES,
    ROUNDED_DIGITS,
    function_value,
    log_value,
    power_value,
)
from crn2pp._model.limits import MAX_DEGREE, MAX_EXPANSION
from crn2pp._model.names import fresh
from crn2pp._model.polynomial import ONE, ZERO, Polynomial
from crn2pp._model.rational import exact, within_digits
from crn2pp._model.system import Reaction, System

_Function = Callable[..., Polynomial]
_Forms = Mapping[str, Polynomial]
_GUARD = "guard"  # stands for max(argument, 0), until `build` has proved which of the two it is
_AS_WRITTEN = ContextVar("as_written", default=False)


@contextmanager
def laws_as_written() -> Iterator[None]:
    """Make every reader in the block build a system for evaluating, and not for the chain rule.

    A sum inside a product is not multiplied out but gets a symbol, and no symbol gets a companion.
    """
    token = _AS_WRITTEN.set(True)
    try:
        yield
    finally:
        _AS_WRITTEN.reset(token)


class SystemBuilder:
    """A reader's workbench: it turns rate laws into polynomials and then builds the `System`.

    A non-polynomial part of a law gets a symbol and a `Definition`. An irrational constant is
    rounded, with a note. Anything else raises `InputError`; wrap calls in `located` to say where.

    Args:
        names: Every name of the model, so that no new symbol takes one.

    >>> from crn2pp.toolkit import parse_expression
    >>> builder = SystemBuilder(["S"])
    >>> law = builder.evaluate(parse_expression("S/(2 + S)"), Polynomial.variable)
    >>> print(builder.build({"S": 1}, reactions=[Reaction("uptake", {"S": -1}, law)]))
    S' = -S*inv
    where inv = 1/(S + 2)
    S(0) = 1
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._taken = set(names)
        self._symbols: dict[Definition, str] = {}
        self._rounded: dict[str, None] = {}
        self._guards: dict[Definition, str] = {}  # the function that each comes from
        self._products = 0
        self._as_written = _AS_WRITTEN.get()

    def time(self) -> Polynomial:
        """The symbol for the source's time."""
        return self._symbol(Definition("time"))

    def evaluate(
        self,
        node: Node,
        lookup: Callable[[str], Polynomial],
        functions: Mapping[str, _Function] = frozendict(),
    ) -> Polynomial:
        """Evaluate a parsed expression, given the meaning of names and of any extra functions."""
        arguments = [self.evaluate(argument, lookup, functions) for argument in node.arguments]
        with at_column(node.column):
            if node.kind == "number":
                return Polynomial.constant(node.text)
            if node.kind == "name":
                return lookup(node.text)
            if node.text in functions:
                return functions[node.text](*arguments)
            return self.call(node.text, *arguments)

    def call(self, function: str, *arguments: Polynomial) -> Polynomial:
        """Apply an operator, as `Node` describes them, or a function.

        Of anything: exp, ln (or log), log(x, base), log2, log10, sqrt, sin, cos, tan, atan, sinh,
        cosh and tanh; and abs, max and min, if `build` can prove that they never change branch.
        Of constants also: asin, acos, asinh, acosh, atanh, floor, ceil and factorial.
        """
        function = {"log": "ln", "pow": "^"}.get(function, function)
        if function in LOG_BASES and len(arguments) == 1:
            function, arguments = "ln", (*arguments, Polynomial.constant(LOG_BASES[function]))
        match function, arguments:
            case "+", _:
                return self._checked(Polynomial.sum(arguments))
            case "*", _:
                return reduce(self._multiply, arguments, ONE)
            case "-", [argument]:
                return -argument
            case "/", [argument]:
                return self._reciprocal(argument)
            case "^", [base, exponent]:
                return self._power(base, exponent)
            case "sqrt", [argument]:
                return self._power(argument, ONE / 2)
            case "ln", [argument, base]:
                return self._logarithm(argument, base)
            case ("abs", [_]) | ("max" | "min", [_, *_]):
                return self._extreme(function, arguments)
            case _, [argument] if function in FUNCTIONS:
                return self._apply(function, argument)
        count = f"{len(arguments)} argument{'s' * (len(arguments) != 1)}"
        raise InputError(f"'{function}' of {count} is not a function that can be compiled")

    def build(
        self,
        initial: Mapping[str, Fraction],
        *,
        equations: Mapping[str, Polynomial] = frozendict(),
        reactions: Sequence[Reaction] = (),
        observables: Mapping[str, Polynomial] = frozendict(),
        output: Polynomial | None = None,
        name: str = "",
        notes: Sequence[str] = (),
    ) -> System:
        """Build the system whose variables are the keys of `initial`.

        A variable's derivative is its entry in `equations` plus what `reactions` add. Every
        variable is an observable; `observables` adds constant and assigned species.
        Raises `InputError` for an abs, max or min that may change branch.
        """
        parts = {variable: [equations.get(variable, ZERO)] for variable in initial}
        for reaction in reactions:
            for species, change in reaction.changes.items():
                parts[species].append(reaction.flux * change)
        rates = {variable: Polynomial.sum(terms) for variable, terms in parts.items()}
        readings = {variable: Polynomial.variable(variable) for variable in initial}
        readings |= observables
        if not readings:
            raise InputError("the model has no species or variables")
        places = [
            *((f"reaction {reaction.name}", reaction.flux) for reaction in reactions),
            *((f"the equation of {variable}", rate) for variable, rate in rates.items()),
            *((f"the value of {key}", form) for key, form in readings.items()),
            ("the output", output or ZERO),
        ]
        decided = partial(self._substitute, self._decide_guards(initial, rates, places))
        needed = partial(self._needed, companions=not self._as_written)
        definitions = needed(decided(form) for _, form in places)
        try:
            values = self._starts(initial, definitions)
        except InputError:
            for place, form in places:
                with located(place):
                    self._starts(initial, needed([decided(form)]))
            raise
        if self._rounded:
            shown = ", ".join(list(self._rounded)[:3]) + ", ..." * (len(self._rounded) > 3)
            notes = [
                *notes,
                f"irrational constants are rounded to {ROUNDED_DIGITS} digits: {shown}",
            ]
        return System(
            {key: decided(rate) for key, rate in rates.items()}
            or {fresh("idle", self._taken): ZERO},
            values,
            None if output is None else decided(output),
            {key: decided(form) for key, form in readings.items()},
            definitions=definitions,
            reactions=tuple(r._replace(flux=decided(r.flux)) for r in reactions),
            name=name,
            notes=tuple(notes),
        )

    def _decide_guards(
        self, initial: Mapping[str, Fraction], rates: _Forms, places: list[tuple[str, Polynomial]]
    ) -> _Forms:
        """Give each guard the branch that it starts on, and prove that it stays there.

        The smooth system then has the model's own solution. Returns what replaces each symbol.
        """
        definitions = self._needed(form for _, form in places)
        if self._guards.keys().isdisjoint(definitions.values()):
            return {}
        doubts: list[str] = []
        for _ in ("guess", "the other branch of each tie that failed"):
            images, claims = self._branches(initial, definitions, doubts)
            smooth = {key: self._substitute(images, rate) for key, rate in rates.items()}
            used = self._needed([*smooth.values(), *claims.values()])
            system = System(smooth or {"": ZERO}, self._starts(initial, used), definitions=used)
            if not (doubts := unproved(system, claims)):
                return images
        place = next(place for place, form in places if doubts[0] in self._needed([form]))
        raise InputError(
            f"{place}: '{self._guards[definitions[doubts[0]]]}' of a changing quantity is "
            "piecewise, and cannot be compiled unless it stays on one branch; "
            f"{claims[doubts[0]]} >= 0 could not be proved for all time"
        )

    def _branches(
        self,
        initial: Mapping[str, Fraction],
        definitions: Mapping[str, Definition],
        reversed_ties: Collection[str],
    ) -> tuple[_Forms, _Forms]:
        """What replaces each symbol that rests on a guard, and what must stay at 0 or above."""
        images: dict[str, Polynomial] = {}
        claims = {}
        for name, definition in definitions.items():
            argument = self._substitute(images, definition.argument)
            if definition.function == _GUARD:
                start = self._starts(initial, self._needed([argument]))
                lean = argument.evaluate({key: value + 1 for key, value in start.items()}) or 1
                is_on = (argument.evaluate(start) or (-lean if name in reversed_ties else lean)) > 0
                images[name], claims[name] = (argument, argument) if is_on else (ZERO, -argument)
            elif argument != definition.argument:
                images[name] = self._instance(definition, argument)
        return images, claims

    def _substitute(self, images: _Forms, form: Polynomial) -> Polynomial:
        """`Polynomial.substitute`, within the limits."""
        if not images or images.keys().isdisjoint(form.variables):
            return form
        return Polynomial.sum(
            self.call("*", *(images.get(name, Polynomial.variable(name)) for name in names)) * size
            for names, size in form.terms.items()
        )

    def _needed(
        self, forms: Iterable[Polynomial], companions: bool = True
    ) -> dict[str, Definition]:
        """The definitions that `forms` rely on, in the order in which they were made."""
        definitions = {name: definition for definition, name in self._symbols.items()}
        pending = [name for form in forms for name in form.variables]
        used = set()
        while pending:
            if (name := pending.pop()) in definitions and name not in used:
                used.add(name)
                partner = definitions[name] not in self._guards and companion(definitions[name])
                pending += definitions[name].argument.variables
                pending += [self._symbols[partner]] if partner and companions else []
        return {name: definition for name, definition in definitions.items() if name in used}

    def _starts(
        self, initial: Mapping[str, Fraction], definitions: Mapping[str, Definition]
    ) -> dict[str, Fraction]:
        values = {variable: exact(value) for variable, value in initial.items()}
        for symbol, definition in definitions.items():
            values[symbol] = self._start(definition, values)
        return values

    def _start(self, definition: Definition, values: Mapping[str, Fraction]) -> Fraction:
        argument = Polynomial.constant(definition.argument.evaluate(values))
        if definition.function == "time":
            return Fraction(0)
        if definition.function == "reciprocal" and not argument:
            raise InputError(
                f"{definition.argument} is 0 at the start, where a rate law divides by it or takes "
                "its logarithm or a fractional power; start it above 0. A fractional power can "
                "also be traced from 0 with --tolerance"
            )
        return self._instance(definition, argument).coefficient()

    def _instance(self, definition: Definition, argument: Polynomial) -> Polynomial:
        """The definition's function, of another argument."""
        exponents = {"reciprocal": Fraction(-1), "power": definition.exponent}
        if definition.function in exponents:
            exponent = Polynomial.constant(exponents[definition.function])
            return self._power(argument, exponent)
        return self.call(definition.function, argument)

    def _symbol(self, definition: Definition) -> Polynomial:
        if definition not in self._symbols:
            stem = {"reciprocal": "inv", "power": "pow"}.get(definition.function)
            self._symbols[definition] = name = fresh(stem or definition.function, self._taken)
            self._taken.add(name)
            if partner := definition not in self._guards and companion(definition):
                self._symbol(partner)
        return Polynomial.variable(self._symbols[definition])

    def _constant(self, result: tuple[Fraction, bool], text: str) -> Polynomial:
        value, is_exact = result
        if not is_exact:
            self._rounded[text] = None
        return Polynomial.constant(value)

    def _checked(self, form: Polynomial) -> Polynomial:
        for coefficient in form.terms.values():
            within_digits(coefficient)
        return form

    def _multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if self._as_written and left.degree and right.degree:
            left, right = self._bracketed(left), self._bracketed(right)
        if left.degree + right.degree > MAX_DEGREE:
            raise LimitError(f"the degree passes the limit of {MAX_DEGREE}")
        if min(len(left.terms), len(right.terms)) > 1:
            self._products += len(left.terms) * len(right.terms)
        if self._products > MAX_EXPANSION:
            raise LimitError(
                f"multiplying out passes the limit of {MAX_EXPANSION:,} terms; "
                "a trace with --tolerance keeps the law as it is written"
            )
        return self._checked(left * right)

    def _bracketed(self, form: Polynomial) -> Polynomial:
        """A sum as one symbol. A difference stays, since its sides feed different species."""
        if len(form.terms) < 2 or all(form.split()):
            return form
        leading, common, rest = _factored(form)
        return Polynomial({common: leading}) * self._symbol(Definition("power", rest))

    def _reciprocal(self, form: Polynomial) -> Polynomial:
        if not form:
            raise InputError("division by zero")
        leading, common, rest = _factored(form)
        factors = [*map(Polynomial.variable, common), *([rest] if rest.degree else [])]
        symbols = [self._symbol(Definition("reciprocal", factor)) for factor in factors]
        return self.call("*", ONE / leading, *symbols)

    def _power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        if exponent.degree:
            return self.call("exp", self._multiply(exponent, self.call("ln", base)))
        power = exponent.coefficient()
        if not base.degree:
            constant = base.coefficient()
            return self._constant(power_value(constant, power), f"({constant})^({power})")
        if abs(power) > MAX_DEGREE:
            raise LimitError(f"the exponent passes the limit of {MAX_DEGREE}")
        if power.denominator != 1:
            return self._symbol(Definition("power", base, power))
        factor = base if power >= 0 else self._reciprocal(base)
        return self.call("*", *[factor] * abs(power.numerator))

    def _logarithm(self, argument: Polynomial, base: Polynomial) -> Polynomial:
        if argument.degree or base.degree:
            return self._multiply(
                self.call("ln", argument), self._reciprocal(self.call("ln", base))
            )
        value = log_value(argument.coefficient(), base.coefficient())
        return self._constant(value, f"log({argument}, {base})")

    def _extreme(self, function: str, arguments: Sequence[Polynomial]) -> Polynomial:
        """abs, max or min, by max(a, b) = a + max(b - a, 0)."""
        sign = -1 if function == "min" else 1
        options = [*arguments, -arguments[0]] if function == "abs" else arguments
        # Constants go first, so that max(x, 1, 2) asks only about x - 2.
        options = sorted(options, key=lambda option: option.degree > 0)
        best, *others = (option * sign for option in options)
        for other in others:
            if (lead := other - best).degree:
                guard = Definition(_GUARD, lead)
                self._guards.setdefault(guard, function)
                best += self._symbol(guard)
            elif lead.coefficient() > 0:
                best = other
        return best * sign

    def _apply(self, function: str, argument: Polynomial) -> Polynomial:
        if not argument.degree:
            constant = argument.coefficient()
            return self._constant(function_value(function, constant), f"{function}({constant})")

        def of(name: str, sign: int = 1) -> Polynomial:
            return self._symbol(Definition(name, argument * sign))

        match function:
            case "exp" | "ln" | "sin" | "cos" | "atan":
                return of(function)
            case "tan":
                return of("sin") * self._reciprocal(of("cos"))
            case "sinh" | "cosh":
                return (of("exp") + of("exp", -1) * (1 if function == "cosh" else -1)) / 2
            case "tanh":
                return 2 * self._reciprocal(1 + of("exp", -2)) - 1
        raise InputError(f"'{function}' of a changing quantity cannot be compiled")


def _factored(form: Polynomial) -> tuple[Fraction, tuple[str, ...], Polynomial]:
    """The leading coefficient, the common variables and the rest, so equal laws share symbols."""
    common = reduce(Counter.__and__, map(Counter, form.terms))
    leading = form.terms[min(form.terms, key=lambda monomial: (-len(monomial), monomial))]
    leading = -abs(leading) if max(form.terms.values()) < 0 else abs(leading)
    rest = Polynomial(
        (tuple((Counter(monomial) - common).elements()), coefficient / leading)
        for monomial, coefficient in form.terms.items()
    )
    return leading, tuple(common.elements()), rest
