"""The user's problem as compiled code reads it: always minimising, and otherwise untouched."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.inputs.matrices import as_matrix
from kernelqp.matrices import Compressed, Matrix
from kernelqp.problem import Problem, compressed
from kernelqp.runtime.structs import Struct, struct

# Of a row, beside the sum of its terms' sizes.
ROUNDING = 4e-16
# An eased side goes this share of its miss further, which leaves an interior.
PAST = 0.1


@struct
class Columns(Struct):
    """A matrix in CSC form."""

    starts: Integers
    rows: Integers
    values: Floats


@struct
class Original(Struct):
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
    Q, A = compressed(problem)
    if problem.sense == "maximize":
        Q = Q._replace(data=-Q.data)
    size = sum(A.shape)
    original = Original(
        Q=_columns(Q), A=_columns(A), c=np.empty(A.shape[1]), lower=np.empty(size), upper=np.empty(size)
    )
    load_vectors(original, problem)
    return original


def load_vectors(original: Original, problem: Problem) -> None:
    """Those of a problem with the same matrices."""
    c, lower, upper = original.c, original.lower, original.upper
    n = len(c)
    c[:] = -problem.c if problem.sense == "maximize" else problem.c
    lower[:n], lower[n:], upper[:n], upper[n:] = problem.lower, problem.row_lower, problem.upper, problem.row_upper


def load_Q(original: Original, problem: Problem) -> None:
    """That of a problem whose Q has the same pattern."""
    values = compressed(problem)[0].data
    original.Q.assign("values", -values if problem.sense == "maximize" else values)


def lifted(original: Original, lift: Floats) -> Original:
    """The problem with this added to Q's diagonal."""
    Q = as_columns(as_scipy(original.Q, len(lift)) + sp.diags_array(lift))
    return Original(Q=Q, A=original.A, c=original.c, lower=original.lower, upper=original.upper)


@np.errstate(all="ignore")
def eased(original: Original, values: Floats) -> Original:
    """The problem with each side that these values miss moved just past them, and each equality onto them."""
    lower, upper = original.lower, original.upper
    past = values + (values - np.clip(values, lower, upper)) * PAST
    sides = [np.where(lower == upper, values, side) for side in (np.minimum(lower, past), np.maximum(upper, past))]
    return Original(Q=original.Q, A=original.A, c=original.c, lower=sides[0], upper=sides[1])


@np.errstate(all="ignore")
def recentred(original: Original, x: Floats) -> Original:
    """The problem with its origin at x. Its rows are widened by their rounding, which would now look like data."""
    n = len(x)
    Q, A = as_scipy(original.Q, n), as_scipy(original.A, len(original.lower) - n)
    values, room = np.r_[x, A @ x], np.r_[np.zeros(n), ROUNDING * (abs(A) @ np.abs(x))]
    lower, upper = original.lower - values - room, original.upper - values + room
    return Original(Q=original.Q, A=original.A, c=original.c + Q @ x, lower=lower, upper=upper)


def as_scipy(columns: Columns, rows: int) -> Matrix:
    """The same matrix, for SciPy's arithmetic."""
    return Compressed(columns.values, columns.rows, columns.starts, (rows, len(columns.starts) - 1)).to_scipy()


def as_columns(matrix: Any) -> Columns:
    """From SciPy's."""
    return _columns(as_matrix("A", matrix))


def _columns(matrix: Compressed) -> Columns:
    return Columns(starts=matrix.indptr, rows=matrix.indices, values=matrix.data)
