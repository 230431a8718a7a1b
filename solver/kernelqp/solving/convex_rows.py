"""Tests the quadratic rows for convexity, and finds the roots by which they become cones."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.inputs.matrices import as_matrix
from kernelqp.linalg.square_root import square_root
from kernelqp.prepare.columns import Columns, as_columns, as_scipy, room_for_columns
from kernelqp.prepare.conic import Roots
from kernelqp.prepare.original import Original, Terms
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, OwnedArena, integers
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch
from kernelqp.verdicts.convexity import Curvature, least_curvature


class ConvexRows(NamedTuple):
    """What was found for these signs of the nodes."""

    signs: Floats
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


def curvature_signs(original: Original) -> Floats:
    """For each node, +1 if its Q must be convex, −1 if concave, and 0 if it has no side."""
    return np.where(original.upper < np.inf, 1.0, np.where(original.lower > -np.inf, -1.0, 0.0))


def convex_rows(original: Original, watch: Watch) -> ConvexRows:
    """All rows are factored at once, as the blocks of one matrix. Each has a copy of the variables that it uses."""
    terms, n, signs = original.terms, original.c_length, curvature_signs(original)
    found = _as_blocks(OwnedArena(), terms, signs, n)
    if not len(nodes := found.nodes):
        return ConvexRows(signs, terms, None, [])
    variables, blocks = found.variables, as_scipy(found.matrix, len(nodes))
    watch.attend()
    faults, diagonal_shift = _faults(blocks, nodes - n, variables, watch)
    if any(fault.nonconvex for fault in faults):
        return ConvexRows(signs, terms, None, faults)
    if len(raised := np.flatnonzero(diagonal_shift)):
        blocks = sp.csc_array(blocks + sp.diags_array(diagonal_shift))
        terms = _with_diagonals(terms, nodes[raised], variables[raised], (signs[nodes] * diagonal_shift)[raised])
    root = square_root(as_matrix("row_Q", blocks), watch).to_scipy()
    watch.attend()
    return ConvexRows(signs, terms, _by_row(sp.csr_array(root), nodes, variables, n), faults)


@entry
def _as_blocks(arena: Arena, terms: Terms, signs: Floats, n: int) -> _Blocks:
    """The entries of a row come column by column, and its matrix has both halves."""
    blocks, columns, entries = _Blocks(arena), 0, 0
    for p, node in enumerate(terms.nodes):
        if signs[node]:
            columns, entries = columns + int(_starts_column(terms, p)), entries + 1
    blocks.nodes, blocks.variables = integers(arena, columns), integers(arena, columns)
    blocks.matrix = matrix = room_for_columns(arena, columns, entries)
    column, end = -1, 0
    for p, node in enumerate(terms.nodes):
        if signs[node]:
            column += int(_starts_column(terms, p))
            blocks.nodes[column], blocks.variables[column], matrix.starts[column + 1] = node, terms.second[p], end + 1
            matrix.rows[end], matrix.values[end], end = terms.first[p], signs[node] * terms.values[p], end + 1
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


def _faults(blocks: sp.csc_array, rows: Integers, variables: Integers, watch: Watch) -> tuple[list[Curvature], Floats]:
    """And what each diagonal entry must gain. The blocks are tested one by one only if they fail together."""
    faults, diagonal_shift = [], np.zeros(len(rows))
    if least_curvature(as_columns(blocks), watch).is_plain:
        return [], diagonal_shift
    for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows)) + 1):
        part = slice(own[0], own[-1] + 1)
        if not (found := least_curvature(as_columns(blocks[part, part]), watch)).is_plain:
            entry = found.entry and (int(variables[own[found.entry[0]]]), int(variables[own[found.entry[1]]]))
            faults.append(found._replace(entry=entry, row=int(rows[own[0]])))
            diagonal_shift[part] = 0.0 if found.diagonal_shift is None else found.diagonal_shift
    return faults, diagonal_shift


def _with_diagonals(terms: Terms, nodes: Integers, variables: Integers, values: Floats) -> Terms:
    added = {"nodes": nodes, "first": variables, "second": variables}
    indices = {name: np.r_[getattr(terms, name), more].astype(np.int32) for name, more in added.items()}
    return Terms(**indices, values=np.r_[terms.values, values])


def _by_row(root: sp.csr_array, nodes: Integers, variables: Integers, n: int) -> Roots:
    """From the root of all blocks. `nodes` and `variables` tell whose copy each of its columns is."""
    owners, rows = nodes[root.indices[root.indptr[:-1]]], np.unique(nodes)
    F = sp.csr_array((root.data, variables[root.indices], root.indptr), shape=(len(owners), n))
    ranks = np.bincount(np.searchsorted(rows, owners), minlength=len(rows))
    return Roots(rows.astype(np.int32), sp.csc_array(F[np.argsort(owners, kind="stable")]), ranks)
