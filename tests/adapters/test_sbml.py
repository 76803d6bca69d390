import sys

import antimony
import libsbml
import numpy as np
import pytest

import crn2pp
from crn2pp import InputError
from truth import assert_traces, limit, ode

T = np.linspace(0, 2, 5)
DECAY = "compartment c = 2; species A in c = 3, B in c = 0; J: A => 1.5 B; k*A; k = 4"


def sbml(text, level=None):
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(text) >= 0, antimony.getLastError()
    document = libsbml.readSBMLFromString(antimony.getSBMLString(antimony.getMainModuleName()))
    assert level is None or document.setLevelAndVersion(*level, False)
    return document


@pytest.fixture
def write(tmp_path):
    def write(content, name="model.xml", encoding="utf-8"):
        text = content if isinstance(content, str) else libsbml.writeSBMLToString(content)
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return write


@pytest.mark.parametrize("level", [(2, 4), (3, 1), (3, 2)])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (DECAY, {"A": 3 * np.exp(-2 * T), "B": 4.5 * (1 - np.exp(-2 * T))}),
        (
            "compartment c = 2; substanceOnly species A in c; A = 6; J: A => ; A",
            {"A": 6 * np.exp(-T)},
        ),
        (
            "species $S = 2, A = 0; J: S -> A; k*(S - A); k = 2*h; h = 1/2",
            {"A": 2 - 2 * np.exp(-T), "S": 2 + 0 * T},
        ),
        (
            "function f(a, b)\n a*b\n end\n species x = 1, y; x' = -f(x, 2); y := x^2",
            {"y": np.exp(-4 * T)},
        ),
        ("species x = 0; J: => x; time*piecewise(2, 1 > 0, 5)", {"x": T**2}),
        ("compartment c = 1; c' = 1; species A in c = 1; J: => A; 3", {"A": (1 + 3 * T) / (1 + T)}),
        ("species x = 0; J: => x; ln(2)*exp(-time)", {"x": np.log(2) * (1 - np.exp(-T))}),
    ],
    ids=range(7),
)
def test_models_mean_what_sbml_says(write, text, expected, level):
    assert_traces(crn2pp.compile(write(sbml(text, level)), horizon=2), T, expected)


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
def test_local_parameters_shadow_and_amounts_become_concentrations(write, level):
    document = sbml(DECAY + "; K: B => ; k*B", level)
    model = document.getModel()
    model.getSpecies("A").unsetInitialConcentration()
    model.getSpecies("A").setInitialAmount(6)
    law = model.getReaction("K").getKineticLaw()
    local = law.createParameter() if level[0] == 2 else law.createLocalParameter()
    local.setId("k")
    local.setValue(1)
    system = crn2pp.read(write(document))
    assert (system.initial["A"], str(system.equations["B"])) == (3, "3*A - 1/2*B")
    changed = crn2pp.read(write(document), settings={"K.k": 6, "k": 2, "c": 1})
    assert (changed.initial["A"], str(changed.equations["B"])) == (6, "3*A - 6*B")


def test_conversion_factors(write):
    document = sbml(DECAY + "; all = 3; own = 5")
    document.getModel().setConversionFactor("all")
    document.getModel().getSpecies("B").setConversionFactor("own")
    assert list(map(str, crn2pp.read(write(document)).equations.values())) == ["-6*A", "15*A"]


def test_antimony_with_a_michaelis_menten_law(write):
    path = write("S -> P; V*S/(Km + S)\nS = 10; V = 4; Km = 2", "uptake.ANT")
    (substrate,) = ode(lambda _, s: [-4 * s / (2 + s)], [10], T)
    assert_traces(crn2pp.compile(path, horizon=2), T, {"S": substrate, "P": 10 - substrate})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DECAY + "; dose: at time > 1: A = 3", r"line \d+, event dose: events"),
        (DECAY + "; 0 = A + z - 1; z = 0", r"line \d+, algebraic rule"),
        (DECAY + "; y := delay(A, 1)", "rule for y: a delay"),
        ("J: A => ; piecewise(1, A > 1, 2); A = 3", "reaction J: a piecewise law"),
        ("J: A => ; max(A, 1); A = 3", "reaction J: 'max'"),
        ("J: A => ; floor(A); A = 3", "reaction J: 'floor'"),
        ("J: A => ; k*A; A = 3", "parameter k: it has no value"),
    ],
)
def test_what_cannot_be_compiled_is_refused_by_name_and_place(write, text, message):
    with pytest.raises(InputError, match=message):
        crn2pp.read(write(sbml(text)))


IDLE = "no event fires and no law switches up to time 1/2"


# A = 3 exp(-2t) falls through 1 at t = ln(3)/2 = 0.549.
@pytest.mark.parametrize(
    "trigger", ["time > 0.55", "A < 1", "max(A, -1) < 1", "A < 1 && B > 0.01 || time > 9"]
)
def test_a_tolerance_leaves_out_an_event_only_if_it_comes_after_the_horizon(write, trigger):
    path = write(sbml(f"{DECAY}; B = 0.1; dose: at {trigger}: A = 3"))
    protocol = crn2pp.compile(path, horizon=0.5, tolerance=0.02)
    assert crn2pp.verify(protocol).estimated.count(IDLE) == 1
    assert crn2pp.verify(protocol, source=path).estimated.count(IDLE) == 1
    run = crn2pp.run(protocol, error=0.01, seed=1, points=3)
    assert run.frame["A"].to_numpy() == pytest.approx(3 * np.exp([0, -0.5, -1]), abs=0.15)
    with pytest.raises(InputError, match=r"dose: its condition may change by time 0\.5[45]"):
        crn2pp.compile(path, horizon=0.6, tolerance=0.02)
    with pytest.raises(InputError, match="event dose: events cannot be compiled"):
        crn2pp.compile(path, horizon=0.5)


def test_a_model_with_a_late_event_matches_its_twin_without_one_only_as_an_estimate(write):
    protocol = crn2pp.compile(write(sbml(DECAY)), horizon=0.5)
    assert IDLE not in crn2pp.verify(protocol).estimated
    dosed = write(sbml(f"{DECAY}; dose: at time > 9: A = 3"))
    assert IDLE in crn2pp.verify(protocol, source=dosed).estimated


def test_a_piecewise_law_keeps_its_first_branch_until_its_condition_changes(write):
    # B rises from 0 as 1 - exp(-t), and passes 1/2 at t = ln 2.
    path = write(sbml("J: A => B; piecewise(A, B > 0 && B < 0.5, 7); A = 1; B = 0"))
    assert str(crn2pp.read(path, until=0.6).equations["B"]) == "A"
    with pytest.raises(InputError, match=r"reaction J: its condition may change by time 0\.(69|7)"):
        crn2pp.read(path, until=1)
    with pytest.raises(InputError, match="reaction J: its condition may change"):
        crn2pp.read(write(sbml("J: A => B; piecewise(A, B > 0, 0); A = 0; B = 0")), until=1)


@pytest.mark.parametrize("trigger", ["A > 1, t0=false", "time > 0"])
def test_an_event_that_fires_at_the_start_is_refused(write, trigger):
    path = write(sbml(f"{DECAY}; dose: at {trigger}: B = 3"))
    with pytest.raises(InputError, match="event dose: it fires at the start"):
        crn2pp.read(path, until=0.1)


def test_no_file_can_pull_in_another(write):
    secret = write("A = 1", "secret.ant")
    with pytest.raises(InputError, match="may not import"):
        crn2pp.read(write(f'import /* */ "{secret}"\nA -> ; A', "model.ant"))
    text = libsbml.writeSBMLToString(sbml(DECAY))
    entity = f'<!DOCTYPE sbml [<!ENTITY x SYSTEM "{secret.as_uri()}">]><sbml'
    with pytest.raises(InputError, match="DOCTYPE"):
        crn2pp.read(write(text.replace("<sbml", entity)))
    namespace = "http://www.sbml.org/sbml/level3/version1/comp/version1"
    comp = f'<sbml xmlns:comp="{namespace}" comp:required="true"'
    external = (
        '<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="m" '
        f'comp:source="{secret}"/></comp:listOfExternalModelDefinitions></sbml>'
    )
    with pytest.raises(InputError, match="package 'comp'"):
        crn2pp.read(write(text.replace("<sbml", comp).replace("</sbml>", external)))


def test_damaged_and_deeply_nested_files(write):
    text = libsbml.writeSBMLToString(sbml(DECAY))
    deep = text.replace(
        "<ci> k </ci>", "<apply><minus/>" * 10_000 + "<ci>k</ci>" + "</apply>" * 10_000
    )
    for content, name, message in [
        (text[:400], "a.xml", r"line \d+, column \d+: not valid XML"),
        (text.replace('size="2"', 'size="2,5"'), "a.xml", r"line \d+"),
        (text.replace('id="B"', 'id="A"'), "a.xml", "defined twice"),
        (deep, "a.xml", "nesting"),
        ("<html/>", "a.xml", "line 1"),
        ("A -> ; " + "(" * 10_000 + "A" + ")" * 10_000, "a.ant", "nesting"),
        ("A -> -> B", "a.ant", "line 1"),
    ]:
        with pytest.raises(InputError, match=message):
            crn2pp.read(write(content, name))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(write, encoding):
    text = libsbml.writeSBMLToString(sbml(DECAY)).replace('id="A"', 'id="A" name="é"')
    assert crn2pp.read(write(text, encoding=encoding)) == crn2pp.read(write(text))


def test_exports_are_valid_and_read_back_exactly(write):
    protocol = crn2pp.compile("x' = 1/7 - x*y; y' = 3 - y; x(0) = 1/3; output x", preset="paper")
    for model in (protocol, crn2pp.read("time' = 1/3^50 - 2*time; time(0) = 1/7")):
        path = write(crn2pp.export(model, format="sbml"))
        document = libsbml.readSBMLFromFile(str(path))
        document.checkConsistency()
        assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
        system, back = getattr(model, "balance", model), crn2pp.read(path)
        assert list(back.initial.values()) == list(system.initial.values())
        assert [sorted(e.terms.values()) for e in back.equations.values()] == [
            sorted(e.terms.values()) for e in system.equations.values()
        ]
    path = write(crn2pp.export(protocol, format="sbml"))
    assert limit(crn2pp.compile(path, output="output")) == pytest.approx(1 / 21, abs=1e-7)


def test_a_missing_extra_says_how_to_install_it(write, monkeypatch):
    path = write(sbml(DECAY))
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(InputError, match=r"pip install 'crn2pp\[sbml\]'"):
        crn2pp.read(path)


def with_local(level, value=None):
    """DECAY, with a local parameter that hides the global k, and one that is never used."""
    document = sbml(DECAY, level)
    law = document.getModel().getReaction("J").getKineticLaw()
    for name in ("spare", "k"):
        local = law.createLocalParameter() if level[0] == 3 else law.createParameter()
        local.setId(name)
    if value is not None:
        local.setValue(value)
    return document


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
def test_a_local_parameter_needs_a_value_only_if_it_is_used(write, level):
    assert str(crn2pp.read(write(with_local(level, 6))).equations["A"]) == "-3*A"
    unset = write(with_local(level))
    with pytest.raises(InputError, match=r"local parameter k: it has no value.*--set J\.k="):
        crn2pp.read(unset)
    assert str(crn2pp.read(unset, settings={"J.k": 10}).equations["A"]) == "-5*A"


@pytest.mark.parametrize(("size", "start", "rate"), [(2, 5, "-2*A"), (None, 10, "-4*A")])
def test_a_point_with_a_size_holds_concentrations(write, size, start, rate):
    document = sbml(DECAY)
    model = document.getModel()
    model.getCompartment("c").setSpatialDimensions(0)
    model.getSpecies("A").setInitialAmount(10)
    if size is None:
        model.getCompartment("c").unsetSize()
    system = crn2pp.read(write(document))
    assert (system.initial["A"], str(system.equations["A"])) == (start, rate)


DRAW = "http://www.sbml.org/sbml/level3/version1/{}/version1"


@pytest.mark.parametrize("level", [(2, 4), (3, 1)])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<sbml ", f'<sbml xmlns:d="{DRAW.format("layout")}" d:required="false" '),
        ("<sbml ", '<sbml xmlns:d="http://projects.eml.org/bcb/sbml/level2" d:required="false" '),
        ("</model>", f'<d:sketch xmlns:d="{DRAW.format("render")}"><d:pen/></d:sketch></model>'),
        ("<species ", f'<species xmlns:d="{DRAW.format("render")}" d:objectRole="fuel" '),
        ("<species ", '<species sboTerm="protein" metaid="1 2" substanceUnits="m mol" '),
        ("</model>", "<notes>plain &amp; <b>bold</b></notes><annotation>x</annotation></model>"),
        ("</model>", "<listOfRules/></model>"),
        ("<kineticLaw", "<listOfModifiers/><kineticLaw"),
        (' reversible="false"', ""),
    ],
)
def test_a_flaw_that_changes_no_mathematics_is_passed_over(write, level, old, new):
    text = libsbml.writeSBMLToString(sbml(DECAY, level))
    assert old in text
    assert crn2pp.read(write(text.replace(old, new))) == crn2pp.read(write(text))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('initialConcentration="3"', 'initalConcentration="3"'),
        ('stoichiometry="1.5"', 'stoichiometry="many"'),
        ("<ci> k </ci>", "<ci> k </ci><twice/>"),
    ],
)
def test_a_flaw_in_the_model_is_refused_on_its_own_line(write, old, new):
    text = libsbml.writeSBMLToString(sbml(DECAY))
    text = text.replace("<listOfCompartments>", "<notes>\n\n</notes><listOfCompartments>")
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=f"line {line}:"):
        crn2pp.read(write(text.replace(old, new)))


def test_lists_may_come_in_any_order(write):
    text = libsbml.writeSBMLToString(sbml(DECAY, (2, 4)))
    values = text[text.index("<listOfParameters>") : text.index("<listOfReactions>")]
    moved = text.replace(values, "").replace("</model>", values + "</model>")
    assert crn2pp.read(write(moved)) == crn2pp.read(write(text))


def test_a_rational_may_have_a_negative_denominator(write):
    text = libsbml.writeSBMLToString(sbml(DECAY))
    ratio = '<cn type="rational"> -6 <sep/> {} </cn>'
    system = crn2pp.read(write(text.replace("<ci> k </ci>", ratio.format(-5))))
    assert str(system.equations["A"]) == "-3/5*A"
    with pytest.raises(InputError, match="division by zero"):
        crn2pp.read(write(text.replace("<ci> k </ci>", ratio.format(0))))


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("piecewise(2, k < inf, 5)", "2"),
        ("piecewise(2, k >= cap, 5)", "5"),
        ("piecewise(2, -inf < x && x < cap, 5)", "2"),
        ("piecewise(cap, cap != inf, 5)", "5"),
        ("piecewise(2, time > twin, 5)", "5"),
        ("min(x, cap) + x/cap", "x"),
        ("max(x, 0) + abs(-x) + min(k, 1) + log(2, 8)", "2*x + 4"),
    ],
)
def test_infinity_and_guards(write, law, rate):
    text = f"species x = 1; x' = {law}; k = 3; cap = inf; twin := cap"
    assert str(crn2pp.read(write(text, "model.ant")).equations["x"]) == rate


@pytest.mark.parametrize(
    "text", ["x' = cap - cap", "x' = cap", "x' = max(x, cap)", "x' = 1; x = cap", "-> x; cap"]
)
def test_infinity_is_no_value_to_compute_with(write, text):
    with pytest.raises(InputError, match="not a finite number"):
        crn2pp.read(write(f"x = 1; cap = inf; {text}", "model.ant"))


@pytest.mark.parametrize(
    "remark",
    [
        '# import "old.ant"',
        '// import "old.ant"',
        '/* first\nimport "old.ant"\n*/',
        'J is "nuclear import "',
        'J notes ```\nimport "old.ant"\n```',
    ],
)
def test_antimony_may_speak_of_import(write, remark):
    system = crn2pp.read(write(f"{DECAY}\n{remark}\n", "model.ant"))
    assert str(system.equations["A"]) == "-2*A"


def test_antimony_keeps_a_substance_only_species_as_an_amount(write):
    text = "compartment c = 4; substanceOnly species A in c = 6; A => ; A"
    system = crn2pp.read(write(text, "model.ant"))
    assert (system.initial["A"], str(system.equations["A"])) == (6, "-A")
