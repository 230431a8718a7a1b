import re

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from kernelqp import InvalidProblem, Problem, solve, solve_qp
from tests.support.problems import SMALL, SMALL_X

DENSE = [[1.0, 0.0, 2.0], [0.0, 3.0, 0.0]]
CSC = {"format": "csc", "shape": [2, 3], "indptr": [0, 1, 2, 3], "indices": [0, 1, 0], "data": [1.0, 3.0, 2.0]}


def as_arrays(parts, **changes):
    kinds = {"indptr": np.int32, "indices": np.int32, "data": float}
    return {key: np.array(value, kinds[key]) if key in kinds else value for key, value in (parts | changes).items()}


@pytest.mark.parametrize(
    "A",
    [
        DENSE,
        np.array(DENSE, dtype=np.float32),
        np.asfortranarray(DENSE),
        pd.DataFrame(DENSE),
        sp.csr_matrix(DENSE),
        sp.coo_array(np.array(DENSE, dtype=np.int8)),
        sp.lil_array(DENSE),
        CSC,
        as_arrays(CSC),
        as_arrays(CSC, indptr=[0, 3, 4, 5], indices=[1, 0, 0, 1, 0], data=[0, 0.5, 0.5, 3, 2]),
        {"format": "csr", "shape": [2, 3], "indptr": [0, 2, 3], "indices": [2, 0, 1], "data": [2, 1, 3]},
        {"format": "coo", "shape": [2, 3], "row": [1, 0, 0, 1], "col": [1, 2, 0, 1], "data": [1, 2, 1, 2]},
    ],
)
def test_every_form_of_a_matrix_gives_the_same_one(A):
    matrix = Problem(A=A, row_upper=1).A
    assert (matrix.toarray().tolist(), matrix.nnz) == (DENSE, 3)


def test_the_callers_arrays_are_left_as_they_were():
    Q = sp.csc_array(([1.0, 1.0, 0.0, 2.0], [0, 0, 1, 1], [0, 3, 4]))
    upper = np.array([1e30, 1.0])
    solve(Problem(Q=Q, c=[1, 1], upper=upper, sense="minimize"))
    assert (Q.data.tolist(), Q.indices.tolist(), upper.tolist()) == ([1, 1, 0, 2], [0, 0, 1, 1], [1e30, 1])


def test_every_spelling_of_no_bound_is_infinite():
    problem = Problem(c=np.ones(5), lower=[None, "-inf", -1e20, -np.inf, "-1e19"], upper=10**400)
    assert problem.lower.tolist() == [-np.inf] * 4 + [-1e19]
    assert problem.upper.tolist() == [np.inf] * 5


@pytest.mark.parametrize(("half", "Q"), [("upper", [[2, 1], [0, 3]]), ("lower", [[2, 0], [1, 3]])])
def test_a_triangle_is_mirrored_only_when_declared(half, Q):
    assert Problem(Q=Q, Q_triangle=half).Q.toarray().tolist() == [[2, 1], [1, 3]]
    with pytest.raises(InvalidProblem, match=f'Q_triangle to "{half}"'):
        Problem(Q=Q)


@pytest.mark.parametrize("size", [3, 80])
def test_asymmetry_within_rounding_is_averaged_and_more_is_refused(size):
    Q = np.eye(size) + 0.5
    Q[0, 2] = Q[2, 0] = 0
    Q[0, 1] += 1e-13
    assert Problem(Q=Q).Q[0, 1] == Problem(Q=Q).Q[1, 0] == pytest.approx(0.5 + 5e-14, abs=1e-16)
    Q[0, 1] = 0.6
    with pytest.raises(InvalidProblem, match=re.escape("Q[0,1] is 0.6 but Q[1,0] is 0.5")):
        Problem(Q=Q)


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"c": [1, np.nan]}, "c", "c[1] is NaN"),
        ({"c": [1, None]}, "c", "c[1] is null"),
        ({"c": ["1,5", 2]}, "c", "decimal comma"),
        ({"c": [1j, 2]}, "c", "real number"),
        ({"c": [1, 2, 3]}, "Q", "c has 3 entries"),
        ({"c0": np.inf}, "c0", "infinite"),
        ({"A": [[1, np.inf]]}, "A", "A[0,1] is infinite"),
        ({"A": [[1, 2], [3]]}, "A", "differ in length"),
        ({"A": as_arrays(CSC, indices=[0, 2, 0])}, "A.indices", "from 0 to 1"),
        ({"A": as_arrays(CSC, indices=[0, -1, 0])}, "A.indices", "from 0 to 1"),
        ({"A": as_arrays(CSC, indptr=[0, 2, 1, 3])}, "A.indptr", "never decrease"),
        ({"A": as_arrays(CSC, data=[1, np.nan, 2])}, "A", "A[1,1] is NaN"),
        ({"A": CSC | {"indices": [0, 0.5, 0]}}, "A.indices", "whole number"),
        ({"row_upper": None}, "A", "no right-hand side"),
        ({"A": None}, "row_upper", "no rows"),
        ({"b": [1]}, "b", "not both"),
        ({"row_lower": [3]}, "row_lower", "row_lower[0] is 3.0, above"),
        ({"upper": [1, -1], "variable_names": ["a", "b"]}, "lower", "lower[1] ('b')"),
        ({"upper": [1, np.nan]}, "upper", "upper[1] is NaN"),
        ({"lower": 1e25}, "lower", "+infinity"),
        ({"variable_names": ["a", "a"]}, "variable_names", "repeats"),
        ({"sense": "max"}, "sense", "maximize"),
        ({"P": 1}, "P", "'Q'"),
        ({"q": 1}, "q", "'c'"),
        ({"uper": 1}, "uper", "'upper'"),
    ],
)
def test_bad_data_is_refused_by_field_and_index(change, field, words):
    with pytest.raises(InvalidProblem, match=re.escape(words)) as caught:
        Problem(**SMALL | change)
    assert caught.value.field == field


def test_b_without_bounds_warns_unless_free_variables_are_asked_for():
    fields = {"Q": np.eye(2), "A": [[1, 1]], "b": [1]}
    assert "free" in solve(Problem(**fields)).warnings[0]
    assert solve(Problem(**fields, lower=None)).warnings == ()


def test_replace_checks_the_changes_and_leaves_the_original():
    problem = Problem(**SMALL)
    assert (problem.replace(b=[1]).row_lower.tolist(), problem.row_lower.tolist()) == ([1], [-np.inf])
    with pytest.raises(InvalidProblem, match="3 entries"):
        problem.replace(c=[1, 2, 3])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_iter": 3}, "'max_iterations'"),
        ({"eps_abs": -1}, "eps_abs"),
        ({"eps_abs": True}, "not true or false"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"theta": 0.5}, "Algorithm 1"),
        ({"kernel": "hyperbolik"}, "'hyperbolic'"),
        ({"kernel": {"name": "hyperbolic", "p": 0.5}}, "p ≥ 1"),
        ({"kernel": {"name": "power", "p": 2}}, "0 ≤ p ≤ 1"),
        ({"kernel": {"name": "logarithmic", "p": 2}}, "Unknown parameter"),
    ],
)
def test_bad_options_are_refused_by_name(options, words):
    with pytest.raises(InvalidProblem, match=words):
        solve(Problem(**SMALL), **options)


def test_solve_qp_takes_the_arguments_of_qpsolvers():
    P, q = np.diag([2.0, 2.0]), np.array([-2.0, -5.0])
    assert solve_qp(P, q, np.ones(2), np.array([2.0]), lb=np.zeros(2), solver="any") == pytest.approx(SMALL_X)
    assert solve_qp(P, q, sp.eye(2), [9, 1], [[1, -1]], [0]) == pytest.approx([1, 1])
    assert solve_qp(P, q, [[1, 1]], [-1], lb=[0, 0]) is None
    with pytest.raises(InvalidProblem, match="G and h"):
        solve_qp(P, q, G=[[1, 1]])
