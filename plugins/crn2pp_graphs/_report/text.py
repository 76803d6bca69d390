"""Numbers, names and formulas, short enough for a table or a label."""

from collections import Counter
from collections.abc import Mapping
from decimal import Context
from fractions import Fraction
from functools import reduce
from operator import and_

from frozendict import frozendict

from crn2pp import Polynomial
from crn2pp.toolkit import Definition

_LABEL_LENGTH = 26
_TERMS = 6
_DEPTH = 2  # of symbols within symbols that are written out
_LEAST_SHARE = 1e-5
_DIGITS = Context(prec=4)
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def clipped(name: str) -> str:
    """A long name without its middle, since generated names differ at either end."""
    half = _LABEL_LENGTH // 2
    return name if len(name) <= _LABEL_LENGTH else f"{name[:half]}…{name[1 - half :]}"


def number(value: Fraction | float) -> str:
    """A number to four digits.

    >>> [number(x) for x in (Fraction(201, 200), Fraction(1, 3), 2500, 10**15, 2.5e-9)]
    ['1.005', '0.3333', '2,500', '1e15', '2.5e-9']
    """
    rounded = _DIGITS.divide(*value.as_integer_ratio()).normalize()
    return format(rounded, ",f" if -4 <= rounded.adjusted() < 6 else "e").replace("e+", "e")


def percent(share: float) -> str:
    """A share to about two digits.

    >>> [percent(x) for x in (1, 0.964, 0.0312, 0.0004, 2.2e-9, 0)]
    ['100%', '96%', '3.1%', '0.04%', '<0.001%', '0%']
    """
    if 0 < share < _LEAST_SHARE:
        return f"<{percent(_LEAST_SHARE)}"
    return f"{share:.0%}" if share >= 0.1 else number(float(f"{100 * share:.2g}")) + "%"


def formula(
    form: Polynomial, definitions: Mapping[str, Definition] = frozendict(), depth: int = _DEPTH
) -> str:
    """A polynomial with its defined symbols written out, and reciprocals as a denominator.

    >>> x, w = Polynomial.variable("x"), Polynomial.variable("w")
    >>> formula(3 * x * w**2 - x, {"w": Definition("reciprocal", 1 - x)})
    '3·x/(1 − x)² − x'
    >>> formula(x * w - x**2 * w, {"w": Definition("reciprocal", 2 + x)})
    'x·(1 − x)/(x + 2)'
    >>> root = Definition("power", x, Fraction(1, 2))
    >>> formula(w, {"r": root, "w": Definition("reciprocal", 1 + Polynomial.variable("r"))})
    '1/(x^0.5 + 1)'
    """
    definitions = definitions if depth else {}
    common = reduce(and_, map(Counter, form.terms or [()]))
    if len(form.terms) > 1 and common.keys() & definitions.keys():
        rest = Polynomial(
            (tuple((Counter(m) - common).elements()), c) for m, c in form.terms.items()
        )
        return _term(
            (*common.elements(), f"({formula(rest, definitions, depth)})"), 1, definitions, depth
        )
    terms = sorted(form.terms.items(), key=lambda term: (term[1] < 0, -len(term[0]), term[0]))
    text = "".join(
        (" − " if size < 0 else " + ") + _term(monomial, abs(size), definitions, depth)
        for monomial, size in terms[:_TERMS]
    )
    return ("−" * text.startswith(" −") + text[3:] or "0") + " + …" * (len(terms) > _TERMS)


def _term(
    monomial: tuple[str, ...],
    size: Fraction | int,
    definitions: Mapping[str, Definition],
    depth: int,
) -> str:
    above, below = [number(size)] * (size != 1), list[str]()
    for name, count in Counter(sorted(monomial, key=definitions.__contains__)).items():
        side, factor = above, name
        if (definition := definitions.get(name)) is not None:
            inner = formula(definition.argument, definitions, depth - 1)
            whole = inner if inner.isidentifier() else f"({inner})"
            side, factor = {
                "reciprocal": (below, whole),
                "power": (above, f"{whole}^{number(definition.exponent * count)}"),
                "time": (above, "time"),
            }.get(definition.function, (above, f"{definition.function}({inner})"))
            count = 1 if definition.function == "power" else count
        side.append(factor + str(count).translate(_RAISED) * (count > 1))
    divisor = f"({'·'.join(below)})" if len(below) > 1 else "".join(below)
    return ("·".join(above) or "1") + f"/{divisor}" * bool(below)
