from fractions import Fraction

import pytest

import crn2pp
from crn2pp import InputError, VerificationError
from crn2pp.testing import check_stage
from crn2pp.toolkit import Stage, from_transfers, transfers_of
from truth import limit

TRANSFERS = Stage("plain", lambda s, _: from_transfers(s, transfers_of(s)), slot="rules")


def spy(seen):
    def run(_system, _options, *, on=False, count=1, share=Fraction(1), rate=1.0, label=""):
        seen.update(on=on, count=count, share=share, rate=rate, label=label)

    return Stage("spy", run, after="crn")


def test_an_option_takes_the_type_of_its_default():
    seen, given = {}, {"on": "yes", "count": "12", "share": "0.1", "rate": "1/4", "label": "7"}
    crn2pp.compile("1/3", use=[spy(seen)], options={f"spy.{k}": v for k, v in given.items()})
    assert seen == {"on": True, "count": 12, "share": Fraction(1, 10), "rate": 0.25, "label": "7"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spy.cuont": 2}, r"option 'spy.cuont'; the choices are .*spy.count"),
        ({"spy.count": "1/2"}, "the option spy.count: expected a whole number"),
        ({"spy.on": "maybe"}, "expected true or false"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        crn2pp.compile("1/3", use=[spy({})], options=options)


def test_an_exporter_without_options_refuses_one():
    with pytest.raises(InputError, match=r"crn\.width"):
        crn2pp.export(crn2pp.read("x' = -x"), format="crn", options={"crn.width": 3})


def test_rules_from_transfers_serve_a_limit_and_a_trace():
    check_stage(TRANSFERS, [{"source": "ln(2)"}, {"source": "2A <=> B; A @i 1", "horizon": 1}])
    assert limit(crn2pp.compile("sqrt(1/2)", use=[TRANSFERS])) == pytest.approx(0.5**0.5)


def test_transfers_that_miss_the_equations_are_caught():
    short = Stage("short", lambda s, _: from_transfers(s, transfers_of(s)[1:]), slot="rules")
    with pytest.raises(VerificationError, match="stage 'short' fails its witness"):
        crn2pp.compile("ln(2)", use=[short])
