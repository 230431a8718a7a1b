import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from kernelqp import InvalidProblem, Problem, Solver, solve
from kernelqp.options import RelaxWeights
from kernelqp.problem import cones_of, is_conic, quadratic_rows, require_problem
from kernelqp.result import Certificate, Conflict
from tests.support.conic_inputs import CONES, LIMITED, RISK


def dense(problem):
    return {row: matrix.toarray().tolist() for row, matrix in problem.row_Q.items()}


def test_a_problem_without_them_has_empty_ones():
    problem = Problem(c=[1, 2], row_Q={}, cone_matrix=np.zeros((0, 2)), cone_offset=[], cone_sizes=[])
    assert (problem.row_Q, problem.cone_matrix.shape, problem.cone_names) == ({}, (0, 2), None)
    assert (problem.cone_offset.shape, problem.cone_sizes.shape) == ((0,), (0,))
    assert (cones_of(problem), quadratic_rows(problem), is_conic(problem)) == (None, None, False)


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sp.csr_array, sp.coo_array, sp.dok_array])
def test_quadratic_rows_are_held_by_their_entries(form):
    problem = Problem(**LIMITED | {"row_Q": {"other": form(np.eye(3)), np.int64(1): form(RISK), 0: form(0 * RISK)}})
    held = quadratic_rows(problem)
    assert [part.tolist() for part in held] == [
        [1, 2],
        [0, 4, 7],
        [0, 2, 0, 2, 0, 1, 2],
        [0, 0, 2, 2, 0, 1, 2],
        [2, 1, 1, 4, 1, 1, 1],
    ]
    assert [part.dtype for part in held] == 4 * [np.int32] + [np.float64]
    assert dense(problem) == {1: RISK.tolist(), 2: np.eye(3).tolist()}


def test_cones_are_held_as_given():
    problem = Problem(**CONES)
    assert problem.cone_matrix.toarray().tolist() == CONES["cone_matrix"]
    assert (problem.cone_offset.tolist(), problem.cone_names) == ([2, 0, 0, 1], ("disc", "floor"))
    assert (cones_of(problem).sizes.dtype, cones_of(problem).firsts.tolist()) == (np.int32, [0, 3])
    assert Problem(cone_matrix=sp.eye_array(3), cone_sizes=3).cone_offset.tolist() == [0, 0, 0]


def test_what_a_change_leaves_alone_stays_the_same_object():
    problem = Problem(**LIMITED | CONES)
    solver = Solver(problem)
    solver.update(c=np.ones(3))
    solver.update(row_upper={"risk": 1})
    assert cones_of(solver.problem) is cones_of(problem)
    solver.update(cone_offset=np.ones(4))
    assert cones_of(solver.problem).matrix is cones_of(problem).matrix
    assert quadratic_rows(solver.problem) is quadratic_rows(problem)


def test_a_new_row_Q_changes_only_its_rows():
    problem = Problem(**LIMITED)
    assert dense(problem.replace(row_Q={"risk": 2 * RISK})) == {1: (2 * RISK).tolist(), 2: np.eye(3).tolist()}
    assert list(problem.replace(row_Q={"risk": None, 0: RISK}).row_Q) == [0, 2]
    assert not is_conic(problem.replace(row_Q=None))
    assert not is_conic(Problem(**CONES).replace(cone_matrix=None))


def test_cones_have_weights_after_the_rows():
    problem = Problem(**LIMITED | CONES)
    assert RelaxWeights().of_nodes(problem).tolist() == 3 * [np.inf] + 5 * [1]
    assert RelaxWeights(cones={"floor": None}).of_nodes(problem)[6:].tolist() == [1, np.inf]


@pytest.mark.parametrize(("fields", "named"), [(LIMITED, "row_Q"), (CONES, "cone_matrix")])
def test_algorithm_1_refuses_them_by_name(fields, named):
    with pytest.raises(InvalidProblem, match=named):
        solve(Problem(**fields), method="large_update")


def test_parts_of_a_result_that_were_pickled_before_cones_load():
    certificate, conflict = object.__new__(Certificate), object.__new__(Conflict)
    certificate.__setstate__([None, 1, 2])
    conflict.__setstate__([[], [], True])
    assert (pickle.loads(pickle.dumps(certificate)).z, certificate.s) == (None, 2)
    assert conflict == Conflict([], [], True)


def listed(n, rows, columns, values):
    return sp.coo_array((values, (rows, columns)), shape=(n, n))


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"row_lower": [None, 0, None]}, "row_Q", r"Row 1 \('risk'\) is quadratic and has two limits, 0 and 0.5"),
        ({"row_upper": None, "b": [1, 1, 1]}, "row_Q", "two limits"),
        ({"row_Q": {"rsik": RISK}}, "row_Q", "unknown name 'rsik'"),
        ({"row_Q": {3: RISK}}, "row_Q", "the index 3, but there are 3"),
        ({"row_Q": {1.0: RISK}}, "row_Q", "a float for a row"),
        ({"row_Q": {1: RISK, "risk": RISK}}, "row_Q", "two matrices for one row"),
        ({"row_Q": RISK}, "row_Q", "with its row's name or index"),
        ({"row_Q": [RISK]}, "row_Q", "with its row's name or index"),
        ({"row_Q": sp.dok_array(RISK)}, "row_Q", "with its row's name or index"),
        ({"row_Q": {"risk": np.eye(2)}}, "row_Q", r"row_Q\['risk'\] is 2 × 2 but c has 3 entries"),
        ({"row_Q": {1: [1, 2, 3]}}, "row_Q", r"row_Q\[1\] is 1 × 3. It must be square"),
        ({"row_Q": {1: np.triu(RISK)}}, "row_Q", r"row_Q\[1\]\[0,2\] is 1 but .* is 0. .*upper half, add the other"),
        ({"row_Q": {1: listed(3, [1, 2], [2, 1], [1, 3])}}, "row_Q", r"\[1,2\] is 1 but row_Q\[1\]\[2,1\] is 3"),
        ({"row_Q": {1: listed(3, [2], [2], [np.nan])}}, "row_Q", r"row_Q\[1\]\[2,2\] is NaN"),
        ({"A": None, "row_upper": None}, "row_Q", "needs one limit"),
        ({"A": None, "row_upper": [1, 2]}, "row_upper", "row_upper has 2 entries but row_names has 3"),
        ({"cone_sizes": [3, 2]}, "cone_sizes", "adds up to 5 but cone_matrix has 4 rows"),
        ({"cone_sizes": np.array([4, 0])}, "cone_sizes", r"cone_sizes\[1\] is 0"),
        ({"cone_sizes": np.array([2**63 - 1, 2**63 - 1, 6])}, "cone_sizes", "adds up to"),
        ({"cone_sizes": [2.5, 1.5]}, "cone_sizes", "whole number"),
        ({"cone_sizes": None}, "cone_sizes", "without cone_sizes"),
        ({"cone_matrix": None}, "cone_sizes", "Give cone_matrix too"),
        ({"cone_matrix": None, "cone_sizes": None}, "cone_offset", "Give cone_matrix too"),
        ({"cone_matrix": None, "cone_sizes": None, "cone_offset": None}, "cone_names", "Give cone_matrix too"),
        ({"cone_matrix": np.eye(4)}, "cone_matrix", "4 × 4 but c has 3 entries"),
        ({"cone_offset": [1, 2]}, "cone_offset", "2 entries but cone_matrix has 4 rows"),
        ({"cone_offset": [np.inf, 0, 0, 0]}, "cone_offset", r"cone_offset\[0\] is infinite"),
        ({"cone_names": ["disc"]}, "cone_names", "1 entries but cone_sizes has 2"),
        ({"cone_names": ["a", "a"]}, "cone_names", "Names must differ"),
    ],
)
def test_what_cannot_be_meant_is_refused(changes, field, words):
    with pytest.raises(InvalidProblem, match=words) as refusal:
        Problem(**LIMITED | CONES | changes)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"row_lower": np.zeros(3)}, "two limits"),
        ({"b": np.zeros(3)}, "two limits"),
        ({"row_lower": {"risk": 0}}, "two limits"),
        ({"cone_sizes": [2, 2]}, "cone_sizes must stay"),
        ({"cone_matrix": None}, "cone_sizes must stay"),
        ({"cone_offset": np.full(4, np.nan)}, "is NaN"),
        ({"cone_offset": {"dsic": 1}}, "unknown name 'dsic'"),
    ],
)
def test_a_bad_update_is_refused_and_changes_nothing(changes, words):
    solver = Solver(problem := Problem(**LIMITED | CONES))
    with pytest.raises(InvalidProblem, match=words):
        solver.update(**changes)
    assert solver.problem is problem


def test_an_update_copies_its_numbers_and_a_cones_name_means_its_first_offset():
    solver, offset = Solver(Problem(**CONES)), np.arange(4.0)
    solver.update(cone_offset=offset, cone_matrix=(matrix := 2 * solver.problem.cone_matrix))
    offset[:] = matrix.data[:] = 9
    solver.update(cone_offset={"floor": 7})
    assert (solver.problem.cone_offset.tolist(), solver.problem.cone_matrix.data.tolist()) == ([0, 1, 2, 7], [2, 2, 2])


def test_rows_cannot_shift_under_their_matrices():
    problem, fewer = Problem(**LIMITED), {"A": [[0, 1, 0]], "row_lower": None, "row_upper": [2], "row_names": ["other"]}
    with pytest.raises(InvalidProblem, match="Give row_Q again"):
        problem.replace(**fewer)
    assert dense(problem.replace(**fewer, row_Q={"other": RISK})) == {0: RISK.tolist()}


@pytest.mark.parametrize(
    ("fields", "m"),
    [({"row_upper": 1}, 1), ({"row_upper": [1, 2]}, 2), ({"row_upper": 1, "row_names": iter("abc")}, 3)],
)
def test_A_may_be_left_out(fields, m):
    problem = Problem(row_Q={0: RISK}, **fields)
    assert (problem.n, problem.m, problem.A.nnz, list(problem.row_Q)) == (3, m, 0, [0])


def test_repeats_are_summed_and_rounding_is_averaged():
    Q = listed(9, [7, 7, 7, 2, 4, 4], [7, 7, 2, 7, 4, 4], [1, 2, 1, 1 + 2**-40, 5, -5])
    _, _, first, second, values = quadratic_rows(Problem(row_Q={0: Q}, row_upper=1))
    assert (first.tolist(), second.tolist(), values.tolist()) == ([7, 2, 7], [2, 7, 7], [1 + 2**-41, 1 + 2**-41, 3])


def test_small_matrices_among_many_variables_take_little_memory():
    n, rows = 200_000, 100
    matrices, c = {i: listed(n, [i], [i], [1.0]) for i in range(rows)}, np.ones(n)
    tracemalloc.start()
    problem = Problem(c=c, row_Q=matrices, row_upper=1)
    assert (problem.row_Q[7][7, 7], len(problem.row_Q), 99 in problem.row_Q) == (1, rows, True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * n * rows / 3


def test_edits_in_place_are_taken_in_and_checked_and_never_reach_what_a_solve_holds():
    problem = Problem(**LIMITED | CONES)
    held = pickle.dumps((cones_of(problem), quadratic_rows(problem)))
    assert (problem.row_Q[1].nnz, problem.cone_sizes.sum(), require_problem(problem)) == (4, 4, problem)
    problem.row_Q[1].data *= 2
    problem.cone_matrix.data[:] = 5
    problem.cone_offset += 1
    problem.cone_sizes[:] = 2
    assert pickle.dumps((cones_of(problem), quadratic_rows(problem))) == held
    for edited in (require_problem(problem), require_problem(pickle.loads(pickle.dumps(problem)))):
        assert dense(edited) == {1: (2 * RISK).tolist(), 2: np.eye(3).tolist()}
        matrix, offset, sizes = cones_of(edited)
        assert (matrix.data.tolist(), offset.tolist(), sizes.tolist()) == ([5, 5, 5], [3, 1, 1, 2], [2, 2])
    assert b"kernelqp.inputs" not in pickle.dumps(problem)
    problem.row_Q[2].indices[0] = 10**9
    with pytest.raises(InvalidProblem, match=r"row_Q\[2\].indices\[0\] is 1000000000"):
        solve(problem)


def test_a_problem_says_what_it_has():
    assert "3 rows (2 quadratic), 2 cones" in repr(Problem(**LIMITED | CONES))


LABELLED = {
    "c": pd.Series([1, 2, 3], list("abc")),
    "row_upper": pd.Series([1, 2], [2030, 0]),
    "row_Q": {2030: pd.DataFrame(RISK, list("abc"), list("abc")).loc[list("cab"), list("bca")]},
    "cone_matrix": pd.DataFrame([[1, 2, 3], [4, 5, 6]], ["top", "rest"], list("cba")),
    "cone_offset": pd.Series({"rest": 8, "top": 7}),
    "cone_sizes": [2],
}


def test_from_pandas_aligns_them():
    problem = Problem.from_pandas(**LABELLED)
    assert (dense(problem), problem.warnings) == ({0: RISK.tolist()}, ())
    assert (problem.cone_matrix.toarray().tolist(), problem.cone_offset.tolist()) == ([[3, 2, 1], [6, 5, 4]], [7, 8])
    with pytest.raises(InvalidProblem, match=r"label 'c' which row_Q\[2030\].index lacks") as refusal:
        Problem.from_pandas(**LABELLED | {"row_Q": {2030: LABELLED["row_Q"][2030].drop("c")}})
    assert refusal.value.field == "row_Q"


def test_labels_in_another_order_are_warned_of_at_first_and_in_an_update():
    turned = {"row_Q": {0: pd.DataFrame(RISK, list("cba"), list("cba"))}}
    with pytest.warns(UserWarning, match="different orders"):
        first = Problem(**LABELLED | turned).warnings
    named = ("cone_matrix.columns", "row_Q[0].index", "row_Q[0].columns", "cone_offset.index")
    assert [text.split()[2] for text in first] == list(named)
    with pytest.warns(UserWarning, match=r"variable_names and row_Q\[0\]"):
        Solver(Problem.from_pandas(**LABELLED)).update(**turned)
