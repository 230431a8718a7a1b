"""Two problems that always have a solution, and whose solutions are the certificates if there are any."""

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.prepare.columns import Columns, as_columns, as_scipy, new_columns
from kernelqp.prepare.model import Model
from kernelqp.prepare.original import Original


def least_violation(model: Model) -> Original:
    """Minimise the sum of the rows' and the cones' violations. Its first variables, and its rows, are the model's."""
    n, A, cones, lower, upper = model.c_length, _part(model, of_A=True), model.cones, model.lower, model.upper
    short, over = (np.flatnonzero(np.isfinite(side[n : cones[0]])) for side in (lower, upper))
    # One more variable for each side of a row, and one for each cone, which raises its p and its q.
    counts = np.repeat([1, 1, 2], [len(short), len(over), len(cones) - 1])
    rows = np.concatenate((A.rows, short, over, (cones[:-1, None] - n + [0, 1]).ravel()), dtype=np.int32)
    values = np.concatenate((A.values, np.repeat([1.0, -1.0, 1.0], [len(short), len(over), 2 * len(cones) - 2])))
    starts, zeros = np.concatenate((A.starts, len(A.rows) + counts.cumsum()), dtype=np.int32), np.zeros(len(counts))
    return _linear(
        np.concatenate((np.zeros(n), zeros + 1)),
        Columns(starts=starts, rows=rows, values=values),
        np.concatenate((lower[:n], zeros, lower[n:])),
        np.concatenate((upper[:n], zeros + np.inf, upper[n:])),
        np.diff(cones),
    )


def steepest_ray(model: Model) -> Original:
    """Minimise c'd over the directions within the unit box that have Qd = 0 and never leave the feasible set."""
    n, firsts, sizes = model.c_length, model.cones[:-1], np.diff(model.cones)
    A = as_scipy(_part(model, of_A=True), model.lower_length - n)
    Q = as_scipy(_part(model, of_A=False), n) + sp.diags_array(model.curvatures)
    lower, upper = (np.where(np.isfinite(bound), 0.0, bound) for bound in (model.lower, model.upper))
    lower[:n], upper[:n] = np.maximum(lower[:n], -1.0), np.minimum(upper[:n], 1.0)
    # Where p or q is constant, as a quadratic row's is, a ray leaves the tail at 0. Those are better stated as rows.
    is_constant = np.diff(model.matrix.starts) == 0
    is_flat = is_constant[firsts] | is_constant[firsts + 1]
    upper[firsts[is_flat]] = upper[firsts[is_flat] + 1] = np.inf
    in_cone = np.r_[np.zeros(model.cones[0], bool), ~is_flat.repeat(sizes)]
    rows, zeros = sp.vstack([A[~in_cone[n:]], Q, A[in_cone[n:]]]), np.zeros(n + np.count_nonzero(in_cone))
    lower, upper = np.r_[lower[~in_cone], zeros], np.r_[upper[~in_cone], zeros]
    return _linear(model.c, as_columns(rows), lower, upper, sizes[~is_flat])


def _part(model: Model, *, of_A: bool) -> Columns:
    """A, or else Q without its diagonal."""
    n, matrix = model.c_length, model.matrix
    neighbours = matrix.neighbours[: matrix.starts[n]]
    is_taken = (neighbours >= n) == of_A
    starts = np.concatenate(([0], is_taken.cumsum()), dtype=np.int32)[matrix.starts[: n + 1]]
    rows = neighbours[is_taken] - np.int32(n if of_A else 0)
    return Columns(starts=starts, rows=rows, values=matrix.values[: len(is_taken)][is_taken])


def _linear(c: Floats, A: Columns, lower: Floats, upper: Floats, sizes: Integers) -> Original:
    """Its last rows are cones of these sizes, in rotated form."""
    cones = np.concatenate(([len(lower) - sizes.sum()], sizes)).cumsum(dtype=np.int32)
    return Original(Q=new_columns(len(c), 0), A=A, c=c, lower=lower, upper=upper, cones=cones)
