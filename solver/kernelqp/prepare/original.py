"""The user's problem as compiled code reads it: always minimising, and otherwise untouched."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.matrices import Cones, QuadraticRows
from kernelqp.prepare.columns import Columns, as_columns, as_scipy, stacked
from kernelqp.problem import Problem, checked_vectors, compressed, cones_of, quadratic_rows
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, copy, floats, integers
from kernelqp.runtime.structs import Struct, struct


@struct
class Terms(Struct):
    """The quadratic rows' matrices, entry by entry: each adds ½·value·x[first]·x[second] to the value of its node."""

    nodes: Integers
    first: Integers
    second: Integers
    values: Floats


@struct
class Original(Struct):
    """`lower` and `upper` hold the bounds of the n variables and then those of the rows.

    The cones' rows follow the m others in A, with both bounds at −h. So their z continues y, in A'y and in the support.
    """

    Q: Columns
    A: Columns
    c: Floats
    lower: Floats
    upper: Floats
    cones: Integers  # the first node of each, and then the number of nodes; empty if there are none
    has_terms: bool
    terms: Terms
    # Of a conic form: the problem that it stands for, and the quadratic rows that have become its last cones.
    stated: "Original"
    lowered: Integers
    # Of a restated one: the user's x is `origin` more than its own, and the objective `constant` more. Its variables
    # are expected to have these `sizes`, where those are not 0.
    origin: Floats
    constant: float
    sizes: Floats


def minimising(arena: Arena, problem: Problem) -> Original:
    """The problem's data, with the objective negated if it is to be maximised."""
    (Q, A), sign = compressed(problem), -1.0 if problem.sense == "maximize" else 1.0
    curvatures, vectors = -Q.data if sign < 0 else Q.data, checked_vectors(problem)
    original = _linear_part(arena, Q.indptr, Q.indices, curvatures, A.indptr, A.indices, A.data, vectors, sign)
    if (cones := cones_of(problem)) is not None:
        _add_cones(arena, original, cones.matrix.indptr, cones.matrix.indices, cones.matrix.data, cones.sizes)
        _load_offset(original, cones.offset, cones.sizes)
    if (rows := quadratic_rows(problem)) is not None:
        original.has_terms = True
        original.assign("terms", _terms(rows, problem.n))
    return original


@entry
def _linear_part(
    arena: Arena,
    Q_starts: Integers,
    Q_rows: Integers,
    Q_values: Floats,
    A_starts: Integers,
    A_rows: Integers,
    A_values: Floats,
    vectors: Floats,
    sign: float,
) -> Original:
    original, Q, A, n = Original(arena), Columns(arena), Columns(arena), len(Q_starts) - 1
    Q.starts, Q.rows, Q.values, original.Q = Q_starts, Q_rows, Q_values, Q
    A.starts, A.rows, A.values, original.A = A_starts, A_rows, A_values, A
    size = (len(vectors) - n) // 2
    original.c, original.lower, original.upper = floats(arena, n), floats(arena, size), floats(arena, size)
    _load_vectors(original, vectors, sign)
    return original


@entry
def _add_cones(
    arena: Arena, original: Original, starts: Integers, rows: Integers, values: Floats, sizes: Integers
) -> None:
    """With offsets of 0. A cone of one row gets a second, empty one."""
    G, n, cones, row = Columns(arena), len(original.c), integers(arena, len(sizes) + 1), 0
    G.starts, G.rows, G.values, cones[0] = starts, rows, values, len(original.lower)
    for k, size in enumerate(sizes):
        cones[k + 1] = cones[k] + max(size, 2)
    places = integers(arena, cones[len(sizes)] - cones[0])
    for k, size in enumerate(sizes):
        for i in range(size):
            places[row + i] = cones[k] + i - n
        row += size
    lower, upper = floats(arena, cones[len(sizes)]), floats(arena, cones[len(sizes)])
    copy(original.lower, lower)
    copy(original.upper, upper)
    original.A, original.cones, original.lower, original.upper = (
        stacked(arena, original.A, G, places),
        cones,
        lower,
        upper,
    )


def load_vectors(original: Original, problem: Problem) -> None:
    """Those of a problem with the same matrices."""
    _load_vectors(original, checked_vectors(problem), -1.0 if problem.sense == "maximize" else 1.0)
    if (cones := cones_of(problem)) is not None:
        _load_offset(original, cones.offset, cones.sizes)


@entry
def _load_vectors(original: Original, vectors: Floats, sign: float) -> None:
    n = len(original.c)
    for j in range(n):
        original.c[j] = sign * vectors[j]
    copy(vectors[n : (n + len(vectors)) // 2], original.lower)
    copy(vectors[(n + len(vectors)) // 2 :], original.upper)


@entry
def _load_offset(original: Original, offset: Floats, sizes: Integers) -> None:
    row = 0
    for k, size in enumerate(sizes):
        for i in range(size):
            original.lower[original.cones[k] + i] = original.upper[original.cones[k] + i] = -offset[row + i]
        row += size


def own_rows(cones: Cones, values: Floats) -> Floats:
    """From one value for each row of these cones that the user gave, those of the original's rows."""
    return np.insert(values, cones.sizes.cumsum()[cones.sizes == 1], 0.0) if 1 in cones.sizes else values


def given_rows(cones: Cones, values: Floats) -> Floats:
    """From one value for each of the original's rows of these cones, those of the rows that the user gave."""
    if len(values) == len(cones.offset):
        return values
    return np.delete(values, np.maximum(cones.sizes, 2).cumsum()[cones.sizes == 1] - 1)


def _terms(rows: QuadraticRows, n: int) -> Terms:
    nodes = (n + rows.rows).repeat(np.diff(rows.starts)).astype(np.int32)
    return Terms(nodes=nodes, first=rows.first, second=rows.second, values=rows.values)


@compiled
def first_cone_node(original: Original) -> int:
    """Or the number of nodes, if there is no cone."""
    return int(original.cones[0]) if len(original.cones) else len(original.lower)


def load_Q(original: Original, problem: Problem) -> None:
    """That of a problem whose Q has the same pattern."""
    values = compressed(problem)[0].data
    original.Q.assign("values", -values if problem.sense == "maximize" else values)


def changed(original: Original, **changes: Any) -> Original:
    """A problem that shares the other data."""
    names = ("Q", "A", "c", "lower", "upper", "cones", *(("has_terms", "terms") if original.has_terms else ()))
    return Original(**{name: getattr(original, name) for name in names} | changes)


def with_shifted_diagonal(original: Original, diagonal_shift: Floats) -> Original:
    """The problem with this added to Q's diagonal."""
    return changed(original, Q=as_columns(as_scipy(original.Q, len(diagonal_shift)) + sp.diags_array(diagonal_shift)))


@np.errstate(all="ignore")
def tangent(original: Original, x: Floats) -> Original:
    """The problem with each quadratic row replaced by its tangent at x, which every feasible point meets too."""
    if not original.has_terms:
        return original
    terms, n, size = original.terms, len(x), original.lower_length
    slopes = terms.values * x[terms.second]
    A = as_scipy(original.A, size - n) + sp.coo_array((slopes, (terms.nodes - n, terms.first)), shape=(size - n, n))
    rise = np.bincount(terms.nodes, slopes * x[terms.first] / 2, size)
    return changed(original, A=as_columns(A), lower=original.lower + rise, upper=original.upper + rise, has_terms=False)
