"""Whether Q is positive semidefinite, judged with Q scaled to a unit diagonal.

Q + σI has a Cholesky factor exactly when no eigenvalue is below −σ, so one factorisation settles the usual case,
and a bisection on σ measures any other.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kernelqp.arrays import Floats, Integers
from kernelqp.compiler import vector_loop
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.ldl import Ldl
from kernelqp.prepare.original import Columns
from kernelqp.supervision import Supervision

NONE = -1
# Curvature above minus this is the rounding of double precision, and is not reported.
ROUNDING = 1e-9
# Below minus this the problem is nonconvex. In between it is taken for a convex one printed to a few digits.
NONCONVEX = 1e-4
# A negative diagonal entry this small beside the largest one is a rounded zero.
ROUNDED_ZERO = 1e-14
# The bisection ends when the eigenvalue is known to this ratio.
PRECISION = 1.005


class Curvature(NamedTuple):
    """The least eigenvalue (0 if none is negative), or else the entry that no scaling can excuse."""

    eigenvalue: float
    entry: tuple[int, int] | None = None

    @property
    def nonconvex(self) -> bool:
        return self.entry is not None or self.eigenvalue < -NONCONVEX


def least_curvature(Q: Columns, supervision: Supervision, threads: int) -> Curvature:
    """Test Q, which holds both halves."""
    n, room = len(Q.starts) - 1, len(Q.rows)
    if not room:
        return Curvature(0.0)
    starts, neighbours, values = np.empty(n + 1, np.uint32), np.empty(room, np.uint32), np.empty(room)
    row, column, radius = _to_unit_diagonal(Q, np.zeros(n), starts, neighbours, values)
    if row != NONE:
        return Curvature(-math.inf, (row, column))
    if radius <= 1 + ROUNDING:
        return Curvature(0.0)  # by Gershgorin's discs

    count = int(starts[n])
    ldl = Ldl(Graph(starts, neighbours[:count]), n, supervision)

    def is_definite(shift: float) -> bool:
        ldl.factor(values[:count], np.full(n, 1 + shift))
        return ldl.replaced_pivots() == 0

    with ldl.threads(threads):
        return Curvature(0.0 if is_definite(ROUNDING) else -_least_shift(is_definite, min(radius, 1e300)))


def _least_shift(is_definite: Callable[[float], bool], radius: float) -> float:
    fails, works = (ROUNDING, NONCONVEX) if is_definite(NONCONVEX) else (NONCONVEX, radius)
    while works > PRECISION * fails:
        shift = math.sqrt(fails) * math.sqrt(works)
        fails, works = (fails, shift) if is_definite(shift) else (shift, works)
    return math.sqrt(fails) * math.sqrt(works)


@vector_loop
def _to_unit_diagonal(
    Q: Columns, scales: Floats, starts: Integers, neighbours: Integers, values: Floats
) -> tuple[int, int, float]:
    """Write the scaled off-diagonal entries. Returns an entry that rules convexity out, and the largest row sum."""
    largest = radius = 0.0
    for j in range(len(scales)):
        for p in range(Q.starts[j], Q.starts[j + 1]):
            if Q.rows[p] == j:
                scales[j], largest = Q.values[p], max(largest, Q.values[p])
    for j in range(len(scales)):
        if scales[j] < -ROUNDED_ZERO * largest:
            return j, j, 0.0
        scales[j] = 1 / np.sqrt(scales[j]) if scales[j] > 0 else 0.0
    starts[0] = end = 0
    for j in range(len(scales)):
        total = 0.0
        for p in range(Q.starts[j], Q.starts[j + 1]):
            if Q.rows[p] != j:
                if scales[j] == 0:
                    return np.int64(Q.rows[p]), j, 0.0
                neighbours[end], values[end] = Q.rows[p], Q.values[p] * scales[j] * scales[Q.rows[p]]
                total += abs(values[end])
                end += 1
        starts[j + 1], radius = end, max(radius, total)
    return NONE, NONE, radius
