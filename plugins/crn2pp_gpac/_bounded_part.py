"""The part of an unbounded source that its limit needs, in variables that stay bounded."""

from collections.abc import Callable, Collection
from contextlib import suppress
from fractions import Fraction
from functools import cache
from itertools import combinations

import numpy as np

from crn2pp import InputError, Polynomial, System
from crn2pp.toolkit import Options, Step, Witness, fresh, observe, without

_Monomial = tuple[str, ...]
_Test = Callable[[_Monomial], bool]

_SPANS = [4**k for k in range(1, 9)]  # the source is watched for the longest that floats can hold
_HUGE = 1e120
# A product grows if the last doubling of time raised its peak by this share, and by nearly as much
# as the doubling before did. That takes in a logarithm, and leaves out t/(1 + t).
_RISE, _UNABATED = 0.01, 0.85
_MAX_PRODUCTS = 40
_MAX_DEGREE = 12


def bounded_part(system: System, options: Options) -> Step:
    """Keep what the output depends on, and put a variable for each product that tames a growth.

    A waste species is simply left out. In x' = t·exp(-t) the clock t grows, but a = t·exp(-t) does
    not, and a' = exp(-t) - a needs no t. Raises `InputError` if no such variables close.
    """
    assert system.output is not None
    bounded = _boundedness(system)
    wanted = [m for form in (system.output, system.clock) for m in form.terms if m]
    rates = _closure(system, wanted, bounded)
    symbols = {name for product in rates for name in product}
    observables = {
        name: form
        for name, form in system.observables.items()
        if form.variables <= symbols and all(bounded(m) for m in form.terms if m)
    }
    wanted += [m for form in observables.values() for m in form.terms if m]
    rates = _closure(system, wanted, bounded)
    names: dict[_Monomial, str] = {}
    for product in sorted(rates, key=len):
        taken = {*system.rates, *names.values()}
        names[product] = fresh("_".join(product), taken) if product[1:] else product[0]

    def linear(form: Polynomial) -> Polynomial:
        return Polynomial(((names[m],) if m else m, c) for m, c in form.terms.items())

    images = {name: Polynomial({product: 1}) for product, name in names.items()}
    result = System(
        {
            name: Polynomial((tuple(sorted(map(names.__getitem__, b))), c) for b, c in rates[m])
            for m, name in names.items()
        },
        {name: image.evaluate(system.initial) for name, image in images.items()},
        linear(system.output),
        {name: linear(form) for name, form in observables.items()},
        linear(system.clock),
        bounds={name: bound for name, bound in system.bounds.items() if name in images},
    )
    gone = ", ".join(name for name in system.variables if name not in images)
    products = {name: image for name, image in images.items() if image.degree > 1}
    return Step(result, Witness("embedding", products), (f"the limit does not need {gone}",))


def _boundedness(system: System) -> _Test:
    """Return a test of whether a product of symbols seems to stay bounded."""
    sizes, symbols = None, [Polynomial.variable(name) for name in system.rates]
    with suppress(InputError):
        for span in _SPANS:
            times = np.union1d(np.linspace(0, span, 400), np.geomspace(1e-3, span, 400))
            values = np.abs(observe(system, Fraction(span), symbols, times))
            if not (values < _HUGE).all():
                break
            sizes = dict(zip(system.rates, values, strict=True))
            stretches = [times <= span / parts for parts in (4, 2, 1)]
    if sizes is None:
        raise InputError("the source grows too fast to be watched")

    @cache
    def bounded(product: _Monomial) -> bool:
        logs = np.log([sizes[name].clip(np.finfo(float).tiny) for name in product]).sum(axis=0)
        early, middle, late = (np.exp(logs[stretch].max() - logs.max()) for stretch in stretches)
        return bool(late - middle <= max(_RISE, _UNABATED * (middle - early)))

    return bounded


def _closure(
    system: System, wanted: list[_Monomial], bounded: _Test
) -> dict[_Monomial, list[tuple[list[_Monomial], Fraction]]]:
    """The derivative of each wanted product, in bounded products that then are wanted too."""
    rates: dict[_Monomial, list[tuple[list[_Monomial], Fraction]]] = {}
    queue = list(dict.fromkeys(wanted))
    for product in queue:
        rates[product] = []
        for term, coefficient in Polynomial({product: 1}).rate(system.rates).terms.items():
            blocks = _blocks(term, product, queue, bounded) if bounded(product) else None
            if blocks is None or sum(len(block) > 1 for block in queue) > _MAX_PRODUCTS:
                raise InputError("the output depends on something unbounded")
            rates[product].append((blocks, coefficient))
            queue += [block for block in dict.fromkeys(blocks) if block not in queue]
    return rates


def _blocks(
    term: _Monomial, owner: _Monomial, known: Collection[_Monomial], bounded: _Test
) -> list[_Monomial] | None:
    """Split a term into bounded products. Its owner is the best one, as that keeps CRN form."""
    growing = [name for name in term if not bounded((name,))]
    if not growing:
        return [(name,) for name in term]
    if len(term) > _MAX_DEGREE or not bounded(term):
        return None
    divisors = {part for k in range(2, len(term) + 1) for part in combinations(term, k)}
    for block in sorted(divisors, key=lambda b: (b != owner, b not in known, len(b), b)):
        if growing[0] in block and bounded(block):
            others = _blocks(without(term, block), owner, known, bounded)
            if others is not None:
                return [block, *others]
    return None
