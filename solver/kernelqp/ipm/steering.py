"""What the kernel tells the default method: a target for each product tz, and the distance from the central path.

With v = √(tz/μ) and ψ'(v) = v − g(v), the kernel's direction is a Newton step towards the products μ·v·g(v).
Compiled code reads the kernel from a table over v², so any kernel, a user's too, runs at the same speed.
"""

from functools import lru_cache

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.compiler import inlined, vector_loop
from kernelqp.ipm.iterate import Direction, Iterate
from kernelqp.kernels import Kernel
from kernelqp.kernels.split import SplitKernel

# The table has 2⁷ points to each doubling of v², from 2⁻³² to 2³², so that the bits of v² are its index.
_FINE_BITS = 7
_OCTAVES = 32
_COARSE_SHIFT = 52 - _FINE_BITS
_FIRST_INDEX = (1023 - _OCTAVES) << _FINE_BITS
_POINTS = (2 * _OCTAVES << _FINE_BITS) + 1
_TARGET, _PSI, _SLOPE_SQUARED = range(3)
# Stands for infinity in the table, where it must survive interpolation.
_HUGE = 1e290


def tabulate(kernel: Kernel) -> Floats:
    """Rows of v·g(v), ψ(v) and ψ'(v)². A built-in kernel cannot change, so its table is made once."""
    return _constant_table(kernel) if isinstance(kernel, SplitKernel) else _table(kernel)


def _table(kernel: Kernel) -> Floats:
    v = np.sqrt(((np.arange(_POINTS, dtype=np.int64) + _FIRST_INDEX) << _COARSE_SHIFT).view(np.float64))
    with np.errstate(all="ignore"):
        table = np.array([v * kernel.barrier(v), kernel.psi(v), kernel.dpsi(v) ** 2])
    return np.clip(np.nan_to_num(table, nan=_HUGE), 0, _HUGE)


_constant_table = lru_cache(maxsize=32)(_table)


@inlined
def _look_up(row: Floats, v_squared: float) -> float:
    offset = np.float64(v_squared).view(np.int64) - (_FIRST_INDEX << _COARSE_SHIFT) if v_squared > 0 else 0
    offset = min(max(offset, 0), ((_POINTS - 1) << _COARSE_SHIFT) - 1)
    index = np.uint32(offset >> _COARSE_SHIFT)
    share = (offset & ((1 << _COARSE_SHIFT) - 1)) * 2.0**-_COARSE_SHIFT
    return float(row[index] + share * (row[index + np.uint32(1)] - row[index]))


@vector_loop
def proximity(table: Floats, point: Iterate, mu: float) -> tuple[float, float]:
    """Ψ(v) and δ(v)."""
    psi = slopes = 0.0
    inverse = 1 / mu
    for k in range(len(point.t)):
        v_squared = point.t[k] * point.z[k] * inverse
        psi += _look_up(table[_PSI], v_squared)
        slopes += _look_up(table[_SLOPE_SQUARED], v_squared)
    return psi if psi < _HUGE else np.inf, np.sqrt(slopes) / 2 if slopes < _HUGE else np.inf


@vector_loop
def mean_product(point: Iterate, direction: Direction, primal: float, dual: float) -> float:
    """The mean of tz after these steps."""
    return _mean_product(point, direction, primal, dual)


@inlined
def _mean_product(point: Iterate, direction: Direction, primal: float, dual: float) -> float:
    total = 0.0
    for k in range(len(point.t)):
        total += (point.t[k] + primal * direction.t[k]) * (point.z[k] + dual * direction.z[k])
    return total / max(len(point.t), 1)


@vector_loop
def aim(table: Floats, point: Iterate, affine: Direction, mu: float, cap: float, weight: float, change: Floats) -> None:
    """The corrector's changes: to the kernel's targets for μ, less the predictor's second-order term.

    No target exceeds the cap, so that one small vᵢ cannot swamp the step.
    """
    inverse = 1 / mu
    for k in range(len(change)):
        product = point.t[k] * point.z[k]
        target = min(mu * _look_up(table[_TARGET], product * inverse), cap)
        change[k] = target - product - weight * affine.t[k] * affine.z[k]


@vector_loop
def aim_outliers(table: Floats, point: Iterate, direction: Direction, mu: float, grow: float, add: float, band: float, low: float, high: float, change: Floats) -> None:
    """The direction's changes, amended to pull in the products that longer steps would leave outside the band."""
    primal, dual = min(1.0, grow * direction.primal_limit + add), min(1.0, grow * direction.dual_limit + add)
    for k in range(len(change)):
        product = (point.t[k] + primal * direction.t[k]) * (point.z[k] + dual * direction.z[k])
        pull = 0.0
        if product < mu * low:
            pull = mu * min(_look_up(table[_TARGET], product / mu), low) - product
        elif product > mu * band:
            pull = max(mu * _look_up(table[_TARGET], product / mu) - product, -mu * high)
        change[k] = direction.change[k] + pull


@vector_loop
def safe_lengths(point: Iterate, direction: Direction, share: float, least: float, most: float) -> tuple[float, float, float]:
    """Mehrotra's rule: stop short of the boundary by enough to leave each product a share of the new mean."""
    primal, dual = min(1.0, direction.primal_limit), min(1.0, direction.dual_limit)
    mean = _mean_product(point, direction, primal, dual)
    floor = share * mean
    t_share = z_share = 0.0
    for k in range(len(point.t)):
        t, z = point.t[k] + primal * direction.t[k], point.z[k] + dual * direction.z[k]
        if point.t[k] + direction.primal_limit * direction.t[k] <= 1e-9 * point.t[k]:
            t_share = max(t_share, floor / (point.t[k] * z) if z > 0 else 1.0)
        if point.z[k] + direction.dual_limit * direction.z[k] <= 1e-9 * point.z[k]:
            z_share = max(z_share, floor / (point.z[k] * t) if t > 0 else 1.0)
    return (
        min(1.0, direction.primal_limit * min(max(1 - t_share, least), most)),
        min(1.0, direction.dual_limit * min(max(1 - z_share, least), most)),
        mean
    )


@vector_loop
def largest_product(curvatures: Floats, solution: Floats) -> float:
    largest = 0.0
    for j in range(len(curvatures)):
        largest = max(largest, abs(curvatures[j] * solution[j]))
    return largest
