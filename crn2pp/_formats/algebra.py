"""Arithmetic on rate laws, with a symbol for each part that is no polynomial."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce

from crn2pp._model.definitions import Definition, companion
from crn2pp._model.elementary import (
    FUNCTIONS,
    LOG_BASES,
    function_value,
    log_value,
    power_value,
)
from crn2pp._model.errors import InputError, LimitError
from crn2pp._model.names import counted, fresh
from crn2pp._model.polynomial import ONE, Polynomial, factored
from crn2pp._model.rational import exact, within_digits
from crn2pp._model.size_limits import MAX_DEGREE, MAX_EXPANSION

_Forms = Mapping[str, Polynomial]
GUARD = "guard"  # stands for max(argument, 0), until it is proved which of the two it is


class Algebra:
    """The symbols of one model, and the operations that make them, within the limits."""

    def __init__(self, names: Iterable[str], as_written: bool) -> None:
        self.taken = set(names)
        self._symbols: dict[Definition, str] = {}
        self.rounded: dict[str, None] = {}
        self.guards: dict[Definition, str] = {}  # the function that each comes from
        self._products = 0
        self.as_written = as_written

    def call(self, function: str, *arguments: Polynomial) -> Polynomial:
        """Apply an operator or a function; `SystemBuilder.call` lists them."""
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
        count = counted(len(arguments), "argument")
        raise InputError(f"'{function}' of {count} is not a function that can be compiled")

    def substitute(self, images: _Forms, form: Polynomial) -> Polynomial:
        """`Polynomial.substitute`, within the limits."""
        if not images or images.keys().isdisjoint(form.variables):
            return form
        return Polynomial.sum(
            self.call("*", *(images.get(name, Polynomial.variable(name)) for name in names)) * size
            for names, size in form.terms.items()
        )

    def needed(self, forms: Iterable[Polynomial], companions: bool = True) -> dict[str, Definition]:
        """The definitions that `forms` rely on, in the order in which they were made."""
        definitions = {name: definition for definition, name in self._symbols.items()}
        pending = [name for form in forms for name in form.variables]
        used = set()
        while pending:
            if (name := pending.pop()) in definitions and name not in used:
                used.add(name)
                partner = definitions[name] not in self.guards and companion(definitions[name])
                pending += definitions[name].argument.variables
                pending += [self._symbols[partner]] if partner and companions else []
        return {name: definition for name, definition in definitions.items() if name in used}

    def starts(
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
        return self.instance(definition, argument).coefficient()

    def instance(self, definition: Definition, argument: Polynomial) -> Polynomial:
        """The definition's function, of another argument."""
        exponents = {"reciprocal": Fraction(-1), "power": definition.exponent}
        if definition.function in exponents:
            exponent = Polynomial.constant(exponents[definition.function])
            return self._power(argument, exponent)
        return self.call(definition.function, argument)

    def symbol(self, definition: Definition) -> Polynomial:
        if definition not in self._symbols:
            stem = {"reciprocal": "inv", "power": "pow"}.get(definition.function)
            self._symbols[definition] = name = fresh(stem or definition.function, self.taken)
            self.taken.add(name)
            if partner := definition not in self.guards and companion(definition):
                self.symbol(partner)
        return Polynomial.variable(self._symbols[definition])

    def _constant(self, result: tuple[Fraction, bool], text: str) -> Polynomial:
        value, is_exact = result
        if not is_exact:
            self.rounded[text] = None
        return Polynomial.constant(value)

    def _checked(self, form: Polynomial) -> Polynomial:
        for coefficient in form.terms.values():
            within_digits(coefficient)
        return form

    def _multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if self.as_written and left.degree and right.degree:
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
        return Polynomial({common: leading}) * self.symbol(Definition("power", rest))

    def _reciprocal(self, form: Polynomial) -> Polynomial:
        if not form:
            raise InputError("division by zero")
        leading, common, rest = _factored(form)
        factors = [*map(Polynomial.variable, common), *([rest] if rest.degree else [])]
        symbols = [self.symbol(Definition("reciprocal", factor)) for factor in factors]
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
            return self.symbol(Definition("power", base, power))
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
                guard = Definition(GUARD, lead)
                self.guards.setdefault(guard, function)
                best += self.symbol(guard)
            elif lead.coefficient() > 0:
                best = other
        return best * sign

    def _apply(self, function: str, argument: Polynomial) -> Polynomial:
        if not argument.degree:
            constant = argument.coefficient()
            return self._constant(function_value(function, constant), f"{function}({constant})")

        def of(name: str, sign: int = 1) -> Polynomial:
            return self.symbol(Definition(name, argument * sign))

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
    common, rest = factored(form)
    leading = form.terms[min(form.terms, key=lambda monomial: (-len(monomial), monomial))]
    leading = -abs(leading) if max(form.terms.values()) < 0 else abs(leading)
    return leading, common, rest / leading
