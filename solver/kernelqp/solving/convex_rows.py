"""Tests the quadratic rows for convexity, and finds the roots by which they become cones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.inputs.matrices import as_matrix
from kernelqp.linalg.square_root import square_root
from kernelqp.matrices import Compressed
from kernelqp.prepare.columns import Columns, columns_of, room_for_columns
from kernelqp.prepare.conic import Roots
from kernelqp.prepare.original import Original, Terms
from kernelqp.problem import Problem, quadratic_rows
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, OwnedArena, integers
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch
from kernelqp.verdicts.convexity import Curvature, least_curvature


class ConvexRows(NamedTuple):
    """What was found for these signs of the quadratic rows."""

    signs: Floats
    stated_terms: Terms
    terms: Terms  # with the diagonals shifted where they must be
    roots: Roots | None
    faults: list[Curvature]  # of the rows that are nonconvex, or slightly so


@struct
class _Blocks(Struct):
    """The matrices of the rows that have a side, each times its sign, along one diagonal."""

    matrix: Columns
    # Whose copy each column is.
    nodes: Integers
    variables: Integers


def signs_of(problem: Problem) -> Floats:
    """For each row, +1 if its Q must be convex, −1 if concave, and 0 if it has no side or no Q."""
    signs, quadratic = np.zeros(problem.m), quadratic_rows(problem)
    if quadratic:
        rows = quadratic.rows
        signs[rows] = np.where(problem.row_upper[rows] < np.inf, 1.0, -1.0 * (problem.row_lower[rows] > -np.inf))
    return signs


def convex_rows(original: Original, signs: Floats, watch: Watch) -> ConvexRows:
    """All rows are factored at once, as the blocks of one matrix. Each has a copy of the variables that it uses."""
    terms, n = original.terms, original.c_length
    found = _as_blocks(OwnedArena(), terms, signs, n)
    if not (size := found.nodes_length):
        return ConvexRows(signs, original.terms, terms, None, [])
    matrix, faults = found.matrix, []
    blocks, diagonal_shift = Compressed(matrix.values, matrix.rows, matrix.starts, (size, size)), np.zeros(size)
    for part, fault in indefinite_blocks(blocks, found.nodes, watch):
        variables, row = found.variables[part], int(found.nodes[part.start]) - n
        entry = fault.entry and (int(variables[fault.entry[0]]), int(variables[fault.entry[1]]))
        faults.append(fault._replace(entry=entry, row=row))
        if fault.nonconvex:
            return ConvexRows(signs, original.terms, terms, None, faults)
        diagonal_shift[part] = 0.0 if fault.diagonal_shift is None else fault.diagonal_shift
    if len(raised := np.flatnonzero(diagonal_shift)):
        blocks, nodes = as_matrix("row_Q", blocks.to_scipy() + sp.diags_array(diagonal_shift)), found.nodes[raised]
        terms = _with_diagonals(terms, nodes, found.variables[raised], signs[nodes - n] * diagonal_shift[raised])
    root = square_root(blocks, watch)
    watch.attend()
    return ConvexRows(
        signs, original.terms, terms, _by_row(OwnedArena(), found, columns_of(root), root.shape[0], n), faults
    )


def indefinite_blocks(blocks: Compressed, owners: Integers, watch: Watch) -> Iterator[tuple[slice, Curvature]]:
    """Those that are not plainly convex, in their order. `owners` ascends, and tells each column's block.

    They are tested together, and in halves only if that fails.
    """
    pending = [slice(0, len(owners))] if len(owners) else []
    while pending:
        watch.attend()
        part = pending.pop()
        first, end = blocks.indptr[part.start], blocks.indptr[part.stop]
        starts, rows = (
            blocks.indptr[part.start : part.stop + 1] - first,
            blocks.indices[first:end] - np.int32(part.start),
        )
        found = least_curvature(Columns(starts=starts, rows=rows, values=blocks.data[first:end]), watch)
        if not found.is_plain and owners[part.start] == owners[part.stop - 1]:
            yield part, found
        elif not found.is_plain:
            middle = int(owners.searchsorted((int(owners[part.start]) + int(owners[part.stop - 1])) // 2, "right"))
            pending += [slice(middle, part.stop), slice(part.start, middle)]


@entry
def _as_blocks(arena: Arena, terms: Terms, signs: Floats, n: int) -> _Blocks:
    """The entries of a row come column by column, and its matrix has both halves."""
    blocks, columns, entries = _Blocks(arena), 0, 0
    for p, node in enumerate(terms.nodes):
        if signs[node - n]:
            columns, entries = columns + int(_starts_column(terms, p)), entries + 1
    blocks.nodes, blocks.variables = integers(arena, columns), integers(arena, columns)
    blocks.matrix = matrix = room_for_columns(arena, columns, entries)
    column, end = -1, 0
    for p, node in enumerate(terms.nodes):
        if signs[node - n]:
            column += int(_starts_column(terms, p))
            blocks.nodes[column], blocks.variables[column], matrix.starts[column + 1] = node, terms.second[p], end + 1
            matrix.rows[end], matrix.values[end], end = terms.first[p], signs[node - n] * terms.values[p], end + 1
    _renumber_rows(blocks, integers(arena, n))
    return blocks


@compiled
def _starts_column(terms: Terms, p: int) -> bool:
    return p == 0 or terms.nodes[p - 1] != terms.nodes[p] or terms.second[p - 1] != terms.second[p]


@compiled
def _renumber_rows(blocks: _Blocks, copies: Integers) -> None:
    """From variables to their copies, block by block."""
    matrix, first = blocks.matrix, 0
    for column, node in enumerate(blocks.nodes):
        copies[blocks.variables[column]] = column
        if column + 1 == len(blocks.nodes) or blocks.nodes[column + 1] != node:
            for p in range(matrix.starts[first], matrix.starts[column + 1]):
                matrix.rows[p] = copies[matrix.rows[p]]
            first = column + 1


def _with_diagonals(terms: Terms, nodes: Integers, variables: Integers, values: Floats) -> Terms:
    added = {"nodes": nodes, "first": variables, "second": variables}
    indices = {name: np.r_[getattr(terms, name), more].astype(np.int32) for name, more in added.items()}
    return Terms(**indices, values=np.r_[terms.values, values])


@entry
def _by_row(arena: Arena, blocks: _Blocks, root: Columns, rank: int, n: int) -> Roots:
    """From the root of all blocks."""
    roots, nodes, places, count = Roots(arena), integers(arena, len(blocks.nodes)), integers(arena, rank), 0
    for column, node in enumerate(blocks.nodes):
        if not count or nodes[count - 1] != node:
            nodes[count], count = node, count + 1
        for row in root.rows[root.starts[column] : root.starts[column + 1]]:
            places[row] = count - 1
    # Each cone's end waits in the place of the next one's start, and counts up from its own third row.
    roots.nodes, roots.firsts, total = nodes[:count], integers(arena, count + 1), 0
    for cone in places:
        roots.firsts[cone + 1] += 1
    for k in range(1, count + 1):
        roots.firsts[k], total = total + 2, total + 2 + roots.firsts[k]
    for row, cone in enumerate(places):
        places[row] = roots.firsts[cone + 1]
        roots.firsts[cone + 1] += 1
    roots.F = _by_variable(arena, root, blocks.variables, places, n)
    return roots


@compiled
def _by_variable(arena: Arena, root: Columns, variables: Integers, places: Integers, n: int) -> Columns:
    """With the copies of each variable as one column, and the rows in these places."""
    F, total = room_for_columns(arena, n, len(root.rows)), 0
    for column, j in enumerate(variables):
        F.starts[j + 1] += root.starts[column + 1] - root.starts[column]
    for j in range(1, n + 1):
        F.starts[j], total = total, total + F.starts[j]
    for column, j in enumerate(variables):
        for p in range(root.starts[column], root.starts[column + 1]):
            F.rows[F.starts[j + 1]], F.values[F.starts[j + 1]] = places[root.rows[p]], root.values[p]
            F.starts[j + 1] += 1
    return F
