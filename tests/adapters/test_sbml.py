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
