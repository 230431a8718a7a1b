"""How much negative curvature the rounding of Q's entries can explain."""

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.prepare.columns import Columns, as_scipy

# An entry this small beside the largest may be a rounded zero, as a cash asset's variance is.
ROUNDED_ZERO = 1e-11
# Entries were saved to fixed decimals if this many different ones are multiples of one step…
EVIDENCE = 50
# …which counts as rounding only if it is no more than this share of the mean diagonal entry.
COARSEST_STEP = 1e-4
# Errors spread evenly over a step give a matrix of order n eigenvalues down to about −0.58·step·√n.
STEPS_PER_ROOT = 0.75


@np.errstate(all="ignore")
def rounding_of(Q: Columns) -> Floats:
    """For each variable, what its diagonal entry may have to gain to make up for the rounding in its column."""
    counts, sizes = np.diff(Q.starts), np.abs(Q.values)
    n, zero = len(counts), ROUNDED_ZERO * sizes.max()
    diagonal = as_scipy(Q, n).diagonal()
    of_entries = np.bincount(Q.rows, sizes * (sizes < zero), n)
    of_diagonal = np.where((np.abs(diagonal) < zero) & (counts > 0), zero, 0.0)
    step = _common_step(sizes)
    is_fine = step <= COARSEST_STEP * diagonal[counts > 0].mean()
    of_decimals = STEPS_PER_ROOT * step * np.sqrt(counts) if is_fine else 0.0
    return np.asarray(of_entries + of_diagonal + of_decimals, float)


def is_rounded_zero(Q: Columns, i: int, j: int) -> bool:
    return bool(abs(as_scipy(Q, len(Q.starts) - 1)[i, j]) < ROUNDED_ZERO * np.abs(Q.values).max())


def _common_step(sizes: Floats) -> float:
    """0 if there is none."""
    distinct = np.unique(sizes)
    if len(distinct) < EVIDENCE:
        return 0.0
    step = float(np.diff(distinct).min())
    multiples = distinct / step
    return step if np.abs(multiples - np.round(multiples)).max() < 0.01 else 0.0
