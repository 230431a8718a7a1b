"""Files in the Conic Benchmark Format."""

import math
import tracemalloc

import numpy as np
import pytest

import kernelqp
from kernelqp import InvalidProblem, Problem
from tests.support.checks import assert_same_problem
from tests.support.files import PACKERS, cbf

# Each domain, on variables and on rows.
TEXT = """# A comment
VER
3

OBJSENSE
MAX

VAR
9 6
F 1
L+ 1
Q 2
L- 1
QR 3
L= 1

CON
9 6
L+ 1
QR 3
L- 1
F 1
Q 2
L= 1

OBJACOORD
2
8 -1.5
0 2

OBJBCOORD
7.25

ACOORD
9
0 0 1
1 1 2
2 2 3
3 3 4
4 4 5
5 5 6
6 6 7
7 7 8
8 8 9

BCOORD
5
0 -1
1 2
4 3
7 4
8 0.5
"""
UNIT, INF, ROOT = np.eye(9), math.inf, math.sqrt(0.5)
ROWS = np.diag(np.arange(1.0, 10))
MEANT = Problem(
    c=2 * UNIT[0] - 1.5 * UNIT[8],
    c0=7.25,
    sense="maximize",
    lower=[-INF, 0, -INF, -INF, -INF, -INF, -INF, -INF, 0],
    upper=[INF, INF, INF, INF, 0, INF, INF, INF, 0],
    A=ROWS[[0, 4, 5, 8]],
    row_lower=[1, -INF, -INF, -0.5],
    row_upper=[INF, -3, INF, -0.5],
    cone_matrix=[
        *UNIT[2:4],
        *(ROOT * (UNIT[5] + UNIT[6]), ROOT * (UNIT[5] - UNIT[6]), UNIT[7]),
        *(ROOT * (ROWS[1] + ROWS[2]), ROOT * (ROWS[1] - ROWS[2]), ROWS[3]),
        *ROWS[6:8],
    ],
    cone_offset=[0, 0, 0, 0, 0, 2 * ROOT, 2 * ROOT, 0, 0, 4],
    cone_sizes=[2, 3, 3, 2],
)


@pytest.fixture
def read(tmp_path):
    def from_a_file(content):
        (path := tmp_path / "problem").write_bytes(content.encode() if isinstance(content, str) else content)
        return kernelqp.read(path)

    return from_a_file


def changed(old, new):
    assert old in TEXT
    return TEXT.replace(old, new, 1)


SPELLINGS = {
    "plain": TEXT,
    "no blank lines": TEXT.replace("\n\n", "\n").strip(),
    "Windows": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "tabs and indents": TEXT.replace(" ", "\t").replace("\n", " \n  "),
    "comments": TEXT.replace("\n", "# CHANGE\n#VAR\n"),
    "a long opening comment": "# words\n" * 1000 + TEXT,
    "a head beside its keyword": changed("VER\n3", "VER 3"),
    "numbers": changed("8 -1.5\n0 2", "8e+00 −15D-1\n0.0 +2."),
    "another order": changed("OBJBCOORD\n7.25", "").replace("OBJSENSE", "OBJBCOORD\n7.25\nOBJSENSE"),
    "empty parts": changed("VAR\n9 6", "POWCONES\n0 0\nPSDVAR\n0\nINT\n0\nVAR\n9 7\nL+ 0"),
    **{name: pack(TEXT.encode()) for name, pack in PACKERS.items()},
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_each_domain_is_read_and_the_order_is_kept(read, content):
    problem = read(content)
    assert_same_problem(problem, MEANT)
    assert not problem.warnings


def test_a_rotated_cone_has_a_factor_of_two_and_may_stand_without_rows(read):
    text = "VER\n1\nOBJSENSE\nMIN\nVAR\n3 1\nQR 3\nOBJACOORD\n2\n0 1\n1 1\n"
    assert kernelqp.solve(read(text)).objective == pytest.approx(0, abs=1e-7)
    result = kernelqp.solve(read(text + "CON\n1 1\nL= 1\nACOORD\n1\n0 2 1\nBCOORD\n1\n0 -4\n"))
    assert result.x == pytest.approx([math.sqrt(8), math.sqrt(8), 4], abs=1e-5)


def test_a_file_with_no_cones_is_a_linear_program(read):
    result = kernelqp.solve(read(cbf(3, 2)), vertex=True)
    assert (result.status, result.is_vertex, result.z) == ("optimal", True, None)


FAULTS = [
    ("QR 3", "EXP 3", r"Line 14: This domain is an exponential cone \(EXP\), but kernelqp solves"),
    ("QR 3\nL- 1", "EXP* 3\nL- 1", r"Line 20: .* exponential cone \(EXP\*\)"),
    ("QR 3", "@0:POW* 3", r"Line 14: .* power cone \(@0:POW\*\)"),
    ("QR 3", "SVECPSD 3", "Line 14: .* semidefinite cone"),
    ("QR 3", "GMEANABS 3", "Line 14: .* geometric mean cone"),
    ("QR 3", "R 3", "Line 14: There is no domain 'R'. Use one of F, "),
    ("VAR", "POWCONES\n1 2\n2\n1\n1\nVAR", "Line 8: POWCONES holds power cones, but"),
    ("VAR", "POW*CONES\n1 2\n2\n1\n1\nVAR", r"Line 8: POW\*CONES holds dual power cones"),
    ("VAR", "PSDVAR\n1\n3\nVAR", "Line 8: PSDVAR holds semidefinite variables"),
    ("CON", "PSDCON\n1\n3\nCON", "Line 17: PSDCON holds semidefinite constraints"),
    ("8 0.5", "8 0.5\nCHANGE\nBCOORD\n1\n0 2", "Line 53: CHANGE begins another problem"),
    ("CON", "INT\n2\n0\n4\nCON", "Line 17: INT declares integer variables, but kernelqp solves continuous"),
    ("CON", "INT\n2\n0\n9\nCON", "Line 20: An index is not among the 9 variables"),
    ("VER\n3", "VER\n5", "Line 3: This version of CBF is not known"),
    ("VER\n3", "", "CBF that does not begin with VER"),
    ("MAX", "MOST", "Line 6: OBJSENSE must be MIN or MAX"),
    ("MAX", "", "Line 5: Expected MIN or MAX on the line after OBJSENSE"),
    ("MAX", "MAX\n1", "Line 7: Expected a keyword of CBF, since OBJSENSE has only one line"),
    ("OBJSENSE\nMAX", "", "no OBJSENSE"),
    (TEXT[TEXT.index("VAR") :], "", "no variables"),
    ("\nBCOORD", "\nBCORD", "Line 46: Unknown keyword 'BCORD'. Did you mean 'BCOORD'"),
    ("\nBCOORD", "\nOBJACOORD", "Line 46: OBJACOORD is given on line 26 already"),
    ("9 6", "9", "Line 9: Expected the number of variables and the number of domains"),
    ("9 6", "9 -6", "Line 9: .* '-6' is not a whole number"),
    ("9 6", "inf 6", "Line 9: .* 'inf' is not a whole number"),
    ("9 6", "10 6", "Line 9: VAR declares 10 variables, but its domains add up to 9"),
    ("F 1\nL+ 1", "F 3\nL+ -1", "Line 11: A size must be a whole number"),
    ("L- 1\nQR 3", "L- 3\nQR 1", "Line 14: This cone is too small"),
    ("L+ 1\nQ 2", "L+ 3\nQ 0", "Line 12: This cone is too small"),
    ("8 0.5\n", "", "Line 47: BCOORD declares 5 lines here, but has 4.*cut short"),
    ("ACOORD\n9", "ACOORD\n8", "Line 44: ACOORD has more lines than line 35 declares"),
    ("2 2 3", "2 2", "Line 38: Expected a row's index, a variable's index and a value"),
    ("8 -1.5\n0 2", "0 8 -1.5\n0 0 2", "Line 28: Expected a variable's index and a value"),
    ("2 2 3", "\n# gap\n9 2 3", "Line 40: An index is not among the 9 rows that CON declares.*start at 0"),
    ("2 2 3", "2 -1 3", "Line 38: An index is not among the 9 variables"),
    ("2 2 3", "2 2.5 3", "Line 38: An index is not among"),
    ("2 2 3", "2 2 3,5", "Line 38: .*decimal comma"),
    ("2 2 3", "2 2 1_0", "Line 38: A value is not a number"),
    ("2 2 3", "2 2 1e999", "Line 38: A coefficient is infinite or NaN"),
    ("7.25", "nan", "Line 32: A coefficient is infinite or NaN"),
    ("5 5 6", "1 1 6", "Line 41: This entry of ACOORD is repeated"),
    ("7 4", "0 4", "Line 51: This entry of BCOORD is repeated"),
    ("\n0 -1", "\n0 -1e20", "Line 48: This constant counts as infinite"),
]


@pytest.mark.parametrize(("old", "new", "words"), FAULTS, ids=[words for *_, words in FAULTS])
def test_a_fault_is_refused_with_its_line_and_its_cause(read, old, new, words):
    with pytest.raises(InvalidProblem, match=words):
        read(changed(old, new))


def test_a_file_that_lost_its_line_breaks_gets_advice_on_curl(read):
    with pytest.raises(InvalidProblem, match="--data-binary"):
        read(TEXT.replace("\n", ""))


@pytest.mark.parametrize(
    ("last", "words"),
    [("one", "A value"), ("1\n0 0 1", "ACOORD has more"), (" " * 1_000_001 + "1\n", "It has over")],
    ids=["value", "surplus", "length"],
)
def test_lines_keep_their_numbers_in_a_long_file(read, last, words):
    start = cbf(400, 400).decode().removesuffix("1\n")
    line = start.count("\n") + 1 + last.count("\n0")
    with pytest.raises(InvalidProblem, match=f"Line {line}: {words}"):
        read(start + last)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ("VAR\n2000000000 1\nF 2000000000", "Line 6: VAR declares 2,000,000,000 variables, far more"),
        ("VAR\n1 1\nF 1\nCON\n2000000000 1\nQR 2000000000", "Line 9: CON declares 2,000,000,000 rows, far more"),
        ("VAR\n1 2000000000\nF 1", "declares 2,000,000,000 lines here, but has 1"),
        ("VAR\n1 1\nF 1\nACOORD\n2000000000", "declares 2,000,000,000 lines here, but has 0"),
        ("VAR\n1e30 1\nF 1e30", "max_size"),
    ],
)
def test_a_small_file_cannot_ask_for_much_memory(read, sections, words):
    tracemalloc.start()
    try:
        with pytest.raises(InvalidProblem, match=words):
            read(f"VER\n3\nOBJSENSE\nMIN\n{sections}")
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_many_variables_are_read_if_the_file_has_numbers_for_them(read):
    assert read(cbf(20_000)).n == 20_000
