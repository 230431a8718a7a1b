"""Two problems that always have a solution, and whose solutions are the certificates if there are any."""

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.inputs.vectors import INFINITE_BOUND
from kernelqp.matrices import Matrix
from kernelqp.prepare.model import Model
from kernelqp.prepare.original import Original, changed, minimising
from kernelqp.problem import Problem


def least_violation(model: Model) -> Original:
    """Minimise the sum of the rows' and the cones' violations. Its first variables, and its rows, are the model's."""
    n, (_, A), cones = len(model.c), _matrices(model), model.cones
    identity = sp.eye_array(A.shape[0], format="csc")
    short, over = (np.flatnonzero(np.isfinite(side[n : cones[0]])) for side in (model.lower, model.upper))
    p, q = (identity[:, np.asarray(cones[:-1] - n + k, np.int32)] for k in (0, 1))
    moves = sp.hstack([identity[:, short], -identity[:, over], p + q])
    added = moves.shape[1]
    problem = Problem(
        c=np.concatenate((np.zeros(n), np.ones(added))),
        A=sp.hstack([A, moves]),
        row_lower=_within_range(model.lower[n:]),
        row_upper=_within_range(model.upper[n:]),
        lower=np.concatenate((_within_range(model.lower[:n]), np.zeros(added))),
        upper=np.concatenate((_within_range(model.upper[:n]), np.full(added, np.inf))),
    )
    return changed(minimising(problem), cones=cones + np.int32(added))


def steepest_ray(model: Model) -> Original:
    """Minimise c'd over the directions within the unit box that have Qd = 0 and never leave the feasible set."""
    n, (Q, A) = len(model.c), _matrices(model)
    lower, upper = (np.where(np.isfinite(bound), 0.0, bound) for bound in (model.lower, model.upper))
    firsts, sizes, is_empty = model.cones[:-1], np.diff(model.cones), np.diff(model.matrix.starts) == 0
    # Where p or q is constant, as a quadratic row's is, a ray leaves the tail at 0. Those are better stated as rows.
    is_flat = is_empty[firsts] | is_empty[firsts + 1]
    upper[firsts[is_flat]] = upper[firsts[is_flat] + 1] = np.inf
    stays = np.r_[np.zeros(model.cones[0] - n, bool), ~is_flat.repeat(sizes)]
    zeros, ends = np.zeros(n + np.count_nonzero(stays)), np.r_[0, sizes[~is_flat].cumsum()]
    problem = Problem(
        c=model.c,
        A=sp.vstack([A[~stays], Q, A[stays]]),
        row_lower=np.concatenate((lower[n:][~stays], zeros)),
        row_upper=np.concatenate((upper[n:][~stays], zeros)),
        lower=np.maximum(lower[:n], -1.0),
        upper=np.minimum(upper[:n], 1.0),
    )
    return changed(minimising(problem), cones=(n + problem.m - ends[-1] + ends).astype(np.int32))


def _matrices(model: Model) -> tuple[Matrix, Matrix]:
    n, size, matrix = len(model.c), len(model.lower), model.matrix
    whole = sp.csc_array((matrix.values, matrix.neighbours, matrix.starts.view(np.int32)), (size, size))
    return sp.csc_array(whole[:n, :n] + sp.diags_array(model.curvatures)), whole[n:, :n]


def _within_range(bounds: Floats) -> Floats:
    """Scaling can take a finite bound past the size that a problem reads as infinite."""
    return np.where(np.isfinite(bounds), np.clip(bounds, -INFINITE_BOUND / 2, INFINITE_BOUND / 2), bounds)
