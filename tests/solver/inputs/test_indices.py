"""SciPy builds these matrices without complaint, and crashes when it converts them."""

import re

import numpy as np
import pytest
import scipy.sparse as sp

from kernelqp import InvalidProblem, Problem, solve_qp
from kernelqp_client.bodies import Extras, job_body

DENSE = np.array([[2.0, 1, 0], [1, 2, 1], [0, 1, 2]])


def edited(layout, part, change):
    matrix = sp.coo_array(DENSE).asformat(layout)
    setattr(matrix, part, change(getattr(matrix, part)))
    return matrix


def with_a_row(columns):
    matrix = sp.lil_array(DENSE)
    matrix.rows[0] = columns
    return matrix


BROKEN = [
    (edited("csr", "indices", lambda old: old + 1), "indices", "subtract 1 from each"),
    (edited("csr", "indices", lambda old: old.astype(np.int64) << 32), "indices", "from 0 to 2"),
    (edited("csr", "indptr", lambda old: old + 1), "indptr", "subtract 1 from each"),
    (edited("csc", "indices", lambda old: old - 10**9), "indices", "[0] is -1000000000"),
    (edited("csc", "indptr", lambda old: np.array([0, 10**9, 5, 7], old.dtype)), "indptr", "never decrease"),
    (edited("csc", "indptr", lambda old: old[:-1]), "indptr", "the shape asks for 4"),
    (edited("csr", "data", lambda old: old[:2]), "indptr", "number of entries, 2"),
    (edited("bsr", "indices", lambda old: old + 10**9), "indices", "from 0 to"),
    (edited("coo", "col", lambda old: old + 1), "col", "subtract 1 from each"),
    (edited("coo", "row", lambda old: old[:2]), "row", "must agree"),
    (edited("dia", "offsets", lambda old: old[:1]), "offsets", "must agree"),
    (with_a_row([0, 10**9]), "rows", "from 0 to 2"),
    (with_a_row([0]), "rows[0]", "must agree"),
]


@pytest.mark.parametrize(("matrix", "part", "words"), BROKEN)
def test_a_matrix_with_wrong_indices_is_refused_at_every_door(matrix, part, words):
    doors = [
        ("Q", lambda: Problem(Q=matrix)),
        ("A", lambda: Problem(c=[1, 1, 1]).replace(A=matrix, b=0)),
        ("c", lambda: Problem(c=matrix)),
        ("G", lambda: solve_qp(DENSE, np.ones(3), matrix, np.ones(3))),
        ("A", lambda: job_body({"A": matrix, "b": 0}, Extras({}))),
    ]
    for field, enter in doors:
        with pytest.raises(InvalidProblem, match=re.escape(words)) as caught:
            enter()
        assert caught.value.field == f"{field}.{part}"


def test_a_sparse_vector_with_wrong_indices_is_refused():
    c = sp.csr_array(np.array([1.0, 0, 2]))
    assert Problem(c=c).c.tolist() == [1, 0, 2]
    c.indices += 1
    with pytest.raises(InvalidProblem, match="subtract 1 from each"):
        Problem(c=c)


@pytest.mark.parametrize("layout", ["csr", "csc", "bsr", "coo", "dia", "lil", "dok"])
@pytest.mark.parametrize("dense", [np.arange(8.0).reshape(2, 4), np.zeros((4, 2))])
def test_a_sound_matrix_passes_in_every_format(layout, dense):
    assert Problem(A=sp.coo_array(dense).asformat(layout), b=0).A.toarray().tolist() == dense.tolist()


def test_indices_that_were_reordered_in_place_are_sorted_though_scipy_takes_them_for_sorted():
    A = sp.csc_array(np.array([[1.0], [2.0], [4.0]]))
    assert A.has_canonical_format
    A.indices[:] = [2, 0, 2]
    matrix = Problem(A=A, b=0).A
    assert (matrix.indices.tolist(), matrix.data.tolist()) == ([0, 2], [2, 5])
