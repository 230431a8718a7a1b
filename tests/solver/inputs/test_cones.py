import pickle

import numpy as np
import pytest
import scipy.sparse as sp

from kernelqp import InvalidProblem, Problem, Solver, solve
from kernelqp.options import RelaxWeights
from kernelqp.problem import cones_of, is_conic, quadratic_rows
from kernelqp.result import Certificate, Conflict

RISK = np.array([[2.0, 0, 1], [0, 0, 0], [1, 0, 4]])
LIMITED = {
    "c": [-1, -2, -3],
    "A": [[1, 1, 1], [0, 0, 0], [0, 1, 0]],
    "row_upper": [1, 0.5, 2],
    "row_names": ["budget", "risk", "other"],
    "row_Q": {"other": np.eye(3), 1: RISK},
}
CONES = {
    "c": [1, 1, 1],
    "cone_matrix": [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "cone_offset": [2, 0, 0, 1],
    "cone_sizes": [3, 1],
    "cone_names": ["disc", "floor"],
}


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
