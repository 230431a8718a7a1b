"""Square roots of positive semidefinite matrices, and systems in them. Each matrix holds both its halves."""

import math

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import NONE, Floats, Integers
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.ldl import analyse, factor_ldl, solve_factored
from kernelqp.linalg.multifrontal import Pile, Symmetric, factor_in_fronts
from kernelqp.linalg.ordering import Tree, choose_order
from kernelqp.linalg.pivots import count_replaced
from kernelqp.matrices import Compressed
from kernelqp.runtime.compiler import entry
from kernelqp.runtime.memory import Arena, OwnedArena, addresses, floats, integers
from kernelqp.runtime.watch import Watch

# Where rounding has left a matrix indefinite, its diagonal gains the least of these shares of itself that mends it.
SHIFTS = 4e-15 * 30.0 ** np.arange(10)
# A system is solved with its diagonal raised by these shares, likewise. The first keeps rounding out of the null space.
SOLVING_SHIFTS = SHIFTS[1:]
# Refinement takes the shift out again, in at most this many steps, each of which must leave at most this share.
REFINEMENTS = 4
PROGRESS = 0.9


def square_root(Q: Compressed, watch: Watch) -> Compressed:
    """A sparse F with F'F = Q, and as many rows as Q's numerical rank. No row joins two components of Q's graph.

    A component that would lose more than rounding at its rank, being a little indefinite, gets more rows instead.
    """
    matrix, n = _split(arena := OwnedArena(), Q.indptr, Q.indices, Q.data), Q.shape[0]
    tree, shifts = choose_order(arena, matrix.graph, watch), np.zeros(n)
    for share in SHIFTS:
        work = factor_in_fronts(OwnedArena(), matrix, shifts, tree, watch)
        if not work.is_indefinite.any():
            break
        components = _components(tree)
        shifts = np.where(np.isin(components, components[work.is_indefinite]), share * matrix.diagonal, shifts)
    return _by_columns(work.rows, n)


def _components(tree: Tree) -> Integers:
    """Each node's. A component is a run of the tree's columns that ends at a root."""
    components, is_root = np.empty(tree.order_length, np.int64), tree.parents == NONE
    components[tree.order] = is_root.cumsum() - is_root
    return components


def solve_semidefinite(Q: Compressed, b: Floats, watch: Watch) -> Floats:
    """An x with Qx = b, near the least one if Q is singular. Any part of b outside Q's range makes x very large."""
    matrix, n = _split(arena := OwnedArena(), Q.indptr, Q.indices, Q.data), len(b)
    ldl, is_used = analyse(arena, matrix.graph, n, watch), matrix.diagonal > 0
    for share in SOLVING_SHIFTS:
        factor_ldl(ldl, matrix.values, np.where(is_used, (1 + share) * matrix.diagonal, 1.0), 0.0, 0.0, watch)
        if not count_replaced(ldl.pivots):
            break
    product, x, step, residual = Q.to_scipy(), np.zeros(n), np.empty(n), b
    for _ in range(1 + REFINEMENTS):
        watch.attend()
        solve_factored(ldl, np.where(is_used, residual, 0.0), step)
        left = b - product @ (x + step)
        if x.any() and np.abs(matrix.scales * left).sum() > PROGRESS * np.abs(matrix.scales * residual).sum():
            break
        x, residual = x + step, left
    return x


@entry
def _split(arena: Arena, starts: Integers, rows: Integers, values: Floats) -> Symmetric:
    matrix, graph, n, end = Symmetric(arena), Graph(arena), len(starts) - 1, 0
    matrix.graph, matrix.diagonal, matrix.scales = graph, floats(arena, n), floats(arena, n)
    graph.starts, neighbours, matrix.values = (
        addresses(arena, n + 1),
        integers(arena, len(rows)),
        floats(arena, len(rows)),
    )
    for j in range(n):
        for p in range(starts[j], starts[j + 1]):
            if rows[p] != j:
                neighbours[end], matrix.values[end], end = rows[p], values[p], end + 1
            elif values[p] > 0:
                matrix.diagonal[j], matrix.scales[j] = values[p], 1 / math.sqrt(values[p])
        graph.starts[j + 1] = end
    graph.neighbours = neighbours[:end]
    return matrix


def _by_columns(rows: Pile, n: int) -> Compressed:
    starts = rows.starts[: rows.count + 1].astype(np.int32)
    F = sp.csr_array((rows.values[: starts[-1]], rows.nodes[: starts[-1]], starts), shape=(rows.count, n)).tocsc()
    return Compressed(np.asarray(F.data), F.indices, F.indptr, (rows.count, n))
