"""Numbers and formulas, short enough for a table or a label."""

import math
from collections import Counter
from collections.abc import Mapping
from decimal import Context
from fractions import Fraction
from typing import NamedTuple

from frozendict import frozendict

from crn2pp._model.definitions import Definition
from crn2pp._model.polynomial import Polynomial, factored

_PLAIN_POWERS = range(-4, 7)  # beyond these, a power of ten is quicker to read than the zeros
_TERMS = 6
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def format_number(value: float | Fraction, digits: int = 3) -> str:
    """A number to a few digits, written so that nobody has to count zeros.

    >>> [format_number(x) for x in (0.13512, 2851.7, 10**15, 2.85e7, 3e-9, math.inf)]
    ['0.135', '2,850', '1e15', '2.85e7', '3e-9', '∞']
    """
    if isinstance(value, float) and not math.isfinite(value):
        return "∞" if value > 0 else "unknown"
    rounded = Context(prec=digits).divide(*value.as_integer_ratio()).normalize()
    return format(rounded, ",f" if rounded.adjusted() in _PLAIN_POWERS else "e").replace("+", "")


def format_polynomial(
    form: Polynomial, definitions: Mapping[str, Definition] = frozendict(), *, exact: bool = False
) -> str:
    """A polynomial for the eye, with symbols written out.

    Unless `exact` is set, it gives the first six terms, to four digits.

    >>> x, w = Polynomial.variable("x"), Polynomial.variable("w")
    >>> format_polynomial(3 * x * w**2 - x, {"w": Definition("reciprocal", 1 - x)})
    '3·x/(1 − x)² − x'
    >>> format_polynomial(x * w - x**2 * w, {"w": Definition("reciprocal", 2 + x)})
    'x·(1 − x)/(x + 2)'
    >>> root = Definition("power", x, Fraction(1, 2))
    >>> format_polynomial(w, {"x": root, "w": Definition("reciprocal", 1 + x)})
    '1/(x^0.5 + 1)'
    >>> format_polynomial(1 - x / 3, exact=True)
    '1 − 1/3·x'
    """
    return _Writer(definitions, exact).sum(form)


class _Writer(NamedTuple):
    definitions: Mapping[str, Definition]
    exact: bool
    depth: int = 2  # of symbols within symbols that are written out

    def sum(self, form: Polynomial) -> str:
        common, rest = factored(form)
        if len(form.terms) > 1 and common & self.definitions.keys():
            return self.term((*common, f"({self.sum(rest)})"), Fraction(1))
        terms = sorted(form.terms.items(), key=lambda term: (term[1] < 0, -len(term[0]), term[0]))
        shown = terms if self.exact else terms[:_TERMS]
        text = "".join((" − " if c < 0 else " + ") + self.term(m, abs(c)) for m, c in shown)
        text = f"−{text[3:]}" if text.startswith(" −") else text[3:] or "0"
        return text if len(shown) == len(terms) else f"{text} + …"

    def term(self, monomial: tuple[str, ...], size: Fraction) -> str:
        above, below = list[str](), list[str]()
        if size != 1:
            above.append(str(size) if self.exact else format_number(size, 4))
        deeper = _Writer(self.definitions if self.depth > 1 else {}, self.exact, self.depth - 1)
        for name, count in Counter(sorted(monomial, key=self.definitions.__contains__)).items():
            side, factor = above, name
            if (definition := self.definitions.get(name)) is not None:
                inner = deeper.sum(definition.argument)
                whole = inner if inner.isidentifier() else f"({inner})"
                power = format_number(definition.exponent * count, 4)
                side, factor = {
                    "reciprocal": (below, whole),
                    "power": (above, whole if power == "1" else f"{whole}^{power}"),
                    "time": (above, "time"),
                }.get(definition.function, (above, f"{definition.function}({inner})"))
                count = 1 if definition.function == "power" else count
            side.append(factor + str(count).translate(_RAISED) if count > 1 else factor)
        product = "·".join(above) or "1"
        if len(below) > 1:
            return f"{product}/({'·'.join(below)})"
        return "/".join([product, *below])
