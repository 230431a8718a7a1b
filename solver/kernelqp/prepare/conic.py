"""The problem as the method takes it: its cones in rotated form, and each quadratic row as one more cone.

With Q = F'F, the row a'x + ½ x'Qx ≤ b is the rotated cone (1, b − a'x, Fx). A row with a lower side is its negative.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.linalg.jordan import ROOT_HALF, rotated
from kernelqp.matrices import Matrix
from kernelqp.prepare.columns import Columns, as_columns, as_scipy, room_for_columns
from kernelqp.prepare.original import Original, changed
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, OwnedArena, copy, floats, integers

# A sum of two entries that is this small beside them is their rounding.
CANCELLED_ENTRY = 1e-15


class Roots(NamedTuple):
    """Of the quadratic rows that have a side. Their F's are stacked, in the order of the rows."""

    nodes: Integers
    F: Matrix
    ranks: Integers


def conic_form(stated: Original, roots: Roots | None) -> Original:
    """The problem itself, if it has no cones and no quadratic rows."""
    if roots is None:
        return with_rotated_cones(OwnedArena(), stated) if stated.cones_length else stated
    conic, (rows, sides) = with_rotated_cones(OwnedArena(), stated), _cones_of_rows(stated, roots)
    n, size, lower, upper = stated.c_length, stated.lower_length, np.r_[conic.lower, sides], np.r_[conic.upper, sides]
    lower[roots.nodes], upper[roots.nodes] = -np.inf, np.inf
    cones = np.r_[stated.cones[:-1], size, size + np.cumsum(roots.ranks + 2)].astype(np.int32)
    A = as_columns(sp.vstack([as_scipy(conic.A, size - n), rows]))
    return changed(conic, A=A, lower=lower, upper=upper, cones=cones, stated=stated, lowered=roots.nodes)


def _cones_of_rows(stated: Original, roots: Roots) -> tuple[Matrix, Floats]:
    """Their rows and their sides."""
    n, count, nodes = stated.c_length, len(roots.nodes), roots.nodes
    signs = np.where(stated.upper[nodes] < np.inf, -1.0, 1.0)
    firsts, size = np.cumsum(roots.ranks + 2) - roots.ranks - 2, 2 * count + roots.ranks.sum()
    tails = np.setdiff1d(np.arange(size), np.r_[firsts, firsts + 1], assume_unique=True)
    of_rows = sp.csr_array((signs, (firsts + 1, nodes - n)), shape=(size, stated.lower_length - n))
    of_roots = sp.csr_array((np.ones(len(tails)), (tails, np.arange(len(tails)))), shape=(size, len(tails)))
    sides = np.zeros(size)
    sides[firsts], sides[firsts + 1] = -1.0, np.where(signs < 0, -stated.upper[nodes], stated.lower[nodes])
    return sp.csc_array(of_rows @ as_scipy(stated.A, stated.lower_length - n) + of_roots @ roots.F), sides


@entry
def with_rotated_cones(arena: Arena, stated: Original) -> Original:
    """With the first two rows of each cone in rotated form."""
    conic, n, size = Original(arena), len(stated.c), len(stated.lower)
    conic.Q, conic.c, conic.cones, conic.stated = stated.Q, stated.c, stated.cones, stated
    conic.lower, conic.upper, places = floats(arena, size), floats(arena, size), integers(arena, size - n)
    copy(stated.lower, conic.lower)
    copy(stated.upper, conic.upper)
    for k in range(len(stated.cones) - 1):
        node = stated.cones[k]
        places[node - n], places[node - n + 1] = 1, 2
        conic.lower[node], conic.lower[node + 1] = _tidily_rotated(stated.lower[node], stated.lower[node + 1])
        conic.upper[node], conic.upper[node + 1] = conic.lower[node], conic.lower[node + 1]
    conic.A = _rotated_rows(arena, stated.A, places)
    return conic


@compiled
def _rotated_rows(arena: Arena, given: Columns, places: Integers) -> Columns:
    """`places` has 1 for the first row of a cone, 2 for its second, and 0 for any other."""
    room, end = len(given.rows) + 1, 0
    for i in given.rows:
        room += int(places[i] > 0)
    A = room_for_columns(arena, len(given.starts) - 1, room)
    for j in range(len(given.starts) - 1):
        for p in range(given.starts[j], given.starts[j + 1]):
            i, value = given.rows[p], given.values[p]
            if not places[i]:
                end = _append(A, end, i, value)
            elif places[i] == 1:
                has_second = p + 1 < given.starts[j + 1] and given.rows[p + 1] == i + 1
                pair = _tidily_rotated(value, given.values[p + 1] if has_second else 0.0)
                end = _append(A, _append(A, end, i, pair[0]), i + 1, pair[1])
            elif p == given.starts[j] or given.rows[p - 1] != i - 1:
                end = _append(A, _append(A, end, i - 1, value * ROOT_HALF), i, -value * ROOT_HALF)
        A.starts[j + 1] = end
    A.rows, A.values = A.rows[:end], A.values[:end]
    return A


@compiled
def _tidily_rotated(first: float, second: float) -> tuple[float, float]:
    (p, q), noise = rotated(first, second), CANCELLED_ENTRY * abs(first)
    return p if abs(p) > noise else 0.0, q if abs(q) > noise else 0.0


@compiled
def _append(A: Columns, end: int, row: int, value: float) -> int:
    A.rows[end], A.values[end] = row, value
    return end + int(value != 0)


@compiled
def state_multipliers(conic: Original, own: Floats, stated: Floats) -> None:
    """Write the stated problem's multipliers, from those of its conic form."""
    copy(own[: len(stated)], stated)
    given = len(conic.cones) - 1 - len(conic.lowered)
    for node in conic.cones[:given]:
        stated[node], stated[node + 1] = rotated(own[node], own[node + 1])
    for k, node in enumerate(conic.lowered):
        size = max(own[conic.cones[given + k] + 1], 0.0)
        stated[node] = 0.0 - size if conic.stated.upper[node] < math.inf else size
