"""Named non-polynomial parts of a source, such as 1/(K + x), and their derivatives."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from crn2pp._model.errors import InputError
from crn2pp._model.polynomial import ONE, ZERO, Polynomial


@dataclass(frozen=True)
class Definition:
    """A symbol that stands for `function(argument)`.

    `function` is "time", "reciprocal", "exp", "ln", "sin", "cos", "atan" or "power", which alone
    uses `exponent`. `SystemBuilder` makes definitions, with the companions that their derivatives
    need: a sine comes with its cosine, and a logarithm with a reciprocal.
    """

    function: str
    argument: Polynomial = ZERO
    exponent: Fraction = Fraction(1)

    def __str__(self) -> str:
        exponent = "" if self.exponent == 1 else f"^({self.exponent})"
        forms = {
            "time": "time",
            "reciprocal": f"1/({self.argument})",
            "power": f"({self.argument}){exponent}",
        }
        return forms.get(self.function, f"{self.function}({self.argument})")


def companion(definition: Definition) -> Definition | None:
    """The other definition, if any, that the derivative of this one contains."""
    argument = definition.argument
    match definition.function:
        case "power" if definition.exponent == 1:
            return None
        case "ln" | "power":
            return Definition("reciprocal", argument)
        case "atan":
            return Definition("reciprocal", 1 + argument * argument)
        case "sin" | "cos":
            return Definition("cos" if definition.function == "sin" else "sin", argument)
        case "time" | "reciprocal" | "exp":
            return None
    raise InputError(f"'{definition.function}' is not a function that a definition may use")


def extend_rates(
    equations: Mapping[str, Polynomial], definitions: Mapping[str, Definition]
) -> dict[str, Polynomial]:
    """Add the derivative of each defined symbol, by the chain rule."""
    names = {definition: name for name, definition in definitions.items()}
    rates = dict(equations)
    for name, definition in definitions.items():
        partner = companion(definition)
        if (partner and partner not in names) or definition.argument.variables - rates.keys():
            raise InputError(f"the definition of {name} relies on one that is missing")
        own = Polynomial.variable(name)
        other = Polynomial.variable(names[partner]) if partner else ONE
        slopes = {
            "reciprocal": -own * own,
            "exp": own,
            "cos": -other,
            "power": own * other * definition.exponent if partner else ONE,
        }
        inner = ONE if definition.function == "time" else definition.argument.rate(rates)
        rates[name] = slopes.get(definition.function, other) * inner
    return rates
