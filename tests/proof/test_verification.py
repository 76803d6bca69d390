import json
from dataclasses import replace
from fractions import Fraction

import pytest

import crn2pp
from crn2pp import Polynomial, System, VerificationError
from crn2pp.toolkit import Stage, Step, Witness, embedding, projection
from systems import QUADRATIC

x, w = Polynomial.variable("x"), Polynomial.variable("w")
CUBIC = System({"x": x / 4 - x**3}, {"x": Fraction(1, 4)}, x)
RIGHT = {"x": x / 4 - x * w, "w": w / 2 - 2 * w**2}


@pytest.fixture(scope="module", params=["default", "paper"])
def saved(request):
    return crn2pp.export(
        crn2pp.compile(QUADRATIC["pi/4"][0], preset=request.param), format="protocol"
    )


def halve_a_probability(data):
    data["rules"][3][4] = str(Fraction(data["rules"][3][4]) / 2)


def mark_another_state(data):
    data["marked"].append(next(s for s in data["states"] if s not in data["marked"]))


def move_the_start(data):
    data["initial"] = {data["states"][0]: "1"}


def change_the_source(data):
    data["source"]["equations"][0][1][0][0] = "7"


def change_a_middle_system(data):
    data["stages"][1]["system"]["equations"][0][1][0][0] = "7"


@pytest.mark.parametrize(
    ("edit", "stage", "what"),
    [
        (halve_a_probability, -1, "the equation of"),
        (lambda data: data["rules"].pop(3), -1, "the equation of"),
        (mark_another_state, -1, "marked set"),
        (lambda data: data["marked"].pop(), -1, "marked set"),
        (lambda data: data["marked"].clear(), -1, "marked set"),
        (move_the_start, -1, "initial value"),
        (lambda data: data["clock"].popitem(), -1, "the clock"),
        (lambda data: data["observables"]["u"].popitem(), -1, "the observable u"),
        (change_the_source, 0, "the equation of x"),
        (change_a_middle_system, 1, "the equation of"),
    ],
)
def test_an_edited_file_fails_and_the_stage_is_named(saved, tmp_path, edit, stage, what):
    path = tmp_path / "protocol.json"
    path.write_text(saved)
    assert "the limit" in crn2pp.verify(path).estimated
    data = json.loads(saved)
    edit(data)
    path.write_text(json.dumps(data))
    with pytest.raises(VerificationError, match=f"stage '{data['stages'][stage]['name']}'.*{what}"):
        crn2pp.verify(path)


def test_a_file_without_its_source_loads_but_does_not_verify(saved, tmp_path):
    data = {
        key: value for key, value in json.loads(saved).items() if key not in ("source", "stages")
    }
    (tmp_path / "bare.json").write_text(json.dumps(data))
    assert crn2pp.load(tmp_path / "bare.json").states == tuple(data["states"])
    with pytest.raises(VerificationError, match="no source"):
        crn2pp.verify(tmp_path / "bare.json")


def compile_with(make_step):
    stage = Stage("mine", lambda system, _: make_step(system), slot="quadratic")
    return crn2pp.compile(CUBIC, preset="paper", use=[stage])


def tampered(**changes):
    def make(system):
        step = embedding(system, RIGHT, {"w": x**2})
        return replace(step, result=replace(step.system, **changes))

    return make


def test_a_right_stage_is_accepted():
    protocol = compile_with(lambda system: embedding(system, RIGHT, {"w": x**2}))
    assert protocol.derivation.stages[0].name == "mine"


@pytest.mark.parametrize(
    ("make_step", "message"),
    [
        # The paper's own slip: the chain rule without the exponent.
        (lambda s: embedding(s, RIGHT | {"w": w / 4 - w**2}, {"w": x**2}), "the equation of w"),
        (lambda s: embedding(s, RIGHT, {}), "KeyError|does not relate w"),
        (tampered(initial={"x": Fraction(1, 4), "w": 1}), "initial value of w"),
        (tampered(output=w), "the output"),
        (tampered(observables={"x": 2 * x}), "the observable x"),
        (lambda s: Step(s), "has degree 3"),
        (lambda s: None, "has degree 3"),
        (
            lambda s: projection(s, {"x": x**3 - x / 4}, {}, time=-Polynomial.constant(1)),
            "time factor",
        ),
        (
            lambda s: Step(System({"x": Polynomial()}, s.initial, x), Witness(time=Polynomial())),
            "time factor",
        ),
    ],
)
def test_a_wrong_stage_is_caught_and_named(make_step, message):
    with pytest.raises(crn2pp.Crn2ppError, match=f"stage 'mine'.*({message})"):
        compile_with(make_step)


def test_an_identity_may_not_rest_on_a_sum_that_is_not_conserved():
    def cheat(system):  # true only if x + w stayed at 1
        return projection(
            system, {"x": (x / 4 - x**3) * (x + w), "w": Polynomial()}, {"w": Fraction(3, 4)}
        )

    with pytest.raises(VerificationError, match="the equation of x"):
        compile_with(cheat)


def edited(tmp_path, protocol, edit):
    data = json.loads(crn2pp.export(protocol, format="protocol"))
    edit(data)
    (tmp_path / "edited.json").write_text(json.dumps(data))
    return tmp_path / "edited.json"


@pytest.mark.parametrize("law", ["exp(-x)", "1/(1 + x)", "sqrt(1 + x)/2", "cos(x)"])
def test_a_defined_symbol_must_start_at_its_value(tmp_path, law):
    protocol = crn2pp.compile(f"x' = {law} - x; x(0) = 1/3", horizon=1)
    assert "each defined symbol" in crn2pp.verify(protocol).proved[2]

    def nudge(data):
        name, starts = data["source"]["definitions"][0][0], data["source"]["initial"]
        starts[name] = str(Fraction(starts[name]) + Fraction(1, 10**9))

    with pytest.raises(VerificationError, match="not the value of"):
        crn2pp.verify(edited(tmp_path, protocol, nudge))


def test_a_clock_that_stands_still_proves_nothing(tmp_path):
    def stop(data):
        data["clock"] = {}
        for system in [data["source"], *(stage["system"] for stage in data["stages"][:-1])]:
            system["clock"] = []

    with pytest.raises(VerificationError, match="clock does not start by running forward"):
        crn2pp.verify(edited(tmp_path, crn2pp.compile("A -> B; A @i 1", horizon=1), stop))


def test_a_horizon_must_be_reached(tmp_path):
    protocol = crn2pp.compile("x' = x; x(0) = 1", horizon=1)
    with pytest.raises(VerificationError, match="'tuned-population' stops the clock near time 1"):
        crn2pp.verify(edited(tmp_path, protocol, lambda data: data.update(horizon="9")))


def fading_clock(system):
    return projection(system, {"x": system.equations["x"] * w, "w": -w}, {"w": 1}, time=w)


def follower(gain, start):
    def make(system):
        equations = {**system.equations, "w": gain * (x - w)}
        return projection(system, equations, {"w": Fraction(start)}, follower=(w, gain))

    return make


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (fading_clock, "stops the clock"),
        (follower(Fraction(1, 5) - w, 0), "has a follower that fails.*0.2000"),
        (follower(w * (x - Fraction(3, 4)) * -1 * (1 - 4 * x), "1/8"), "has a follower that fails"),
    ],
)
def test_a_stage_whose_identities_hold_but_lead_nowhere_is_named(make, message):
    stage = Stage("mine", lambda system, _: make(system), after="polynomial")
    with pytest.raises(VerificationError, match=f"stage 'mine' {message}"):
        crn2pp.compile("x' = 1/2 - x; output x", use=[stage])


def test_a_protocol_can_be_checked_against_the_users_own_model():
    model = "A -> B [k = 2]; A @initial 1"
    protocol = crn2pp.compile(model, output="B")
    assert crn2pp.verify(protocol, source=model) == crn2pp.verify(protocol)
    others = {
        model.replace("2", "3"): "the equation of A",
        model.replace("1", "2"): "the initial value of A",
        model + "; output A": "the output",
    }
    for other, part in others.items():
        with pytest.raises(VerificationError, match=f"another model: {part}"):
            crn2pp.verify(protocol, source=other)


def test_rules_from_a_generator_are_all_kept():
    rules = [("A", "B", "A", "A", 1), ("B", "A", "A", "A", 1)]
    protocol = crn2pp.Protocol(iter("AB"), {"A": "1/2", "B": "1/2"}, iter(rules), iter("A"))
    assert (protocol.states, len(protocol.rules), protocol.marked) == (("A", "B"), 2, ("A",))
