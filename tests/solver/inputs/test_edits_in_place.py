"""A solve is of the problem that the attributes show, or is refused."""

import pickle

import numpy as np
import pytest

from kernelqp import InvalidProblem, Problem, Solver, solve, write
from tests.support.problems import SMALL, SMALL_X

EDITS = [
    (lambda problem: problem.c, [-5, -2], {"c": [-5, -2]}),
    (lambda problem: problem.upper, [1e30, 0.5], {"upper": [None, 0.5]}),
    (lambda problem: problem.row_upper, [1], {"row_upper": [1]}),
    (lambda problem: problem.Q.data, [8, 8], {"Q": 8 * np.eye(2)}),
    (lambda problem: problem.A.data, [0, 2], {"A": [[0, 2]]}),
]
SLIPS = [
    (lambda problem: problem.Q.indices, 10**9, "Q.indices"),
    (lambda problem: problem.A.indptr, [0, 10**9, 2], "A.indptr"),
    (lambda problem: problem.Q.indices, [0, 0], "Q"),
    (lambda problem: problem.A.data, np.inf, "A"),
    (lambda problem: problem.c, np.nan, "c"),
    (lambda problem: problem.upper, -1, "lower"),
]


@pytest.fixture(params=["here", "on a service"])
def new_solver(request):
    return Solver if request.param == "here" else request.getfixturevalue("client").solver


@pytest.mark.parametrize(("array_of", "values", "change"), EDITS)
def test_an_edit_counts_from_the_next_solve_and_outlasts_an_update(array_of, values, change, new_solver):
    solver, expected = new_solver(problem := Problem(**SMALL)), solve(Problem(**SMALL | change)).x
    assert solver.solve().x == pytest.approx(SMALL_X) != expected
    array_of(problem)[:] = values
    assert solver.solve().x == pytest.approx(expected, abs=1e-7)
    assert solve(pickle.loads(pickle.dumps(problem))).x.tolist() == expected.tolist()
    solver.update(lower=np.full(2, -9.0))
    assert solver.solve().x == pytest.approx(solve(Problem(**SMALL | change | {"lower": -9})).x, abs=1e-7)


@pytest.mark.parametrize(("array_of", "values", "field"), SLIPS)
def test_an_edit_that_spoils_the_problem_is_refused_wherever_it_is_used(array_of, values, field, tmp_path):
    (solver := Solver(problem := Problem(**SMALL))).solve()
    array_of(problem)[:] = values
    uses = (solver.solve, problem.replace, lambda: solve(problem), lambda: write(problem, tmp_path / "p.lp"))
    for use in (*uses, lambda: solver.update(row_upper=np.ones(1))):
        with pytest.raises(InvalidProblem) as caught:
            use()
        assert caught.value.field == field
    solver.update(**SMALL, upper=None)
    assert solver.solve().x == pytest.approx(SMALL_X)


def test_an_edit_during_a_solve_does_not_reach_it():
    problem = Problem(**SMALL)

    def spoil(_row):
        problem.Q.indices[:], problem.A.data[:], problem.c[:] = 10**9, np.nan, 0

    assert solve(problem, callback=spoil).x == pytest.approx(SMALL_X)


def test_after_an_update_no_array_is_shared_between_fields_or_problems():
    first = Problem(**SMALL)
    solver, b, Q = Solver(first), np.ones(1), first.Q
    solver.update(b=b)
    solver.problem.row_upper[0], solver.problem.c[0], solver.problem.Q.data[0] = 2, 7, 7
    assert (solver.problem.row_lower[0], b[0], first.c[0], Q[0, 0]) == (1, 1, -2, 2)


def test_a_library_that_wants_writable_arrays_gets_them():
    problem = Problem(**SMALL)
    parts = [getattr(matrix, part) for matrix in (problem.Q, problem.A) for part in ("data", "indices", "indptr")]
    for array in (*parts, problem.c, problem.lower, problem.upper, problem.row_lower, problem.row_upper):
        assert list(np.ctypeslib.as_ctypes(array)) == array.tolist()
    assert Solver(problem).problem is problem
