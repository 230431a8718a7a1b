"""The compiled screens and the long way agree on every input, whether it is taken or refused."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

from kernelqp import InvalidProblem, Problem, Solver
from kernelqp.inputs.screens import is_symmetric, make_canonical
from kernelqp.runtime import library

ODD_NUMBERS = (0.0, np.nan, np.inf, -np.inf, 1e20, -1e30, 7.0)
VECTORS = ("c", "lower", "upper", "row_lower", "row_upper")


@pytest.fixture(autouse=True)
def _loaded():
    library.load()


def shuffled(matrix, rng):
    for first, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
        order = first + rng.permutation(end - first)
        matrix.data[first:end], matrix.indices[first:end] = matrix.data[order], matrix.indices[order]
    return matrix


def fields_with_a_slip(rng):
    n, m, share = rng.integers(1, 6), rng.integers(1, 6), rng.choice([0.3, 0.7, 1.0])
    Q, A = (rng.normal(size=(rows, n)) * (rng.random((rows, n)) < share) for rows in (n, m))
    fields = {"Q": sp.csc_array(Q + Q.T), "A": sp.csc_array(A), "c": rng.normal(size=n)}
    fields |= {"lower": -rng.random(n), "upper": rng.random(n), "row_lower": -rng.random(m), "row_upper": rng.random(m)}
    matrix = fields[rng.choice(["Q", "A"])]
    matrix = shuffled(matrix, rng) if rng.random() < 0.5 else matrix
    array = (matrix.data, matrix.indices, matrix.indptr, fields[rng.choice(VECTORS)])[rng.integers(4)]
    if len(array) and rng.random() < 0.8:
        array[rng.integers(len(array))] = rng.choice(ODD_NUMBERS) if array.dtype == float else rng.integers(-1, 7)
    if rng.random() < 0.3:
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
        matrix.indices[:1] += rng.choice([0, 0, 2**32])
    return fields


def outcome(make):
    try:
        problem = make()
    except InvalidProblem as error:
        return error.field, str(error)
    parts = [getattr(matrix, part) for matrix in (problem.Q, problem.A) for part in ("data", "indices", "indptr")]
    return [array.tolist() for array in (*parts, *(getattr(problem, field) for field in VECTORS))]


def test_a_problem_is_the_same_with_the_screens_and_without(monkeypatch):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(1500):
        fields = fields_with_a_slip(rng)
        screened = outcome(lambda: Problem(**fields))  # noqa: B023
        with monkeypatch.context() as patch:
            patch.setattr(library, "is_loaded", False)
            assert outcome(lambda: Problem(**fields)) == screened  # noqa: B023
        refused += isinstance(screened, tuple)
    assert 400 < refused < 1100


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, lambda A: A[::-1], lambda A: A.repeat(2, 1)[:, ::2]])
def test_a_dense_matrix_is_the_same_with_the_screen_and_without(layout, monkeypatch):
    for rng in map(np.random.default_rng, range(200)):
        shape = rng.choice([0, 1, 2, 5, 33, 70], 2)
        A = rng.normal(size=shape) * (rng.random(shape) < rng.choice([0, 0.5, 0.99, 1, 1]))
        if A.size and rng.random() < 0.5:
            A.flat[rng.integers(A.size)] = rng.choice(ODD_NUMBERS)
        make = partial(Problem, A=layout(A), row_upper=1)
        screened = outcome(make)
        with monkeypatch.context() as patch:
            patch.setattr(library, "is_loaded", False)
            assert outcome(make) == screened


@pytest.mark.parametrize("is_loaded", [True, False])
@pytest.mark.parametrize("field", [*VECTORS, "b"])
@pytest.mark.parametrize("number", ODD_NUMBERS)
def test_an_update_is_what_replace_would_give(number, field, is_loaded, monkeypatch):
    monkeypatch.setattr(library, "is_loaded", is_loaded)
    problem = Problem(c=[1, 2], A=np.eye(2), row_lower=-1, row_upper=1, lower=-1, upper=1)
    solver, given = Solver(problem), np.array([0.5, number])
    assert outcome(lambda: solver.update(**{field: given}) or solver.problem) == outcome(
        lambda: problem.replace(**{field: given})
    )
    assert given.tobytes() == np.array([0.5, number]).tobytes()


def test_short_columns_are_sorted_and_long_ones_are_left_to_the_long_way():
    for rows, is_sorted in ((30, True), (3000, False)):
        data, indices = np.arange(rows, 0.0, -1), np.arange(rows, dtype=np.int32)[::-1].copy()
        column = sp.csc_array((data, indices, np.array([0, rows], np.int32)), shape=(rows, 1))
        assert make_canonical(data.copy(), indices.copy(), column.indptr, rows) == is_sorted
        assert Problem(A=column, b=0).A.data.tolist() == sorted(data) != column.data.tolist()


def test_symmetry_is_told_for_every_small_pattern():
    for bits in range(2**9):
        dense = np.array([bits >> k & 1 for k in range(9)], float).reshape(3, 3)
        for values in (dense, dense * np.arange(1, 10).reshape(3, 3)):
            Q = sp.csc_array(values)
            assert is_symmetric(Q.data, Q.indices, Q.indptr, Q.indptr.copy()) == np.array_equal(values, values.T)
