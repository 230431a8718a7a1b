import re
from contextlib import suppress

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kernelqp
from kernelqp import InvalidProblem, Problem
from kernelqp.formats.files import read_request
from tests.support.checks import assert_same_problem
from tests.support.generators import with_optimum
from tests.support.problems import SMALL, SMALL_MPS, SMALL_OBJECTIVE

INF = np.inf


def read(text):
    return read_request(text.encode())[0]


def with_sections(sections):
    return SMALL_MPS.replace("QUADOBJ", f"{sections}\nQUADOBJ")


def with_hessian(section):
    return SMALL_MPS[: SMALL_MPS.index("QUADOBJ")] + f"{section}\nENDATA\n"


@pytest.mark.parametrize(
    "text",
    [
        SMALL_MPS,
        SMALL_MPS.lower(),
        re.sub(" +", "\t", SMALL_MPS),
        re.sub("(?m)^ +", "", SMALL_MPS).replace("rhs ", "RHS "),
        re.sub("(?m)^", "  ", SMALL_MPS),
        SMALL_MPS.replace("\n", "\n\n* a comment\n"),
        SMALL_MPS.replace("\n", "\n  * step 1\n* cap 1\n"),
        SMALL_MPS.replace(" x ", " * "),
        SMALL_MPS.replace("cap       2", "cap       0.2D+01 $ a comment"),
        SMALL_MPS.replace("-5  ", '"-5"'),
        SMALL_MPS.replace("rhs", "   "),
        SMALL_MPS.replace("cap", "rhs"),
        SMALL_MPS.replace("cap", "100").replace(" x ", " 1 ").replace(" y ", " 2 "),
        SMALL_MPS.replace("cap", "c p").replace(" x  ", " x 1").replace("rhs", "r 1"),
        SMALL_MPS.replace("-2             cap       1", "-2").replace("RHS", "    x cap 1\nRHS"),
        SMALL_MPS.replace(" L  cap", " N  other\n L  cap").replace("RHS", "    y other 9\nRHS"),
        SMALL_MPS.replace(" N  cost", " N  other\n N  cost").replace("ROWS", "OBJNAME\n    cost\nROWS"),
        SMALL_MPS.replace("QUADOBJ", "ENDATA\nNAME again\nQUADOBJ"),
        with_sections("    second    cap       7"),
    ],
)
def test_every_spelling_gives_the_same_problem(text):
    assert_same_problem(read(text), Problem(**SMALL), names=False)


def test_names_keep_their_spaces():
    problem = read(SMALL_MPS.replace("cap", "c p").replace(" x  ", " x 1"))
    assert (problem.name, problem.variable_names, problem.row_names) == ("small", ("x 1", "y"), ("c p",))


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [("L", 3, (-1, 2)), ("L", -3, (-1, 2)), ("G", 3, (2, 5)), ("G", -3, (2, 5)), ("E", 3, (2, 5)), ("E", -3, (-1, 2))],
)
def test_a_range_goes_the_way_of_its_row_and_sign(kind, width, sides):
    problem = read(with_sections(f"RANGES\n r cap {width}").replace(" L ", f" {kind} "))
    assert (*problem.row_lower, *problem.row_upper) == sides


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "objsense\nmax", "OBJSENSE\n MIN"])
def test_a_side_on_the_objective_is_minus_the_constant_in_either_sense(sense):
    problem = read(with_sections(" rhs cost 7").replace("ROWS", f"{sense}\nROWS"))
    assert (problem.c0, problem.c[0], problem.sense) == (-7, -2, "minimize" if "MIN" in sense else "maximize")


def test_a_constant_from_glpk_gets_a_warning_of_its_sign():
    head = "* Problem:\n* Non-zeros:  2\n* Format:     Free MPS\n*\n"
    problem = read(head + with_sections(" rhs cost 7"))
    assert problem.c0 == -7
    assert ["GLPK, which wrote the file, means 7" in warning for warning in problem.warnings] == [True]
    assert read(head + SMALL_MPS).warnings == read(with_sections(" rhs cost 7")).warnings == ()


@pytest.mark.parametrize(
    ("head", "sense"),
    [
        ("*SENSE:Maximize\n", "maximize"),
        ("* A plan\n\n* sense: max\n", "maximize"),
        ("*SENSE:Minimize\n", "minimize"),
        ("* not *SENSE:Maximize\n", "minimize"),
        ("*SENSE:Maximize\nOBJSENSE MIN\n", "minimize"),
    ],
)
def test_pulps_comment_gives_the_sense(head, sense):
    assert read(head + SMALL_MPS).sense == sense


@pytest.mark.parametrize(
    ("sections", "lower", "is_doubted"),
    [
        ("BOUNDS\n FR b z\nQUADOBJ\n z z 2", -INF, False),
        ("QUADOBJ\n x x 2\n x z 1\n z z 2", 0, False),
        ("QUADOBJ\n x x 2\n x z 1", 0, True),
        ("BOUNDS\n LO b z 1\n UP b z 2", 1, True),
        ("BOUNDS\n MI z", -INF, True),
    ],
)
def test_a_variable_outside_columns_is_read_with_a_warning_if_it_may_be_a_slip(sections, lower, is_doubted):
    problem = read(with_hessian(sections))
    assert (problem.variable_names, problem.lower[2]) == (("x", "y", "z"), lower)
    assert ["'z' is not in COLUMNS" in warning for warning in problem.warnings] == [True] * is_doubted


def test_the_halves_of_qmatrix_need_agree_only_to_the_digits_that_were_printed():
    problem = read(with_hessian("QMATRIX\n x x 1\n x y 0.3333333\n y x 0.3333334\n y y 1"))
    assert problem.Q[0, 1] == problem.Q[1, 0] == pytest.approx(0.33333335, abs=1e-15)


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        ("UP b x 4", (0, 4)),
        ("UP x 4", (0, 4)),
        ("UP b x 0", (0, 0)),
        ("LO b x -1", (-1, INF)),
        ("FX b x 3", (3, 3)),
        ("FR b x", (-INF, INF)),
        ("FR x", (-INF, INF)),
        ("MI b x 0", (-INF, INF)),
        ("UP b x 4\n MI b x", (-INF, 4)),
        ("PL b x", (0, INF)),
        ("FR b x\n UP b x 4", (-INF, 4)),
        ("UP b x -1\n LO b x -3", (-3, -1)),
        ("LO b x -1e30\n UP b x Infinity", (-INF, INF)),
    ],
)
def test_every_continuous_bound(lines, bounds):
    problem = read(with_sections(f"BOUNDS\n {lines}"))
    assert (problem.lower[0], problem.upper[0], problem.warnings) == (*bounds, ())


@pytest.mark.parametrize(("later", "upper"), [("PL b x", INF), ("FR b x", INF), ("UP b x 5", 5), ("FX b x 5", 5)])
def test_a_bound_that_undoes_an_earlier_one_is_used_with_a_warning(later, upper):
    problem = read(with_sections(f"BOUNDS\n UP b x 4\n {later}"))
    assert (problem.upper[0], ["later line loosens" in warning for warning in problem.warnings]) == (upper, [True])


def test_a_note_after_the_end_is_left_out_with_a_warning():
    assert read(SMALL_MPS + "Written on Monday.").warnings == ("The text after ENDATA is left out.",)


def test_a_negative_upper_bound_alone_frees_the_variable_with_a_warning():
    problem = read(with_sections("BOUNDS\n UP b x -1"))
    assert (problem.lower[0], problem.upper[0]) == (-INF, -1)
    assert "'x' has a negative UP" in kernelqp.solve(problem).warnings[0]


@pytest.mark.parametrize(
    "section",
    [
        "QUADOBJ\n y y 4\n x y 1\n x x 2",
        "QUADOBJ\n x x 2\n y x 1 y 4",
        "QMATRIX\n x x 2\n x y 1\n y x 1\n y y 4",
        "QSECTION cost\n x x 2\n x y 1\n y x 1\n y y 4",
        "QSECTION cost\n x x 2\n y x 1\n y y 4",
    ],
)
def test_every_section_for_q_gives_the_same_matrix(section):
    assert read(with_hessian(section)).Q.toarray().tolist() == [[2, 1], [1, 4]]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (SMALL_MPS.replace("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'"), 6, "integer"),
        (with_sections("BOUNDS\n BV b x"), 11, "binary"),
        (with_sections("BOUNDS\n SC b x 1"), 11, "semi-continuous"),
        (with_sections("SOS\n S1 SOS s 1"), 10, "special ordered"),
        (with_sections(" rhs cup 1"), 10, "no row 'cup'"),
        (with_sections("BOUNDS\n UP b x"), 11, "not a number"),
        (with_sections("BOUNDS\n UP b x 1_0"), 11, "not a number"),
        (SMALL_MPS.replace("-5 ", "1_0"), 7, "not a number"),
        (with_hessian("QMATRIX\n x x 1\n x y 0.3333\n y x 0.3334\n y y 1"), 12, "mirror differs"),
        (with_sections("BOUNDS\n LO b x 2\n UP b x 1"), 12, "between its bounds"),
        (with_sections(" rhs cap 3"), 10, "on line 9 already"),
        (with_hessian("QMATRIX\n x y 1"), 11, "use QUADOBJ"),
        (with_hessian("QUADOBJ\n x x 1\n x y 1\n y x 1"), 12, "use QMATRIX"),
        (SMALL_MPS.replace("RHS", " x cap 3\nRHS"), 8, "already"),
        (SMALL_MPS.replace("-5 ", "5,5"), 7, "decimal comma"),
        (SMALL_MPS.replace("-5 ", "nan"), 7, "finite"),
        (SMALL_MPS.replace(" L  cap", " L  cap\n G  cap"), 5, "twice"),
        (SMALL_MPS.replace("\nENDATA\n", ""), 12, "ENDATA"),
        (SMALL_MPS + " UP b x 1", 14, "after ENDATA"),
        (SMALL_MPS + " L  extra", 14, "after ENDATA"),
        (SMALL_MPS + SMALL_MPS, 15, "after ENDATA"),
        ("OBJSENSE MAX\nOBJSENSE MIN\n" + SMALL_MPS, 2, "OBJSENSE is given twice"),
        ("OBJNAME other\nOBJNAME cost\n" + SMALL_MPS, 2, "OBJNAME is given twice"),
        ("A plan\nfor May", 1, "Expected a section"),
    ],
)
def test_what_cannot_be_solved_as_written_is_refused_with_its_line(text, line, words):
    with pytest.raises(InvalidProblem, match=f"^Line {line}: .*{words}"):
        read(text)


FULL = re.split(r"(\s+)", with_sections("RANGES\n r cap 1\nBOUNDS\n UP b x 4\n FR b y"))
WORDS = st.sampled_from([*FULL, "", "1e999", "-1e30", "1e-99999999999999999999", "QSECTION", "$", "*", "OBJSENSE", "E"])


@settings(max_examples=1000)
@given(
    st.lists(st.tuples(st.integers(0, len(FULL) - 1), WORDS | st.text(max_size=3)), max_size=4), st.binary(max_size=30)
)
def test_anything_gives_a_problem_or_a_refusal(edits, noise):
    words = FULL.copy()
    for place, word in edits:
        words[place] = word
    for data in ("".join(words).encode(), noise, b"{" + noise, b"\x81" + noise, b"\x1f\x8b" + noise):
        with suppress(InvalidProblem):
            assert isinstance(read_request(data)[0], Problem)


@pytest.mark.parametrize("suffix", ["mps", "qps.gz", "json", "msgpack.gz"])
def test_a_written_problem_reads_back_unchanged(suffix, tmp_path):
    for seed in range(15):
        problem = with_optimum(seed, 3).problem
        names = {
            "variable_names": [f"é {j}" for j in range(problem.n)],
            "row_names": ["OBJ", *map(str, range(99))][: problem.m],
        }
        problem = problem.replace(c0=seed / 7, name="a name", sense=("minimize", "maximize")[seed % 2], **names)
        kernelqp.write(problem, path := tmp_path / f"problem.{suffix}")
        assert_same_problem(kernelqp.read(path), problem)


def test_highs_reads_what_we_write(tmp_path):
    kernelqp.write(Problem(**SMALL, c0=1, row_lower=[0.5], upper=[None, 9]), path := tmp_path / "small.mps")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)  # as in the benchmarks: HiGHS fixes this once for the whole process
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(SMALL_OBJECTIVE + 1)


def test_a_name_that_mps_cannot_hold_is_refused_and_no_file_is_left(tmp_path):
    with pytest.raises(InvalidProblem, match="Rename it"):
        kernelqp.write(Problem(**SMALL, variable_names=["a long name", "b"]), tmp_path / "small.mps")
    assert not list(tmp_path.iterdir())
