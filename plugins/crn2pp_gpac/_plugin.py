"""Hooks."""

from crn2pp import hookimpl
from crn2pp.toolkit import Stage
from crn2pp_gpac._bounded_part import bounded_part
from crn2pp_gpac._polynomialize import polynomialize
from crn2pp_gpac._rails import dual_rails


@hookimpl
def crn2pp_stages() -> list[Stage]:
    return [
        Stage("polynomialize", polynomialize, slot="polynomial"),
        Stage("bounded-part", bounded_part, slot="polynomial"),
        Stage("dual-rails", dual_rails, slot="crn"),
    ]
