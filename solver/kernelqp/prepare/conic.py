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
from kernelqp.prepare.columns import Columns, as_columns, as_scipy, new_columns, stacked, trimmed
from kernelqp.prepare.original import Original
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, OwnedArena, copy, integers

# A sum of two entries that is this small beside them is their rounding.
CANCELLED = 1e-15


class Roots(NamedTuple):
    """Of the quadratic rows that have a side. Their F's are stacked, in the order of the rows."""

    nodes: Integers
    F: Matrix
    ranks: Integers


def conic_form(stated: Original, roots: Roots | None) -> Original:
    """The problem itself, if it has no cones and no quadratic rows."""
    if not stated.cones_length and roots is None:
        return stated
    n, size = stated.c_length, stated.lower_length
    A, lower, upper = new_columns(n, 2 * stated.A.rows_length + 1), stated.lower.copy(), stated.upper.copy()
    _rotate_cones(OwnedArena(), stated, A, lower, upper)
    A, cones, nodes = trimmed(A), stated.cones, stated.cones[:0] if roots is None else roots.nodes
    if roots is not None:
        rows, sides = _cones_of_rows(stated, roots)
        A = stacked(A, size - n, rows)
        lower[nodes], upper[nodes] = -np.inf, np.inf
        lower, upper = np.r_[lower, sides], np.r_[upper, sides]
        cones = np.r_[cones[:-1], size, size + np.cumsum(roots.ranks + 2)].astype(np.int32)
    return Original(Q=stated.Q, A=A, c=stated.c, lower=lower, upper=upper, cones=cones, stated=stated, lowered=nodes)


def as_stated(original: Original) -> Original:
    """The problem whose conic form this is."""
    return original.stated if original.cones_length else original


def _cones_of_rows(stated: Original, roots: Roots) -> tuple[Columns, Floats]:
    """Their rows and their sides."""
    n, count, nodes = stated.c_length, len(roots.nodes), roots.nodes
    signs = np.where(stated.upper[nodes] < np.inf, -1.0, 1.0)
    firsts, size = np.cumsum(roots.ranks + 2) - roots.ranks - 2, 2 * count + roots.ranks.sum()
    tails = np.setdiff1d(np.arange(size), np.r_[firsts, firsts + 1], assume_unique=True)
    of_rows = sp.csr_array((signs, (firsts + 1, nodes - n)), shape=(size, stated.lower_length - n))
    of_roots = sp.csr_array((np.ones(len(tails)), (tails, np.arange(len(tails)))), shape=(size, len(tails)))
    sides = np.zeros(size)
    sides[firsts], sides[firsts + 1] = -1.0, np.where(signs < 0, -stated.upper[nodes], stated.lower[nodes])
    return as_columns(of_rows @ as_scipy(stated.A, stated.lower_length - n) + of_roots @ roots.F), sides


@entry
def _rotate_cones(arena: Arena, stated: Original, A: Columns, lower: Floats, upper: Floats) -> None:
    """Write the matrix, and change the sides."""
    given, n, end = stated.A, len(stated.c), 0
    places = integers(arena, len(lower) - n)  # 1 for a cone's first row, and 2 for its second
    for k in range(len(stated.cones) - 1):
        node = stated.cones[k]
        places[node - n], places[node - n + 1] = 1, 2
        lower[node], lower[node + 1] = upper[node], upper[node + 1] = _tidily_rotated(lower[node], lower[node + 1])
    for j in range(n):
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


@compiled
def _tidily_rotated(first: float, second: float) -> tuple[float, float]:
    (p, q), noise = rotated(first, second), CANCELLED * abs(first)
    return p if abs(p) > noise else 0.0, q if abs(q) > noise else 0.0


@compiled
def _append(A: Columns, end: int, row: int, value: float) -> int:
    A.rows[end], A.values[end] = row, value
    return end + int(value != 0)


@entry
def state_multipliers(conic: Original, own: Floats, stated: Floats) -> None:
    """Write the stated problem's multipliers, from those of its conic form."""
    copy(own[: len(stated)], stated)
    given = len(conic.cones) - 1 - len(conic.lowered)
    for node in conic.cones[:given]:
        stated[node], stated[node + 1] = rotated(own[node], own[node + 1])
    for k, node in enumerate(conic.lowered):
        size = max(own[conic.cones[given + k] + 1], 0.0)
        stated[node] = 0.0 - size if conic.stated.upper[node] < math.inf else size


def stated_units(conic: Original, units: Floats) -> Floats:
    """From those of the conic form's nodes. A quadratic row has its q's, and a cone's first two rows their mean."""
    if not conic.cones_length:
        return units
    given, added = np.split(conic.cones[:-1], [conic.cones_length - 1 - conic.lowered_length])
    stated = units[: conic.stated.lower_length].copy()
    stated[given] = stated[given + 1] = np.sqrt(units[given] * units[given + 1])
    stated[conic.lowered] = units[added + 1]
    return stated
