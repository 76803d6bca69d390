"""Numbers and formulas, short enough for a table or a label."""

import math
from collections import Counter
from collections.abc import Mapping
from decimal import Context
from fractions import Fraction
from functools import reduce
from operator import and_

from frozendict import frozendict

from crn2pp._model.definitions import Definition
from crn2pp._model.polynomial import Polynomial

_PLAIN_POWERS = range(-4, 7)  # beyond these, a power of ten is quicker to read than the zeros
_TERMS = 6
_DEPTH = 2  # of symbols within symbols that are written out
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def figure(value: float | Fraction, digits: int = 3) -> str:
    """A number to a few digits, written so that nobody has to count zeros.

    >>> [figure(x) for x in (0.13512, 2851.7, 10**15, 2.85e7, 3e-9, math.inf)]
    ['0.135', '2,850', '1e15', '2.85e7', '3e-9', '∞']
    """
    if isinstance(value, float) and not math.isfinite(value):
        return "∞" if value > 0 else "unknown"
    rounded = Context(prec=digits).divide(*value.as_integer_ratio()).normalize()
    return format(rounded, ",f" if rounded.adjusted() in _PLAIN_POWERS else "e").replace("+", "")


def formula(form: Polynomial, definitions: Mapping[str, Definition] = frozendict()) -> str:
    """A polynomial for the eye: its first six terms, to four digits, with symbols written out.

    >>> x, w = Polynomial.variable("x"), Polynomial.variable("w")
    >>> formula(3 * x * w**2 - x, {"w": Definition("reciprocal", 1 - x)})
    '3·x/(1 − x)² − x'
    >>> formula(x * w - x**2 * w, {"w": Definition("reciprocal", 2 + x)})
    'x·(1 − x)/(x + 2)'
    >>> root = Definition("power", x, Fraction(1, 2))
    >>> formula(w, {"r": root, "w": Definition("reciprocal", 1 + Polynomial.variable("r"))})
    '1/(x^0.5 + 1)'
    """
    return _sum(form, definitions, _DEPTH)


def _sum(form: Polynomial, definitions: Mapping[str, Definition], depth: int) -> str:
    definitions = definitions if depth else {}
    common = reduce(and_, map(Counter, form.terms or [()]))
    if len(form.terms) > 1 and common.keys() & definitions.keys():
        rest = Polynomial(
            (tuple((Counter(m) - common).elements()), c) for m, c in form.terms.items()
        )
        factors = (*common.elements(), f"({_sum(rest, definitions, depth)})")
        return _term(factors, Fraction(1), definitions, depth)
    terms = sorted(form.terms.items(), key=lambda term: (term[1] < 0, -len(term[0]), term[0]))
    text = "".join(
        (" − " if size < 0 else " + ") + _term(monomial, abs(size), definitions, depth)
        for monomial, size in terms[:_TERMS]
    )
    text = f"−{text[3:]}" if text.startswith(" −") else text[3:] or "0"
    return f"{text} + …" if len(terms) > _TERMS else text


def _term(
    monomial: tuple[str, ...], size: Fraction, definitions: Mapping[str, Definition], depth: int
) -> str:
    above, below = [] if size == 1 else [figure(size, 4)], list[str]()
    for name, count in Counter(sorted(monomial, key=definitions.__contains__)).items():
        side, factor = above, name
        if (definition := definitions.get(name)) is not None:
            inner = _sum(definition.argument, definitions, depth - 1)
            whole = inner if inner.isidentifier() else f"({inner})"
            side, factor = {
                "reciprocal": (below, whole),
                "power": (above, f"{whole}^{figure(definition.exponent * count, 4)}"),
                "time": (above, "time"),
            }.get(definition.function, (above, f"{definition.function}({inner})"))
            count = 1 if definition.function == "power" else count
        side.append(factor + str(count).translate(_RAISED) if count > 1 else factor)
    product = "·".join(above) or "1"
    if len(below) > 1:
        return f"{product}/({'·'.join(below)})"
    return "/".join([product, *below])
