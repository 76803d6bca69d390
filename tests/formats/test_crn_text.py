import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import crn2pp
from crn2pp import InputError, LimitError, Polynomial, System


def equations(text, **options):
    return {name: str(rate) for name, rate in crn2pp.read(text, **options).equations.items()}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2A -> B [k = 3]", {"A": "-6*A^2", "B": "3*A^2"}),
        ("A <-> B [3, .5]", {"A": "-3*A + 1/2*B", "B": "3*A - 1/2*B"}),
        ("A <=> B [kr = 2, kf = 1e-1]", {"A": "-1/10*A + 2*B", "B": "1/10*A - 2*B"}),
        ("∅ -> A; A -> ; -> A [2]; A->0", {"A": "-2*A + 3"}),
        ("2E1+E->E", {"E1": "-2*E*E1^2", "E": "0"}),
        ("A + C -> B + C [k = k]; C @c 2; k @constant 1/4", {"A": "-1/2*A", "B": "1/2*A"}),
        (
            "e' = -lambda**2 * I; lambda' = gamma; gamma' = 0; I @c 1",
            {"e": "-lambda^2", "lambda": "gamma", "gamma": "0"},
        ),
        ("x' = -2^2 + 2^3^2*x/4/2  # a comment", {"x": "64*x - 4"}),
        ("A <=> B [fw = 5, bw = 4]", {"A": "-5*A + 4*B", "B": "5*A - 4*B"}),
        ("<=> A [kf=2e+1,rv=3]", {"A": "-3*A + 20"}),
        ("A -> [2]2 B + A -> A B @ i 1 A @c3", {"B": "-6*B^2"}),
        ("0A + 02 B -> B_1", {"A": "0", "B": "-2*B^2", "B_1": "B^2"}),
        ("x' = log(1 + x, 2) - log2(1 + x) + log(9, 3)", {"x": "2"}),
        ("output -> A", {"output": "-output", "A": "output"}),
    ],
)
def test_syntax(text, expected):
    assert equations(text) == expected


def test_values_are_exact_and_can_be_set():
    text = "A -> B [k = rate]; A@i0.1; K @constant 3; output A, B"
    system = crn2pp.read(text, settings={"B": "2/3", "rate": 5})
    assert system.initial == {"A": Fraction(1, 10), "B": Fraction(2, 3)}
    assert (str(system.output), str(system.observables["K"])) == ("A + B", "3")
    with pytest.raises(InputError, match="cannot set Z"):
        crn2pp.read("A -> B", settings={"Z": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x' = 1\ny' = x * (1 - y", r"line 2, column 16: expected '\)'"),
        ("x' = rate - x", "line 1, column 6: the name 'rate' is undefined.*--set rate="),
        ("x' = t", "add the equation t' = 1"),
        ("x' = -x\nx(0) = 0,5", "line 2, column 9.*decimal point"),
        ("A -> B [k = 1,5]", "line 1, column 14.*decimal point"),
        ("x' = 1\n x' = 2", "line 2, column 2: x is defined twice.*line 1"),
        ("A -> B\nA @i 1\nA(0) = 2", "line 3, column 1: A is defined twice"),
        ("A -> B\nA' = 1", "line 2, column 1: A is defined twice"),
        ("x' = -x; X(0) = 1", "X has an initial value, but appears nowhere else"),
        ("x' = 2x", r"write \* between factors"),
        ("x' = 1/(2 - 2)", "division by zero"),
        ("x' = 1/x", "x is 0 at the start"),
        ("x' = abs(x) - 2; x(0) = 1", "the equation of x: 'abs' of a changing quantity"),
        ("A -> B [k = -1]", "cannot be negative"),
        ("A -> B -> C", "column 8: expected the end of the statement"),
        ("A <=> B [kr = 1, bw = 2]", "once each"),
        ("x' = pi", "--set pi=pi"),
        ("k = 3", "@constant"),
        ("x' = __import__('os').getcwd()", "line 1, column 17"),
    ],
)
def test_errors_give_the_cause_and_the_place(text, message):
    with pytest.raises(InputError, match=message):
        crn2pp.read(text)


@pytest.mark.parametrize(
    "rate",
    [
        "x^1000000",
        "9^9^9",
        "1e999999999",
        "(" * 10_000 + "x" + ")" * 10_000,
        "-" * 10_000 + "x",
        "9" * 5000,
        "((x^9)^9)^9",
        "(x + y + z + w + 1)^60",
        "factorial(10^9)",
        "exp(1e30)",
    ],
    ids=lambda rate: rate[:12],
)
def test_what_would_be_too_much_work_is_refused(rate):
    with pytest.raises(InputError, match=r"limit|not a finite"):
        crn2pp.read(f"x' = {rate}; y' = 0; z' = 0; w' = 0")


def test_a_large_cubic_network_is_refused_before_any_stage():
    text = "\n".join(f"S{k} + S{(k + 1) % 30} + S{(k + 7) % 30} -> S{k}" for k in range(30))
    with pytest.raises(LimitError, match=r"30 variables.*--max-variables"):
        crn2pp.compile(text, horizon=1, limits=crn2pp.Limits(variables=20))


CLEAN = (
    "# a dimer\nA + é <=> C [kf = 3, kr = 1]\nC -> A\nx' = C - 2*x^2\nA @initial 2; é @initial 1\n"
)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(" ", "\t").encode(),
        CLEAN.replace(" ", "\u00a0").encode(),
        CLEAN.replace("é", "e\u0301").encode(),
        CLEAN.replace("<=>", "⇌").replace("->", "→").replace("-", "−").replace("'", "′").encode(),
        CLEAN.replace("'", "’").replace("*", "·").replace("^2", "²").encode("cp1252"),
    ],
    ids=range(11),
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "model.CRN").write_bytes(data)
    assert crn2pp.read(tmp_path / "model.CRN") == replace(crn2pp.read(CLEAN), name="model")


def test_files_that_are_no_model(tmp_path):
    (tmp_path / "image.crn").write_bytes(bytes(range(256)) * 3)
    (tmp_path / "empty.crn").touch()
    (tmp_path / "folder.crn").mkdir()
    for name, message in [
        ("image", "not text"),
        ("empty", "no reactions"),
        ("folder", "not a regular file"),
        ("missing", "No such file"),
    ]:
        with pytest.raises(InputError, match=message):
            crn2pp.read(str(tmp_path / f"{name}.crn"))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("rules.bngl", "setOption()", "BioNetGen.*writeSBML"),
        ("rules.txt", "# decay\nbegin model\nend model", "BioNetGen"),
        ("gate.PIL", "G = a b( + ) c", "PIL.*peppercorn"),
        ("gate.crn", "length a = 15\nG = a", "PIL"),
        ("own.crn", "length -> reaction [k = ]", "line 1, column 25"),
    ],
)
def test_another_tools_file_is_named_with_the_way_to_convert_it(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        crn2pp.read(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "is_noted"),
    [
        ("A + B -> C", True),
        ("x' = exp(x) - 1", True),
        ("A + B -> C; A @i 1", False),
        ("A + B -> C; B @c 1", False),
        ("-> A; A -> B", False),
    ],
)
def test_a_model_that_rests_at_zero_gets_one_note(text, is_noted):
    notes = crn2pp.read(crn2pp.read(text)).notes
    assert sum("starts at 0 and stays there" in note for note in notes) == is_noted


def test_a_setting_may_be_arithmetic():
    system = crn2pp.read("x' = -k*x", settings={"k": "3*24/7", "x": "2*pi"})
    assert system.equations["x"].coefficient("x") == Fraction(-72, 7)
    assert system.initial["x"] == pytest.approx(math.tau, rel=1e-14)
    for text, message in [
        ("two", "not a finite number"),
        ("1,5", "decimal point"),
        ("1/0", "zero"),
    ]:
        with pytest.raises(InputError, match=f"the setting k.*{message}"):
            crn2pp.read("x' = -k*x", settings={"k": text})


TOKENS = [
    *"xyA02 ;\n+-*/^()[],='@#.",
    "->",
    "<=>",
    "k",
    "kf",
    "1e3",
    "0.5",
    "output ",
    "@i",
    "@c",
    "x(0)",
    "exp(",
    "x' = ",
    "→",
]


@settings(max_examples=600)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(TOKENS), max_size=14).map("".join)))
def test_any_text_parses_or_raises_our_own_error(text):
    for source in ("x' = 1; y' = 1\n" + text, "y' = 0\nx' = " + text, text):
        with suppress(InputError):
            assert isinstance(crn2pp.read(source), System)


NAMES = ["x", "E", "λ", "é2", "gamma"]
forms = st.lists(
    st.tuples(
        st.lists(st.sampled_from(NAMES), max_size=4).map(tuple), st.fractions(max_denominator=999)
    ),
    max_size=4,
)


@given(
    st.fixed_dictionaries(dict.fromkeys(NAMES, forms.map(Polynomial))),
    st.dictionaries(st.sampled_from(NAMES), st.fractions()),
)
def test_what_is_written_reads_back_equal(rates, initial):
    system = System(rates, initial, Polynomial.linear({"x": 1, "λ": 1}))
    assert crn2pp.read(crn2pp.export(system, format="crn")) == crn2pp.read(system)
