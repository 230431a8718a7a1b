import re

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kernelqp
from kernelqp import InvalidProblem, Problem
from kernelqp.formats.files import read_request
from kernelqp.formats.lp_writer import lp_lines
from tests.support.checks import assert_same_problem
from tests.support.generators import with_optimum

INF = np.inf
PLAN = {
    "Q": [[-2, -1], [-1, -4]],
    "c": [3, -1],
    "c0": 10,
    "A": [[1, 2], [1, -1]],
    "row_lower": [None, -2],
    "row_upper": [6, 3],
    "lower": [0, None],
    "upper": [4, None],
    "sense": "maximize",
}
TEXT = """Maximize
 profit: 3 x - y + [ - 2 x ^ 2 - 2 x * y - 4 y ^ 2 ] / 2 + 10
Subject To
 cap: x + 2 y <= 6
 band: -2 <= x - y <= 3
Bounds
 x <= 4
 y free
End
"""
BY_GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"


def read(text):
    return read_request(text.encode())[0]


def changed(old, new):
    assert old in TEXT
    return TEXT.replace(old, new)


def renamed(name, text=TEXT):
    return re.sub(r"\by\b", name, text)


SPELLINGS = {
    "plain": TEXT,
    "upper case": TEXT.upper(),
    "no spaces": re.sub(r" (?!To|free)", "", TEXT),
    "tabs": TEXT.replace(" ", "\t"),
    "a term a line": re.sub(r" ([-+\[\]]) ", r"\n\1 ", TEXT).replace(": ", ":\n"),
    "broken after signs": re.sub(r" ([-+*]) ", r" \1\n ", TEXT),
    "comments": "\\* a plan *\\\n" + TEXT.replace("\n", " \\ End <= [\n\n"),
    "short headings": changed("Maximize\n", "max ").replace("Subject To\n", "s.t. ").replace("Bounds", "bound"),
    "headings with colons": changed("Maximize", "Maximise:").replace("Subject To", "such that:"),
    "no labels": re.sub(r"\w+:", "", TEXT),
    "a number against a label": changed("cap: x", "cap_12:01 x"),
    "two rows on a line": changed("6\n", "6"),
    "empty sections": changed("End", "binary\ngeneral\nsemi-continuous\nsos\nEnd"),
    "text after the end": TEXT + "Generals\n x",
    "the constant first": changed("3 x", "4 + 6 + 3 x").replace(" + 10", ""),
    "a constant in a row": changed("2 y <= 6", "2 y - 1 <= 5"),
    "repeated terms": changed("3 x", "x + 2 x").replace("2 y <=", "y + y <=").replace("2 x * y", "x * y - y * x"),
    "a sign on the bracket": changed("+ [ - 2 x ^ 2 - 2 x * y - 4 y ^ 2 ] / 2", "- [2 x*x + 2 x*y + 4 y^2]/2"),
    "two signs": changed("3 x - y", "- -3 x + -1 y"),
    "numbers": changed("3 x", ".3E+1x").replace("2 y <= 6", "2. * y <= +6e0"),
    "other relations": changed("<= 6", "=< 6").replace("-2 <= x - y <= 3", "3 > x - y => -2"),
    "typography": TEXT.replace("-", "−").replace("<=", "≤"),
    "the side first": changed("x + 2 y <= 6", "6 >= x + 2 y"),
    "Xpress's range": changed("-2 <= x - y <= 3", "x - y <= 3\n x - y >= -2"),
    "infinite bounds": changed("y free", "-Infinity <= y <= +inf").replace("x <= 4", "4 >= x >= 0"),
    "huge bounds": changed("y free", "y >= -1e30\n 1e+20 >= y"),
    "a later bound": changed("x <= 4", "x = 1\n 0 <= x\n x <= 4"),
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_problem(text):
    problem = read(text)
    assert_same_problem(problem, Problem(**PLAN), names=False)
    assert not problem.warnings


@pytest.mark.parametrize(
    "name", ["e1", "y[1,a-b]", "y(c-d)#1", "~r_3", "z.neg", "a/b", "größe", "inflow", "gen", "end", "bounds", "max"]
)
def test_a_name_may_look_like_a_number_an_expression_or_a_keyword(name):
    problem = read(renamed(name, changed("y free", "y free\n y <= inf").replace("cap", "bin")))
    assert_same_problem(problem, Problem(**PLAN, variable_names=["x", name], row_names=["bin", "band"]))


@pytest.mark.parametrize("name", ["(a)", "(1,2)_b", ",a", "/a", "y_2020_01_01_12:30:00"])
def test_a_name_may_begin_with_punctuation_or_hold_a_time(name):
    assert_same_problem(read(renamed(name)), Problem(**PLAN, variable_names=["x", name], row_names=["cap", "band"]))


@pytest.mark.parametrize("name", ["a->b", "load>=5", "at_12:30:00"])
def test_a_rows_name_is_whatever_stands_before_a_colon_and_a_space(name):
    assert_same_problem(
        read(changed("band", name)), Problem(**PLAN, variable_names=["x", "y"], row_names=["cap", name])
    )


@pytest.mark.parametrize("head", [BY_GUROBI, "\\ SCIP STATISTICS\n"], ids=["Gurobi", "SCIP"])
@pytest.mark.parametrize("name", ["New-York", "2020_a", "y_-1"])
def test_in_some_tools_files_only_spaces_end_a_name(head, name):
    assert read(head + renamed(name)).variable_names == ("x", name)


def test_xpress_escapes_and_a_title_are_read_from_the_comments():
    problem = read("\\Names escaped using: @\n\\Problem name: a plan  \n" + renamed("y@5B1,@20@C3@A9@5D"))
    assert (problem.name, problem.variable_names) == ("a plan", ("x", "y[1, é]"))


def test_the_objective_and_a_row_may_be_empty():
    problem = read("Minimize\n obj:\nSubject To\n a: <= 1\n b: 0 >= -1\n -x >= -5\n c: x <= inf\nEnd")
    assert (problem.c.tolist(), problem.A.toarray().tolist()) == ([0], [[0], [0], [-1], [1]])
    assert (problem.row_lower.tolist(), problem.row_upper.tolist()) == ([-INF, -1, -5, -INF], [1, INF, INF, INF])
    assert problem.row_names == ("a", "b", "R3", "c")


def test_rows_that_only_resemble_a_range_stay_apart():
    for second in ("x - 2 y >= -2", "x - y <= 2", "x - y >= 4", "other: x - y >= -2"):
        assert read(changed("-2 <= x - y <= 3", f"x - y <= 3\n {second}")).m == 3


@pytest.mark.parametrize(
    ("text", "words", "holds"),
    [
        (changed(" / 2", ""), "no / 2", lambda problem: problem.Q[1, 1] == -8),
        (changed("x <= 4", "x <= -4"), "'x' has a negative upper", lambda problem: problem.lower[0] == -INF),
        (changed("x <= 4", "xx <= 4"), "'xx' is in Bounds and nowhere else", lambda problem: problem.n == 3),
        (changed("band", "cap"), "'cap' is repeated", lambda problem: problem.row_names == ("cap", "cap#2")),
    ],
)
def test_what_may_be_a_slip_is_read_with_a_warning(text, words, holds):
    problem = read(text)
    assert holds(problem)
    assert [words in warning for warning in problem.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (changed("End", "Generals\n x\nEnd"), 10, "integer variables"),
        (changed("End", "integers x\nEnd"), 9, "integer variables"),
        (changed("End", "gen\nBinaries\n x y\nEnd"), 11, "binary variables"),
        (changed("End", "Semi-Continuous\n x\nEnd"), 10, "semi-continuous"),
        (changed("End", "SOS\n s: S1:: x:1 y:2\nEnd"), 10, "special ordered"),
        (changed("End", "General Constraints\n g: x = ABS ( y )\nEnd"), 10, "general constraints"),
        (changed("Bounds", "Lazy Constraints\n x <= 1\nBounds"), 7, "lazy"),
        (changed("+ 2 y", "+ [ y ^ 2 ]"), 4, "quadratic constraint"),
        (changed("+ 2 y", "* y"), 4, "quadratic constraint"),
        (changed("cap:", "cap: y = 1 ->"), 4, "indicator"),
        (changed("Maximize", "Maximize multi-objectives"), 1, "several objectives"),
        (changed("3 x", "3 x ^ 2"), 2, r"within \[ \]"),
        (changed("y ^ 2", "y ^ 3"), 2, r"x \^ 2"),
        (changed("/ 2", "/ 4"), 2, "found '/ 4"),
        (changed("3 x", "3,5 x"), 2, "decimal comma"),
        (changed("<= 6", "<= 6,5"), 4, "decimal comma"),
        (changed("<= 4", "<= 4,5"), 7, "decimal comma"),
        (changed("<= 6", "<= 1_0"), 4, "one number"),
        (changed("<= 6", "<= 6 + y"), 4, "one number that ends the line"),
        (changed("+ 2 y", "+ 2020_y"), 4, r"found '\+ 2020_y"),
        (changed("<= 4", "<= ınf"), 7, "a bound such as"),
        (changed("+ 2 y", "2 y"), 4, "found '2 y <= 6'"),
        (changed("+ 2 y", "+ 2 (x + y)"), 4, "found"),
        (changed("+ 2 y", "+ 2 (x+y)"), 4, "found"),
        (changed("+ 2 y", "+ 2×y"), 4, "found '×y"),
        (changed("+ 2 y", "+ 1e999 y"), 4, "infinite"),
        (changed("y <= 3", "y >= 3"), 5, "both <= or both >="),
        (changed("y <= 3", "y <= -3"), 5, "between this row's sides"),
        (changed("x <= 4", "5 <= x <= 4"), 7, "between its bounds"),
        (changed("y free", "y"), 8, "a bound such as"),
        (changed("Bounds", "Bonds"), 7, "found"),
        (changed("Maximize", "\\ no heading"), 2, "Minimize or Maximize"),
        (changed("End\n", ""), 8, "cut short"),
        ("Minimize\nSubject To\nEnd", 3, "no variables"),
    ],
    ids=lambda value: "" if "\n" in str(value) else value,
)
def test_what_cannot_be_solved_as_written_is_refused_with_its_line(text, line, words):
    with pytest.raises(InvalidProblem, match=f"^Line {line}: .*{words}"):
        read(text)


FULL = re.split(r"(\s+)", TEXT)
WORDS = st.sampled_from([*FULL, "", "1e999", "1e308", "-inf", "inf", "\\", "gen", "st", "=", "::", "(", "x[", "@FF"])


@settings(max_examples=300)
@given(
    st.sampled_from(["", BY_GUROBI, "\\Names escaped using: @\n"]),
    st.lists(st.tuples(st.integers(0, len(FULL) - 1), WORDS | st.text(max_size=3)), max_size=4),
)
def test_anything_gives_a_refusal_or_a_problem_that_can_be_written_again(head, edits):
    words = FULL.copy()
    for place, word in edits:
        words[place] = word
    try:
        problem = read(head + "".join(words))
    except InvalidProblem:
        return
    assert_same_problem(read("\n".join(lp_lines(problem))), problem)


NAMES = st.text(min_size=1, max_size=6) | st.sampled_from(["st", "End", "free", "inf", "e1", "1", "@41", "s.t.", "*"])


@settings(max_examples=40)
@given(st.integers(0, 999), st.lists(NAMES, min_size=2, max_size=2, unique=True))
def test_a_written_problem_reads_back_unchanged_whatever_its_names(seed, names):
    problem = with_optimum(seed, 3).problem
    problem = problem.replace(
        c0=seed / 7,
        name="a name",
        sense=("minimize", "maximize")[seed % 2],
        variable_names=[*names, *(f"column {j}" for j in range(problem.n))][: problem.n],
        row_names=[*names, *(f"row no. {i}" for i in range(problem.m))][: problem.m],
    )
    assert_same_problem(read("\n".join(lp_lines(problem))), problem)


def test_highs_reads_what_we_write_and_we_read_what_it_writes(tmp_path):
    problem = Problem(**PLAN, variable_names=["inflow [1]", "2-b"], row_names=["end", "a band"])
    kernelqp.write(problem, ours := tmp_path / "ours.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)  # as in the benchmarks: HiGHS fixes this once for the whole process
    highs.readModel(str(ours))
    highs.run()
    highs.writeModel(str(theirs := tmp_path / "theirs.lp"))
    objectives = [kernelqp.solve(given).objective for given in (problem, kernelqp.read(theirs))]
    assert objectives == pytest.approx([highs.getObjectiveValue()] * 2)


def test_a_file_that_lost_its_line_breaks_is_told_so():
    with pytest.raises(InvalidProblem, match="--data-binary"):
        read_request(b"Minimize obj: xSubject To c: x >= 1End")
