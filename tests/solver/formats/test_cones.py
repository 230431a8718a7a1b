"""Quadratic constraints and cones in LP, MPS, .mat and .npz files."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import kernelqp
from kernelqp import InvalidProblem, Problem
from kernelqp.formats.files import read_request
from kernelqp.formats.lp_writer import lp_lines
from kernelqp.formats.mps_writer import mps_lines
from tests.support.checks import assert_same_problem
from tests.support.files import mat, npz

EXPORTS = Path(__file__).with_name("exports")


def read(data):
    return read_request(data if isinstance(data, bytes) else data.encode())[0]


def on_x_and_y(block):
    return np.pad(block, (0, 4))


# The model that each tool was given, in x, y, z and the nonnegative t, u, v. Its cones are 4x² + z² ≤ 9t² and
# y² + 2z² ≤ 3uv.
ROWS = Problem(
    c=[3, 2, 4, -0.5, -1, -2],
    sense="maximize",
    A=np.pad([[1, 1, 1], [1, 0, 0], [0, 0, -1]], [(0, 0), (0, 3)]),
    row_Q={1: on_x_and_y([[4, 1], [1, 6]]), 2: on_x_and_y([[0, 0], [0, -2]])},
    row_lower=[None, None, -1.5],
    row_upper=[2.5, 2, None],
    lower=[None, None, None, 0, 0, 0],
)
X, Y, Z, T, U, V = np.eye(6)
PLAN = ROWS.replace(
    cone_matrix=[3 * T, 2 * X, Z, np.sqrt(3) / 2 * (U + V), np.sqrt(3) / 2 * (U - V), Y, np.sqrt(2) * Z],
    cone_sizes=[3, 4],
)
LP, MPS = ((EXPORTS / f"gurobi_cones.{suffix}").read_text() for suffix in ("lp", "mps"))


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def with_sections(sections):
    return changed(MPS, "ENDATA", f"{sections}\nENDATA")


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("tool", ["cplex", "gurobi", "pyomo", "scip", "xpress"])
def test_each_tools_file_gives_the_model_that_it_was_written_from(tool, suffix):
    problem = kernelqp.read(EXPORTS / f"{tool}_cones.{suffix}")
    is_negated = (tool, suffix) == ("cplex", "mps")
    assert_same_problem(problem, PLAN.replace(c=-PLAN.c, sense="minimize") if is_negated else PLAN, names=False)
    assert problem.cone_names == (("c_u_norm_", "c_l_turned_") if tool == "pyomo" else ("norm", "turned"))
    assert not problem.warnings


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_moseks_quadratic_rows_are_halved(suffix):
    assert_same_problem(kernelqp.read(EXPORTS / f"mosek_rows.{suffix}"), ROWS, names=False)


def test_moseks_sections_are_cones_on_their_variables():
    problem, unit = kernelqp.read(EXPORTS / "mosek_cones.mps"), np.eye(10)
    turned = [(unit[8] + unit[5]) / np.sqrt(2), (unit[8] - unit[5]) / np.sqrt(2)]
    assert problem.cone_matrix.toarray() == pytest.approx(np.array([*unit[[6, 7, 2]], *turned, *unit[[1, 9]]]))
    assert (problem.cone_sizes.tolist(), problem.cone_names, problem.warnings) == ([3, 4], ("K1", "K2"), ())


RISK = "x + [ 2 x ^2 + x * y + 3 y ^2 ] <= 2"
SPELLINGS = {
    "the bracket first": changed(LP, RISK, "[ 2 x ^2 + x * y + 3 y ^2 ] + x <= 2"),
    "no spaces": "Maximize" + changed(LP, RISK, "x+[2x^2+x*y+3y^2]<=2").partition("Maximize")[2],
    "several brackets": changed(LP, RISK, "[ 4 x * x ] / 2 + x - [ - 3 y ^2 + x * y - 2 y * x ] <= 2"),
    "the side first": changed(LP, RISK, "2 >= x + [ 2 x ^2 + x * y + 3 y ^2 ]"),
    "an infinite side": changed(LP, RISK, f"-1e30 <= {RISK}"),
    "zeros": changed(LP, "norm: [", "norm: 0 x + [ 0 x * y +").replace("z <= 2.5", "z + [ 0 x ^2 ] <= 2.5"),
    "no sign on a cone's variable": changed(LP, "[ - y ^2 - 2 z ^2 + 3 u * v ] >=", "[ y ^2 + 2 z ^2 - 3 v * u ] <="),
    "lower case": MPS.lower(),
    "two entries on a line": changed(MPS, "2\n    x         y         0.5", "2  y  0.5"),
    "a QSECTION": re.sub(r"QCMATRIX   risk[^Q]*", "QSECTION risk\n x x 4\n x y 1\n y y 6\n", MPS),
    "a name with a space": MPS.replace("risk", "r sk"),
    "another N row": changed(MPS, " L  risk", " N  other\n L  risk"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_problem(text):
    assert_same_problem(read(text), PLAN, names=False)


def test_a_row_with_no_name_is_not_the_other_side_of_a_quadratic_one():
    for rows in (f"{RISK}\n x >= -1", f"x >= -1\n {RISK}"):
        assert read(changed(LP, RISK, rows)).m == 4


@pytest.mark.parametrize("name", ["RHS", "name", "*"])
def test_a_cones_variable_may_be_named_like_a_heading(name):
    problem = read(with_sections("CSECTION more 0.0 QUAD\n t\n y \n x $ a comment").replace(" y ", f" {name} "))
    assert (problem.cone_sizes.tolist(), problem.cone_names) == ([3, 3, 4], ("more", "norm", "turned"))


@pytest.mark.parametrize("section", ["CSECTION more 0 QUAD\n w", "QCMATRIX budget\n w w 1"])
def test_a_variable_outside_columns_gets_a_warning_unless_it_has_a_second_use(section):
    assert ["'w' is not in COLUMNS" in warning for warning in read(with_sections(section)).warnings] == [True]
    assert read(changed(with_sections(section), "BOUNDS", "BOUNDS\n UP BND1 w 1")).warnings == ()


REFUSED = [
    (changed(LP, "] <= 2", "] = 2"), 7, "equality or a range"),
    (changed(LP, "norm:", "norm: -1 <="), 9, "equality or a range"),
    (changed(LP, RISK, "x ^ 2 <= 2"), 7, r"within \[ \]"),
    (changed(LP, "] <= 2", "] / 4 <= 2"), 7, "found '/ 4"),
    (changed(LP, "- 9 t ^2 ] <= 0", "] <= [ 9 t ^2 ]"), 9, "one number"),
    (changed(LP, "x * y", "x"), 7, r"x \* y, or \]"),
    (changed(LP, "x * y", "x * 2y"), 7, "looks like an expression"),
    (changed(LP, "End", "Cone\n k: t x y\nEnd"), 17, "Write each cone as a constraint"),
    (changed(LP, "End", "ExpCone\n k: t x y\nEnd"), 17, "exponential cones"),
    (changed(MPS, " L  risk", " E  risk"), 31, "equality or a range"),
    (changed(MPS, "BOUNDS", "RANGES\n r norm 1\nBOUNDS"), 40, "equality or a range"),
    (with_sections("QCMATRIX budget\n x x 1\n x y 1"), 49, "both halves"),
    (with_sections("QSECTION budget\n x y 1\n y x 1"), 48, "one half"),
    (with_sections("QCMATRIX budget\n x x 1\n x x 1"), 49, "repeated"),
    (with_sections("QSECTION risk\n z z 1"), 47, "on line 31 already"),
    (with_sections("QCMATRIX OBJ\n z z 1"), 47, "use QUADOBJ"),
    (with_sections("QCMATRIX\n z z 1"), 47, "must name a row"),
    (with_sections("QCMATRIX bugdet\n z z 1"), 47, "no row 'bugdet'"),
    (with_sections("CSECTION k 0 PEXP\n x\n y\n z"), 47, r"an exponential cone \(PEXP\)"),
    (with_sections("CSECTION k 0.3 PPOW\n x\n y\n z"), 47, r"a power cone \(PPOW\)"),
    (with_sections("CSECTION k QUAD\n x"), 47, "a name, a number and QUAD"),
    (with_sections("CSECTION k 0 RQUAD\n x"), 47, "too few"),
    (with_sections("CSECTION k 0 QUAD\n x y z t"), 48, "one variable"),
    (with_sections("CSECTION k 0 QUAD\n x\nCSECTION k 0 QUAD\n y"), 49, "declared twice"),
    (MPS + "CSECTION k 0 QUAD\n x\nENDATA", 48, "after ENDATA"),
]


@pytest.mark.parametrize(("text", "line", "words"), REFUSED, ids=[words for _, _, words in REFUSED])
def test_what_cannot_be_solved_as_written_is_refused_with_its_line(text, line, words):
    with pytest.raises(InvalidProblem, match=f"^Line {line}: .*{words}"):
        read(text)


def test_a_coefficient_that_overflows_is_refused():
    with pytest.raises(InvalidProblem, match="too large"):
        read(changed(LP, "2 x ^2", "1e308 x ^2"))


TEXTS = [
    re.split(r"(\s+)", text) for text in (LP, with_sections("QSECTION budget\n x y 1\nCSECTION k 0 RQUAD\n u\n v"))
]
WORDS = st.sampled_from(sorted({*TEXTS[0], *TEXTS[1], "", "1e308", "1e-320", "-1e30", "=", "E", "N", "QUAD"}))


@settings(max_examples=200)
@given(st.sampled_from(TEXTS), st.lists(st.tuples(st.integers(0, 999), WORDS), max_size=3))
def test_anything_gives_a_problem_or_a_refusal(text, edits):
    words = text.copy()
    for place, word in edits:
        words[place % len(words)] = word
    with suppress(InvalidProblem):
        assert isinstance(read("".join(words)), Problem)


WRITERS = {"lp": lp_lines, "mps": mps_lines, "sections": lambda problem: mps_lines(problem, cone_sections=True)}


@pytest.fixture(params=WRITERS.values(), ids=WRITERS)
def written_and_read(request):
    return lambda problem: read("\n".join(request.param(problem)))


def test_quadratic_rows_and_cones_on_plain_variables_read_back_unchanged(written_and_read):
    problem = ROWS.replace(
        c0=7,
        row_Q={row: Q / 7 for row, Q in ROWS.row_Q.items()} | {0: np.outer(X + V / 3, X + V / 3)},
        A=ROWS.A.toarray() * [[0], [1], [1]],
        cone_matrix=[T, X, Z, U, Y, V],
        cone_sizes=[3, 2, 1],
        variable_names=list("xyztuv"),
        row_names=["budget", "risk", "floor"],
        cone_names=["a cone", "end", "OBJ"],
    )
    assert_same_problem(written_and_read(problem), problem)


def test_other_entries_of_cones_get_variables_that_equal_them(written_and_read):
    G, h = np.array([X, Y, 2 * Z, T, Y, U, Z - V, 0 * X]), [0, 0, 0, 0, 0, 1, 2, 3]
    names = {"variable_names": ["x", "y", "z", "t", "u", "K2"], "cone_names": ["R0", "K4"]}
    again = written_and_read(ROWS.replace(cone_matrix=G, cone_offset=h, cone_sizes=[3, 5], **names))
    assert again.variable_names[6:] == again.row_names[3:] == ("K0", "K21", "K41", "K5", "K6", "K7")
    assert (again.cone_names, again.cone_sizes.tolist()) == (("R01", "K4"), [3, 5])
    assert (again.lower[6:].tolist(), again.warnings) == ([0] + [-np.inf] * 5, ())
    # With the new variables solved for, each cone has its entries again. Their order counts only for the first.
    x, A = np.sqrt(np.arange(2, 8)), again.A.toarray()[3:]
    assert again.row_lower[3:].tolist() == again.row_upper[3:].tolist()
    entries = again.cone_matrix @ np.append(x, np.linalg.solve(A[:, 6:], again.row_upper[3:] - A[:, :6] @ x))
    for found, expected in zip(np.split(entries, [1, 3, 4]), np.split(G @ x + h, [1, 3, 4]), strict=True):
        assert sorted(found) == pytest.approx(sorted(expected))


def test_a_problem_with_cones_alone_is_written(written_and_read):
    again = written_and_read(Problem(c=[1], cone_matrix=[[0], [1]], cone_offset=[2, 0], cone_sizes=[2]))
    assert (again.A.toarray().tolist(), again.row_upper.tolist(), again.cone_names) == ([[0, 1]], [2], ("C0",))


def test_a_constants_variable_that_is_in_a_quadratic_row_stays():
    text = "\n".join(lp_lines(ROWS.replace(c0=7)))
    assert read(changed(text, "X1 ^2", "Constant ^2")).n == 7
    assert_same_problem(read(changed(text, " + 7 Constant", "").replace("+ 3 X0", "7 Constant + 3 X0")), read(text))


def test_cone_sections_are_written_on_request_and_only_in_mps(tmp_path):
    kernelqp.write(PLAN, path := tmp_path / "plan.mps", cone_sections=True)
    assert path.read_text().count("CSECTION") == 2
    with pytest.raises(InvalidProblem, match="Only MPS"):
        kernelqp.write(PLAN, tmp_path / "plan.lp", cone_sections=True)


ARRAYS = {
    "c": [1, 2],
    "cone_matrix": [[0, 0], [1, 0], [0, 1], [1, 1]],
    "cone_offset": [1, 0, 0, 2],
    "cone_sizes": [3, 1],
}


@pytest.mark.parametrize("save", [mat, npz])
def test_arrays_hold_cones_under_our_own_names(save):
    for fields in (ARRAYS | {"cone_names": ["disc", "half"]}, ARRAYS | {"cone_sizes": 4.0}):
        assert_same_problem(read(save(fields)), Problem(**fields))
    sparse = ARRAYS | {"cone_matrix": sp.csc_array(np.array(ARRAYS["cone_matrix"], float))}
    assert_same_problem(read(mat(sparse)), Problem(**ARRAYS))


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"c": [1, 2], "G": np.eye(2), "h": [0, 0], "cone_sizes": 2}, "cone_sizes could be part"),
        ({"q": [1, 2], "G": np.eye(2), "h": [0, 0], "dims": 2}, "dims could be part"),
        ({"c": [1, 2], "G_data": np.full(5, 0.5), "cone_sizes": [7]}, "Give cone_matrix too"),
        ({"c": [1, 2], "row_Q": np.ones((3, 3, 3))}, "row_Q could be part"),
        ({"c": [1, 2], "cone_matrix": np.eye(2)}, "without cone_sizes"),
    ],
)
def test_cones_under_other_names_are_never_left_out(arrays, words):
    with pytest.raises(InvalidProblem, match=words):
        read(npz(arrays))
