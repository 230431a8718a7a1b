"""Finds the quadratic rows that describe both halves of a second-order cone, such as x'Σx ≤ t² or (x − 1)² ≤ uv.

With ξ = (x, 1), a row and its side say ξ'Mξ ≤ 0. Take any d, without a part in the 1, that has d'Md < 0, and let
g = Md/√(−d'Md). Then M + gg' is semidefinite exactly if M has only one negative eigenvalue. With its root F, the row
says ‖Fξ‖ ≤ |g'ξ|.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Flags, Floats, Integers
from kernelqp.inputs.matrices import as_matrix
from kernelqp.linalg.square_root import square_root
from kernelqp.problem import Problem, compressed, quadratic_rows
from kernelqp.runtime.watch import Watch
from kernelqp.solving.convex_rows import indefinite_blocks, signs_of
from kernelqp.verdicts.convexity import CURVATURE_ROUNDING, Curvature

# A sum that is this small beside its terms is 0, as far as a file's fifteen digits can tell.
CANCELLED = 2e-14
# The root must give the row's constant back to this share of its terms. A constant that was raised by more to make the
# matrix semidefinite is that of a hyperboloid of one sheet.
CONSTANT_ROUNDING = 1e-11
# The most variables of a row in which a direction is sought by a dense eigenvalue problem.
LARGEST_SEARCH = 2000


class DoubleCones(NamedTuple):
    """Each of these rows says ‖tail‖ ≤ |head|. Its block of `matrix` begins with the head; the last column is for 1."""

    rows: Integers
    matrix: sp.csr_array
    firsts: Integers  # and then the end
    faults: list[Curvature]  # of those whose tails were slightly indefinite

    def cone(self, k: int) -> Any:
        return self.matrix[self.firsts[k] : self.firsts[k + 1]]


class _Blocks(NamedTuple):
    """Every row's M along one diagonal. Each has a copy of the variables that it uses, and then one of the 1."""

    M: sp.csr_array
    rows: Integers
    variables: Integers
    is_constant: Flags


@np.errstate(all="ignore")
def double_cones(problem: Problem, watch: Watch) -> DoubleCones:
    blocks = _as_blocks(problem)
    d = _directions(blocks, watch)
    g = _tidy_sum(blocks.M @ d, abs(blocks.M) @ np.abs(d))
    g /= np.sqrt(-np.bincount(blocks.rows, d * g))[blocks.rows]
    heads = sp.csr_array((np.where(np.isfinite(g), g, 0.0), (blocks.rows, np.arange(len(g)))), (problem.m, len(g)))
    heads.eliminate_zeros()
    squares = sp.csr_array(heads.T @ heads)
    terms = abs(blocks.M) + abs(squares)
    tails = sp.csr_array((total := blocks.M + squares).multiply(abs(total) > CANCELLED * terms))
    is_cone = np.diff(heads.indptr) > 0
    is_cone[blocks.rows[~np.isfinite(terms.sum(axis=1))]] = False
    kept = np.flatnonzero(is_cone[blocks.rows])
    F, faults = _roots(tails[kept][:, kept], blocks.rows[kept], is_cone, watch)
    F = sp.csr_array((F.data, kept[F.indices], F.indptr), (F.shape[0], len(g)))
    is_off = np.abs(F.power(2).sum(axis=0) - tails.diagonal()) > CONSTANT_ROUNDING * terms.diagonal()
    is_cone[blocks.rows[is_off & blocks.is_constant]] = False
    return _gathered(blocks, heads, F, is_cone, [fault for fault in faults if is_cone[fault.row]])


def _tidy_sum(sums: Any, terms: Any) -> Floats:
    return np.where(np.abs(sums) > CANCELLED * terms, sums, 0.0)


def _as_blocks(problem: Problem) -> _Blocks:
    quadratic = quadratic_rows(problem)
    assert quadratic
    n, signs, rows = problem.n, signs_of(problem), quadratic.rows.astype(np.int64)
    A = sp.coo_array(sp.csr_array(compressed(problem)[1].to_scipy())[rows])
    sides, ones = np.where(signs > 0, problem.row_upper, problem.row_lower)[rows], np.full(A.nnz + len(rows), n)
    owners = np.concatenate((rows.repeat(np.diff(quadratic.starts)), rows[A.row], rows[A.row], rows))
    first, second = np.r_[quadratic.first, A.col, ones], np.r_[quadratic.second, ones[: A.nnz], A.col, ones[A.nnz :]]
    values = (
        np.r_[quadratic.values / 2, A.data / 2, A.data / 2, -np.where(signs[rows] != 0, sides, 0.0)] * signs[owners]
    )
    keys = np.unique(owners * (n + 1) + first)
    places = (keys.searchsorted(owners * (n + 1) + index) for index in (first, second))
    M = sp.csr_array((values, tuple(places)), (len(keys), len(keys)))
    M.eliminate_zeros()
    return _Blocks(M, keys // (n + 1), keys % (n + 1), keys % (n + 1) == n)


def _directions(blocks: _Blocks, watch: Watch) -> Floats:
    """A d for each indefinite row. One in few variables gives a head in few, whose sign the bounds then show."""
    Q = sp.coo_array(blocks.M.multiply(~blocks.is_constant).multiply(~blocks.is_constant[:, None]))
    Q.eliminate_zeros()
    (i, j), diagonal, d = Q.coords, Q.diagonal(), np.zeros(len(blocks.rows))
    # A negative square is best, and next the product that most outweighs the squares of its two variables.
    excess = np.abs(Q.data) / np.sqrt(np.abs(diagonal[i])) / np.sqrt(np.abs(diagonal[j]))
    is_square = (i == j) & (Q.data < 0)
    is_product = (excess > 1 + CURVATURE_ROUNDING) & (i != j) & (diagonal[i] >= diagonal[j])
    found = np.flatnonzero(is_square | is_product)
    found = found[np.lexsort((np.where(is_square, Q.data, -excess)[found], ~is_square[found], blocks.rows[i[found]]))]
    rows, best = np.unique(blocks.rows[i[found]], return_index=True)
    i, j, values = i[found[best]], j[found[best]], Q.data[found[best]]
    d[i] = np.where(diagonal[i] > 0, -values / diagonal[i], -np.sign(values))
    d[j] = 1.0
    rest = np.flatnonzero(~np.isin(blocks.rows, rows) & ~blocks.is_constant)
    others = sp.csr_array(Q)[rest][:, rest]
    for part, fault in indefinite_blocks(as_matrix("row_Q", others), blocks.rows[rest], watch):
        if fault.nonconvex and part.stop - part.start <= LARGEST_SEARCH:
            scales = 1 / np.sqrt(diagonal[rest[part]])
            scaled = others[part, part].toarray() * scales * scales[:, None]
            d[rest[part]] = scales * np.linalg.eigh(scaled).eigenvectors[:, 0]
    return d


def _roots(tails: Any, rows: Integers, is_cone: Flags, watch: Watch) -> tuple[sp.csr_array, list[Curvature]]:
    """Of the blocks that are semidefinite, or nearly. The others' rows are struck from `is_cone`."""
    faults, shift = [], np.zeros(len(rows))
    for part, fault in indefinite_blocks(as_matrix("row_Q", tails), rows, watch):
        # No entry is excused for being small beside the largest, which may be the square of an offset.
        is_cone[rows[part.start]] = not (fault.nonconvex or fault.excused)
        faults.append(fault._replace(row=int(rows[part.start])))
        shift[part] = 0.0 if fault.diagonal_shift is None else fault.diagonal_shift
    semidefinite = sp.diags_array(1.0 * is_cone[rows]) @ (tails + sp.diags_array(shift))
    return sp.csr_array(square_root(as_matrix("row_Q", semidefinite), watch).to_scipy()), faults


def _gathered(blocks: _Blocks, heads: Any, F: Any, is_cone: Flags, faults: list[Curvature]) -> DoubleCones:
    """A tail's row that shares a variable with the head comes second, so that u + v and u − v give u and v back."""
    owners, count = np.r_[np.arange(len(is_cone)), blocks.rows[F.indices[F.indptr[:-1]]]], len(is_cone)
    is_apart = abs(F) @ (abs(heads).sum(axis=0) * ~blocks.is_constant) == 0
    order = np.lexsort((np.r_[np.full(count, -1), is_apart], owners))
    order = order[is_cone[owners[order]]]
    both = sp.csr_array(sp.vstack([heads, F]))[order]
    matrix = sp.csr_array(
        (both.data, blocks.variables[both.indices], both.indptr), (len(order), blocks.variables[-1] + 1)
    )
    return DoubleCones(np.flatnonzero(is_cone), matrix, np.r_[np.flatnonzero(order < count), len(order)], faults)
