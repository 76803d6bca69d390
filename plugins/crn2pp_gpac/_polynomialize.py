"""Turn rational laws, explicit time and elementary functions into polynomial equations."""

from crn2pp import Polynomial, System
from crn2pp.toolkit import Options, Step, Witness, fresh


def polynomialize(system: System, _options: Options) -> Step:
    """Give each defined symbol its own equation, by the chain rule.

    For w = 1/p that is w' = -w²p', which keeps CRN form as long as w is positive, so a negative
    reciprocal is negated. A symbol that no equation uses is left out: with only exp(-t) in the
    laws, the unbounded t never becomes a variable. Each product in an observable or in the output
    becomes a variable too, so that all of them are linear.
    """
    readings = [*system.observables.values(), system.clock, system.output or Polynomial()]
    needed = set(system.equations).union(*(form.variables for form in readings))
    while more := set().union(*(system.rates[name].variables for name in needed)) - needed:
        needed |= more
    flipped = {
        name: -Polynomial.variable(name)
        for name, definition in system.definitions.items()
        if name in needed and definition.function == "reciprocal" and system.initial[name] < 0
    }
    new = {name: Polynomial.variable(name) for name in system.rates if name in needed} | flipped
    products = {}
    for monomial in sorted({m for form in readings for m in form.terms if len(m) > 1}):
        products[monomial] = name = fresh("_".join(monomial), {*system.rates, *new})
        new[name] = Polynomial({monomial: 1})

    def linear(form: Polynomial) -> Polynomial:
        terms = (((products[m],) if m in products else m, c) for m, c in form.terms.items())
        return Polynomial(terms).substitute(flipped)

    result = System(
        {name: form.rate(system.rates).substitute(flipped) for name, form in new.items()},
        {name: form.evaluate(system.initial) for name, form in new.items()},
        None if system.output is None else linear(system.output),
        {name: linear(form) for name, form in system.observables.items()},
        linear(system.clock),
        bounds=system.bounds,
    )
    changed = {name: form for name, form in new.items() if form != Polynomial.variable(name)}
    return Step(result, Witness("embedding", changed))
