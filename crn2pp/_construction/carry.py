"""Carry a function's inputs through a step by its witness, so that no stage need know of them."""

from dataclasses import replace

from crn2pp._construction.step import Step
from crn2pp._model.polynomial import Polynomial
from crn2pp._model.system import System, start_of


def with_inputs(before: System, step: Step) -> Step:
    """Propose how a step's result starts for every input. The proof then checks that."""
    if before.inputs is None:
        return step
    mapping, after = step.witness.mapping, step.system

    def image(name: str) -> Polynomial:
        return mapping.get(name, Polynomial.variable(name))

    if step.witness.kind == "embedding":
        starts = {name: start_of(before, image(name)) for name in after.variables}
    else:  # the variables that make up an old one keep their proportions
        starts = {
            name: start * after.initial[name] / before.initial[old]
            for old, start in before.inputs.starts.items()
            if before.initial[old]
            for name in sorted(image(old).variables)
        }
    inputs = replace(before.inputs, starts={k: form for k, form in starts.items() if form.degree})
    return replace(step, result=replace(step.result, inputs=inputs))
