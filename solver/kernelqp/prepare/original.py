"""The user's problem as compiled code reads it: always minimising, and otherwise untouched."""

from typing import NamedTuple

import numpy as np

from kernelqp.arrays import Floats, Integers
from kernelqp.matrices import Compressed, Matrix
from kernelqp.problem import Problem, compressed


class Columns(NamedTuple):
    """A matrix in CSC form, with unsigned indices."""

    starts: Integers
    rows: Integers
    values: Floats


class Original(NamedTuple):
    """`lower` and `upper` hold the bounds of the n variables and then those of the m rows."""

    Q: Columns
    A: Columns
    c: Floats
    lower: Floats
    upper: Floats


class Solution(NamedTuple):
    """A primal and dual point of the original, or the parts of a certificate."""

    x: Floats
    y: Floats
    s: Floats


def minimising(problem: Problem) -> Original:
    """The problem's data, with the objective negated if it is to be maximised."""
    (Q, A), c = map(_columns, compressed(problem)), np.ascontiguousarray(problem.c, dtype=float)
    if problem.sense == "maximize":
        Q, c = Q._replace(values=-Q.values), -c
    lower = np.concatenate((problem.lower, problem.row_lower), dtype=float)
    upper = np.concatenate((problem.upper, problem.row_upper), dtype=float)
    return Original(Q, A, c, lower, upper)


def as_scipy(columns: Columns, rows: int) -> Matrix:
    """The same matrix, for SciPy's arithmetic."""
    shape = (rows, len(columns.starts) - 1)
    return Compressed(columns.values, columns.rows.view(np.int32), columns.starts.view(np.int32), shape).to_scipy()


def _columns(matrix: Compressed) -> Columns:
    return Columns(matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32), matrix.data)
