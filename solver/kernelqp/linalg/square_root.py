"""Square roots of positive semidefinite matrices, and systems in them. Each matrix holds both its halves."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import NONE, Floats, Integers
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.ldl import (
    BYTES_PER_NEIGHBOUR,
    BYTES_PER_NODE,
    analyse,
    begin_factor,
    check_memory,
    resume_factor,
    solve_factored,
)
from kernelqp.linalg.multifrontal import Multifrontal, Pile, Symmetric, begin_multifrontal, resume_multifrontal
from kernelqp.linalg.ordering import Tree, choose_order
from kernelqp.linalg.pivots import count_replaced
from kernelqp.matrices import Compressed
from kernelqp.runtime.compiler import entry
from kernelqp.runtime.memory import Arena, OwnedArena, addresses, floats, integers

# Where rounding has left a matrix indefinite, its diagonal gains the least of these shares of itself that mends it.
SHIFTS = 4e-15 * 30.0 ** np.arange(10)
# A system is solved with its diagonal raised by these shares, likewise. The first keeps rounding out of the null space.
SOLVING_SHIFTS = SHIFTS[1:]
# Refinement takes the shift out again, in at most this many steps, each of which must leave at most this share.
REFINEMENTS = 4
PROGRESS = 0.9
# An index and a value.
BYTES_PER_ITEM = 12


def square_root(Q: Compressed, checkpoint: Callable[[], object], memory_limit: int | None) -> Compressed:
    """A sparse F with F'F = Q, and as many rows as Q's numerical rank. No row joins two components of Q's graph.

    A component that would lose more than rounding at its rank, being a little indefinite, gets more rows instead.
    """
    matrix, n = _split(arena := OwnedArena(), Q.indptr, Q.indices, Q.data), Q.shape[0]
    tree, shifts = choose_order(arena, matrix.graph, checkpoint), np.zeros(n)
    for share in SHIFTS:
        work = begin_multifrontal(OwnedArena(), matrix, shifts, tree)
        while not resume_multifrontal(work):
            checkpoint()
            _make_room(work, memory_limit)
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


def solve_semidefinite(Q: Compressed, b: Floats, checkpoint: Callable[[], object], memory_limit: int | None) -> Floats:
    """An x with Qx = b, near the least one if Q is singular. Any part of b outside Q's range makes x very large."""
    matrix, n = _split(OwnedArena(), Q.indptr, Q.indices, Q.data), len(b)
    ldl, is_used = analyse(matrix.graph, n, checkpoint, memory_limit), matrix.diagonal > 0
    for share in SOLVING_SHIFTS:
        begin_factor(ldl, matrix.values, np.where(is_used, (1 + share) * matrix.diagonal, 1.0), 0.0, 0.0)
        while not resume_factor(ldl):
            checkpoint()
        if not count_replaced(ldl.pivots):
            break
    product, x, step, residual = Q.to_scipy(), np.zeros(n), np.empty(n), b
    for _ in range(1 + REFINEMENTS):
        checkpoint()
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


def _make_room(work: Multifrontal, memory_limit: int | None) -> None:
    """The rows count twice, as they are copied at the end."""
    front, tree = work.front, work.tree
    rows = _enough(len(work.rows.values), max(work.rows.wanted, tree.entries + len(tree.order)))
    stack, square = _enough(len(work.stack.values), work.stack.wanted), _enough(len(front.values), work.front_wanted)
    held = BYTES_PER_NEIGHBOUR * len(work.matrix.values) + BYTES_PER_NODE * len(tree.order)
    check_memory(held + BYTES_PER_ITEM * (2 * rows + stack + square), memory_limit)
    _lengthen(work.rows, rows)
    _lengthen(work.stack, stack)
    if square > len(front.values):
        front.assign("values", np.empty(square))


def _enough(length: int, wanted: int) -> int:
    """An array that must grow does so by half at least, so that it seldom has to."""
    return length if wanted <= length else max(wanted, length + length // 2)


def _lengthen(pile: Pile, length: int) -> None:
    if length > len(pile.values):
        nodes, values, used = np.empty(length, np.int32), np.empty(length), pile.starts[pile.count]
        nodes[:used], values[:used] = pile.nodes[:used], pile.values[:used]
        pile.assign("nodes", nodes)
        pile.assign("values", values)


def _by_columns(rows: Pile, n: int) -> Compressed:
    starts = rows.starts[: rows.count + 1].astype(np.int32)
    F = sp.csr_array((rows.values[: starts[-1]], rows.nodes[: starts[-1]], starts), shape=(rows.count, n)).tocsc()
    return Compressed(np.asarray(F.data), F.indices, F.indptr, (rows.count, n))
