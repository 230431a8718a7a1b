"""The two steps of the check that are left to Python."""

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.inputs.matrices import as_matrix
from kernelqp.linalg.square_root import solve_semidefinite
from kernelqp.prepare.columns import as_scipy
from kernelqp.prepare.original import Original, tangent
from kernelqp.runtime.watch import Watch
from kernelqp.verdicts.assessment import Assessment


@np.errstate(all="ignore")
def gap_by_numpy(given: Original, point: Assessment) -> float:
    """x'Qx + c'x − support, with the rows' part of the support first."""
    n = given.c_length
    x, multipliers = point.values[:n], np.roll(point.multipliers, -n)
    linear = tangent(given, x)
    limits = np.where(multipliers > 0, np.roll(linear.lower, -n), np.roll(linear.upper, -n))
    return float(x @ (as_scipy(given.Q, n) @ x) + given.c @ x - (multipliers * limits)[np.isfinite(limits)].sum())


@np.errstate(all="ignore")
def tangent_point(given: Original, point: Assessment, watch: Watch) -> Floats:
    """Where the quadratic parts of the rows, weighted by their multipliers, have the slope in `dual_residuals`."""
    terms, n = given.terms, given.c_length
    Q = sp.coo_array((-point.multipliers[terms.nodes] * terms.values, (terms.first, terms.second)), shape=(n, n))
    return solve_semidefinite(as_matrix("row_Q", Q), point.dual_residuals, watch)
