"""Tests the quadratic rows for convexity, and finds the roots by which they become cones."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.inputs.matrices import as_matrix
from kernelqp.linalg.square_root import square_root
from kernelqp.prepare.columns import as_columns
from kernelqp.prepare.conic import Roots
from kernelqp.prepare.original import Original, Terms
from kernelqp.runtime.watch import Watch
from kernelqp.verdicts.convexity import Curvature, least_curvature


class ConvexRows(NamedTuple):
    """What was found for these signs of the nodes."""

    signs: Floats
    terms: Terms  # with the diagonals shifted where they must be
    roots: Roots | None
    faults: list[Curvature]  # of the rows that are nonconvex, or slightly so


def curvature_signs(original: Original) -> Floats:
    """For each node, +1 if its Q must be convex, −1 if concave, and 0 if it has no side."""
    return np.where(original.upper < np.inf, 1.0, np.where(original.lower > -np.inf, -1.0, 0.0))


def convex_rows(original: Original, watch: Watch) -> ConvexRows:
    """All rows are factored at once, as the blocks of one matrix. Each has a copy of the variables that it uses."""
    terms, n, signs = original.terms, original.c_length, curvature_signs(original)
    if not (has_side := signs[terms.nodes] != 0).any():
        return ConvexRows(signs, terms, None, [])
    starts = terms.nodes[has_side].astype(np.int64) * n
    copies, second = np.unique(starts + terms.second[has_side], return_inverse=True)
    places, (nodes, variables) = (np.searchsorted(copies, starts + terms.first[has_side]), second), divmod(copies, n)
    blocks = sp.csc_array(((signs[terms.nodes] * terms.values)[has_side], places), shape=(len(copies),) * 2)
    faults, diagonal_shift = _faults(blocks, nodes - n, variables, watch)
    if any(fault.nonconvex for fault in faults):
        return ConvexRows(signs, terms, None, faults)
    if len(raised := np.flatnonzero(diagonal_shift)):
        blocks = sp.csc_array(blocks + sp.diags_array(diagonal_shift))
        terms = _with_diagonals(terms, nodes[raised], variables[raised], (signs[nodes] * diagonal_shift)[raised])
    root = square_root(as_matrix("row_Q", blocks), watch).to_scipy()
    return ConvexRows(signs, terms, _by_row(sp.csr_array(root), nodes, variables, n), faults)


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
