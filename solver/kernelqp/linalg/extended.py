"""LDLᵀ in twice the precision, for the systems that defeat the usual one. It is some ten times slower.

A number is a pair of doubles whose sum it is, after Dekker (1971). Each row of L is found from the rows above it.
"""

from typing import TypeAlias

from kernelqp.arrays import Floats, Integers, Longs
from kernelqp.linalg.graph import Graph, is_positive
from kernelqp.linalg.ldl import Ldl
from kernelqp.linalg.ordering import Tree, elimination_tree
from kernelqp.runtime.bits import fused_multiply_add
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, floats, integers, longs
from kernelqp.runtime.structs import Struct, struct

Pair: TypeAlias = tuple[float, float]
# Every pivot is pushed its own way by this share of the terms that were summed into it: about their rounding.
EXTENDED_PUSH = 1e-30


@struct
class ExtendedLdl(Struct):
    """Its arrays of floats hold pairs."""

    graph: Graph
    positive: int
    tree: Tree
    position: Integers
    starts: Longs
    ends: Longs
    rows: Integers
    values: Floats
    inverse_pivots: Floats
    work: Floats
    seen: Integers
    stack: Integers


@entry
def extend(arena: Arena, usual: Ldl) -> ExtendedLdl:
    """For the same matrices, in the same order."""
    ldl, tree = ExtendedLdl(arena), elimination_tree(arena, usual.graph, usual.layout.order)
    size = len(tree.order)
    ldl.graph, ldl.positive, ldl.tree = usual.graph, usual.positive, tree
    ldl.position, ldl.seen, ldl.stack = integers(arena, size), integers(arena, size), integers(arena, size)
    ldl.starts, ldl.ends = longs(arena, size + 1), longs(arena, size)
    ldl.rows, ldl.values = integers(arena, tree.entries), floats(arena, 2 * tree.entries)
    ldl.inverse_pivots, ldl.work = floats(arena, 2 * size), floats(arena, 2 * size)
    for k in range(size):
        ldl.position[tree.order[k]], ldl.starts[k + 1] = k, ldl.starts[k] + tree.counts[k]
    return ldl


@entry
def factor_extended(ldl: ExtendedLdl, off_diagonal: Floats, diagonal: Floats, up: float, down: float) -> None:
    """With the diagonal of the positive nodes shifted up, and that of the others down."""
    work = ldl.work
    for k in range(len(diagonal)):
        node = ldl.tree.order[k]
        sign, shift = (1.0, up) if is_positive(ldl.graph, ldl.positive, node) else (-1.0, -down)
        pivot = _sum((diagonal[node], 0.0), (shift, 0.0))
        terms, ldl.ends[k] = abs(pivot[0]), ldl.starts[k]
        for j in _load_row(ldl, off_diagonal, k):
            entry = _get(work, j)
            _put(work, j, (0.0, 0.0))
            _subtract_column(ldl, j, entry)
            multiplier = _product(entry, _get(ldl.inverse_pivots, j))
            pivot, terms = less_product(pivot, multiplier, entry), terms + abs(multiplier[0] * entry[0])
            _put(ldl.values, ldl.ends[j], multiplier)
            ldl.rows[ldl.ends[j]] = k
            ldl.ends[j] += 1
        if not sign * pivot[0] > 0:
            pivot = (-pivot[0], 0.0)
        _put(ldl.inverse_pivots, k, _inverse(_sum(pivot, (sign * max(EXTENDED_PUSH * terms, 1e-300), 0.0))))


@compiled
def _load_row(ldl: ExtendedLdl, off_diagonal: Floats, k: int) -> Integers:
    """Write row k of the matrix to the work array. Returns its columns in L, each before its ancestors."""
    graph, node, stack, top = ldl.graph, ldl.tree.order[k], ldl.stack, len(ldl.stack)
    ldl.seen[k] = k
    _put(ldl.work, k, (0.0, 0.0))
    for p in range(graph.starts[node], graph.starts[node + 1]):
        j, depth = ldl.position[graph.neighbours[p]], 0
        if j > k:
            continue
        _put(ldl.work, j, (off_diagonal[p], 0.0))
        while ldl.seen[j] != k:
            stack[depth], ldl.seen[j] = j, k
            j, depth = ldl.tree.parents[j], depth + 1
        while depth:
            depth, top = depth - 1, top - 1
            stack[top] = stack[depth]
    return stack[top:]


@compiled
def _subtract_column(ldl: ExtendedLdl, j: int, weight: Pair) -> None:
    for p in range(ldl.starts[j], ldl.ends[j]):
        _put(ldl.work, ldl.rows[p], less_product(_get(ldl.work, ldl.rows[p]), _get(ldl.values, p), weight))


@entry
def solve_extended(ldl: ExtendedLdl, b: Floats, result: Floats) -> None:
    x, order = ldl.work, ldl.tree.order
    for k in range(len(b)):
        _put(x, k, (b[order[k]], 0.0))
    for k in range(len(b)):
        _subtract_column(ldl, k, _get(x, k))
    for k in range(len(b) - 1, -1, -1):
        value = _product(_get(x, k), _get(ldl.inverse_pivots, k))
        for p in range(ldl.starts[k], ldl.ends[k]):
            value = less_product(value, _get(ldl.values, p), _get(x, ldl.rows[p]))
        _put(x, k, value)
        result[order[k]] = value[0]


@compiled
def _get(array: Floats, k: int) -> Pair:
    return array[2 * k], array[2 * k + 1]


@compiled
def _put(array: Floats, k: int, value: Pair) -> None:
    array[2 * k], array[2 * k + 1] = value


@compiled
def _sum(a: Pair, b: Pair) -> Pair:
    high = a[0] + b[0]
    of_b = high - a[0]
    low = (a[0] - (high - of_b)) + (b[0] - of_b) + (a[1] + b[1])
    total = high + low
    return total, low - (total - high)


@compiled
def _product(a: Pair, b: Pair) -> Pair:
    high = a[0] * b[0]
    return high, fused_multiply_add(a[0], b[0], -high) + (a[0] * b[1] + a[1] * b[0])


@compiled
def less_product(c: Pair, a: Pair, b: Pair) -> Pair:
    """c − ab."""
    return _sum(c, _product((-a[0], -a[1]), b))


@compiled
def _inverse(a: Pair) -> Pair:
    guess = 1 / a[0]
    return guess, guess * less_product((1.0, 0.0), (guess, 0.0), a)[0]
