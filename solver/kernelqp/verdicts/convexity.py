"""Whether Q is positive semidefinite, judged with Q scaled to a unit diagonal.

Q + σI has a Cholesky factor exactly when no eigenvalue is below −σ, so one factorisation settles the usual case,
and a bisection on σ measures any other.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from kernelqp.arrays import NONE, Floats
from kernelqp.linalg.dense import factor_whole, new_dense_workspace
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.ldl import Ldl, analyse, factor_ldl
from kernelqp.linalg.pivots import count_replaced, new_pivots
from kernelqp.prepare.columns import Columns, column_product
from kernelqp.prepare.original import Original
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, OwnedArena, addresses, clear, copy, fill, floats, integers
from kernelqp.runtime.simd import LANES
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch
from kernelqp.verdicts.rounding import is_rounded_zero, rounding_of

# Curvature above minus this is the rounding of double precision, and is not reported.
CURVATURE_ROUNDING = 1e-9
# Below minus this the problem is nonconvex. In between it is taken for a convex one printed to a few digits.
NONCONVEX = 1e-4
# A diagonal that is raised to make Q convex gains this many times the curvature, which leaves Q well inside.
SHIFT_MARGIN = 1.25
# The bisection ends when the eigenvalue is known to this ratio.
PRECISION = 1.005
# A Q with at least one entry in this many is factored as a dense one, up to an order that fills 100 MB.
DENSE_SHARE = 8
LARGEST_DENSE = 3500


class Curvature(NamedTuple):
    """The least eigenvalue (0 if none is negative), or else the entry that no scaling can excuse."""

    eigenvalue: float
    entry: tuple[int, int] | None = None
    # Where the eigenvalue is negative, what each diagonal entry must gain to make Q convex.
    diagonal_shift: Floats | None = None
    # Q is nonconvex as it stands, and this is its curvature beside what the rounding of its entries explains.
    excused: bool = False
    row: int | None = None  # whose Q it is, unless it is the objective's

    @property
    def is_plain(self) -> bool:
        """Convex, with nothing to tell."""
        return not (self.eigenvalue or self.excused)

    @property
    def nonconvex(self) -> bool:
        return self.entry is not None or self.eigenvalue < -NONCONVEX


CONVEX = Curvature(0.0)


@struct
class _Scaled(Struct):
    Q: Columns
    diagonal: Floats
    scales: Floats
    deficit: float  # the most that a row's other entries exceed its diagonal by
    # An entry that rules convexity out, or NONE.
    row: int
    column: int
    # For a sparse factorisation:
    graph: Graph
    values: Floats


def least_curvature(Q: Columns, watch: Watch) -> Curvature:
    """Test Q, which holds both halves."""
    strict = _measured(Q, np.zeros(len(Q.starts) - 1), watch)
    if not strict.nonconvex or not (rounding := rounding_of(Q)).any():
        return strict
    lenient = _measured(Q, rounding, watch)
    if not lenient.nonconvex:
        return lenient._replace(excused=True)
    # The strict test may have stopped at a rounded zero, which is not what the user must mend.
    return lenient if strict.entry and is_rounded_zero(Q, *strict.entry) else strict


def _measured(Q: Columns, rounding: Floats, watch: Watch) -> Curvature:
    """Each diagonal entry is weighed as if it were so much larger that its `rounding` is just not nonconvex."""
    scaled, n = _to_unit_diagonal(arena := OwnedArena(), Q, rounding), len(rounding)
    if scaled.row != NONE:
        return Curvature(-math.inf, (scaled.row, scaled.column))
    if scaled.deficit <= CURVATURE_ROUNDING:
        return CONVEX  # by Gershgorin's discs
    if _is_dense(n, len(Q.rows)):
        is_definite = partial(_dense_test, arena, scaled, watch)
    else:
        _scale_entries(arena, scaled)
        is_definite = partial(_sparse_test, analyse(arena, scaled.graph, n, watch), scaled, watch)
    if is_definite(CURVATURE_ROUNDING):
        return CONVEX
    shift = _least_shift(is_definite, min(scaled.deficit + 1, 1e300), watch)
    with np.errstate(all="ignore"):
        diagonal_shift = np.where(scaled.scales > 0, SHIFT_MARGIN * shift / scaled.scales**2, 0.0)
    return Curvature(-shift, diagonal_shift=diagonal_shift)


@entry
def has_plainly_convex_Q(arena: Arena, given: Original, watch: Watch) -> bool:
    """The usual outcome, in one call. A Q that needs a sparse factorisation is left to `least_curvature`."""
    n, scratch = len(given.c), arena.scratch
    scaled = _to_unit_diagonal(scratch, given.Q, floats(scratch, n))
    is_convex = scaled.row == NONE and scaled.deficit <= CURVATURE_ROUNDING
    if scaled.row == NONE and not is_convex and _is_dense(n, len(given.Q.rows)):
        is_convex = _dense_test(arena, scaled, watch, CURVATURE_ROUNDING)
    clear(scratch)
    return is_convex


@compiled
def _is_dense(n: int, entries: int) -> bool:
    return n <= LARGEST_DENSE and n * n <= DENSE_SHARE * entries


def _least_shift(is_definite: Callable[[float], bool], enough: float, watch: Watch) -> float:
    fails, works = (CURVATURE_ROUNDING, NONCONVEX) if is_definite(NONCONVEX) else (NONCONVEX, enough)
    while works > PRECISION * fails:
        watch.attend()
        shift = math.sqrt(fails) * math.sqrt(works)
        fails, works = (fails, shift) if is_definite(shift) else (shift, works)
    return math.sqrt(fails) * math.sqrt(works)


def _sparse_test(ldl: Ldl, scaled: _Scaled, watch: Watch, shift: float) -> bool:
    factor_ldl(ldl, scaled.values, scaled.diagonal, shift, 0.0, watch)
    return count_replaced(ldl.pivots) == 0


@entry
def _dense_test(arena: Arena, scaled: _Scaled, watch: Watch, shift: float) -> bool:
    Q, n, scratch = scaled.Q, len(scaled.diagonal), arena.scratch
    matrix, pivots, workspace = floats(scratch, n * n + LANES), new_pivots(scratch, n), new_dense_workspace(scratch, n)
    fill(pivots.signs, 1.0)
    for j in range(n):
        column = matrix[j * n :]
        _spread_column(Q, j, column[:n])
        for i in range(j + 1, n):
            column[i] = column[i] * scaled.scales[j] * scaled.scales[i]
        column[j] = scaled.diagonal[j] + shift
        pivots.magnitudes[j] = abs(column[j])
    factor_whole(workspace, matrix, n, pivots, watch)
    replaced = count_replaced(pivots)
    clear(scratch)
    return replaced == 0


@compiled
def _spread_column(Q: Columns, j: int, zeros: Floats) -> None:
    values = Q.values[Q.starts[j] : Q.starts[j + 1]]
    if len(values) == len(zeros):
        copy(values, zeros)
    else:
        for p, value in enumerate(values):
            zeros[Q.rows[Q.starts[j] + p]] = value


@entry
def _to_unit_diagonal(arena: Arena, Q: Columns, rounding: Floats) -> _Scaled:
    scaled, n = _Scaled(arena), len(rounding)
    scaled.Q, scaled.diagonal, scaled.scales, scaled.row = Q, floats(arena, n), floats(arena, n), NONE
    for j in range(n):
        own = _diagonal_entry(Q, j)
        if own + rounding[j] < 0:
            scaled.row = scaled.column = j
            return scaled
        weight = max(own, 0.0) + rounding[j] / NONCONVEX
        scaled.scales[j], scaled.diagonal[j] = (1 / math.sqrt(weight), own / weight) if weight else (0.0, 1.0)
    for j, scale in enumerate(scaled.scales):
        for i in Q.rows[Q.starts[j] : Q.starts[j if scale else j + 1]]:
            if i != j:
                scaled.row, scaled.column = i, j
                return scaled
        others = scale * column_product(Q, j, scaled.scales)[1] - abs(scaled.diagonal[j])
        scaled.deficit = max(scaled.deficit, others - scaled.diagonal[j])
    return scaled


@compiled
def _diagonal_entry(Q: Columns, j: int) -> float:
    low, high = Q.starts[j], Q.starts[j + 1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if Q.rows[middle] < j else (low, middle)
    return Q.values[low] if low < Q.starts[j + 1] and Q.rows[low] == j else 0.0


@entry
def _scale_entries(arena: Arena, scaled: _Scaled) -> None:
    Q, scales, graph, end = scaled.Q, scaled.scales, Graph(arena), 0
    graph.starts, neighbours = addresses(arena, len(Q.starts)), integers(arena, len(Q.rows))
    scaled.graph, scaled.values = graph, floats(arena, len(Q.rows))
    for j in range(len(scales)):
        for p in range(Q.starts[j], Q.starts[j + 1]):
            neighbours[end], scaled.values[end] = Q.rows[p], Q.values[p] * scales[j] * scales[Q.rows[p]]
            end += int(Q.rows[p] != j)
        graph.starts[j + 1] = end
    graph.neighbours = neighbours[:end]
