"""Reads the matrices of a problem into canonical CSC form: sorted, with no repeats and no stored zeros."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.errors import InvalidProblem, unknown_name
from kernelqp.vectors import as_floats, as_vector, not_finite, require_finite

Matrix: TypeAlias = "sp.csc_array[np.float64]"

# Indices are held in 32 bits.
_MAX_INDEX = 2**31 - 1
# Two mirrored entries may differ by this much, beside their own size or their diagonal's: the rounding of a
# product such as F @ S @ F.T, or of a matrix printed to eleven digits.
_ASYMMETRY = 1e-10
_INDEX_ARRAYS = {"csc": ("indptr", "indices"), "csr": ("indptr", "indices"), "coo": ("row", "col")}


def as_matrix(field: str, value: Any) -> Matrix:
    """A copy of the matrix. An empty list gives shape (0, 0), and a flat list one row."""
    if isinstance(value, Mapping):
        matrix = _from_parts(field, value)
    elif hasattr(value, "tocsc") and value.ndim == 2:
        matrix = _from_scipy(field, value)
    else:
        return _from_dense(field, as_floats(field, value))
    matrix.sum_duplicates()
    finite = np.isfinite(matrix.data)
    if not finite.all():
        entry = int(np.argmin(finite))
        raise not_finite(field, _coordinates(matrix, entry), matrix.data[entry])
    if not matrix.data.all():
        matrix.eliminate_zeros()
    return matrix


def empty_matrix(rows: int, columns: int) -> Matrix:
    """A matrix of zeros."""
    return _csc(np.empty(0), np.empty(0, np.int32), np.zeros(columns + 1, np.int32), (rows, columns))


def symmetric(Q: Matrix, triangle: str | None) -> Matrix:
    """The whole of Q: mirrored from the given triangle, or checked and averaged."""
    if triangle is not None:
        return _mirrored(Q, triangle)
    by_rows = Q.tocsr()
    if (Q.indptr == by_rows.indptr).all() and (Q.indices == by_rows.indices).all():
        if (Q.data == by_rows.data).all():
            return Q
        average = _csc(Q.data / 2 + by_rows.data / 2, Q.indices, Q.indptr, Q.shape)
    else:
        average = as_matrix("Q", Q / 2 + Q.T / 2)
    _require_rounding_only(Q, average)
    return as_matrix("Q", average)


def _require_rounding_only(Q: Matrix, average: Matrix) -> None:
    excess = sp.coo_array(Q - average)
    root = np.sqrt(np.abs(Q.diagonal()))
    suspect = 2 * np.abs(excess.data) > _ASYMMETRY * root[excess.row] * root[excess.col]
    if not suspect.any():
        return
    rows, columns = excess.row[suspect], excess.col[suspect]
    real = 2 * np.abs(excess.data[suspect]) > _ASYMMETRY * np.abs(average[rows, columns])
    if not real.any():
        return
    i, j = sorted((int(rows[real][0]), int(columns[real][0])))
    advice = "Q must be symmetric; if the difference is noise, pass (Q + Q')/2."
    for half, other in (("upper", sp.tril(Q, -1)), ("lower", sp.triu(Q, 1))):
        if other.nnz == 0:
            advice = f'If Q holds only its {half} half, set Q_triangle to "{half}".'
    raise InvalidProblem(f"Q[{i},{j}] is {Q[i, j]:.12g} but Q[{j},{i}] is {Q[j, i]:.12g}. {advice}", "Q")


def _mirrored(Q: Matrix, triangle: str) -> Matrix:
    if not isinstance(triangle, str) or triangle not in ("upper", "lower"):
        raise InvalidProblem('Q_triangle must be "upper" or "lower", or be left out.', "Q_triangle")
    above, below = sp.triu(Q, 1, format="coo"), sp.tril(Q, -1, format="coo")
    given, stray = (above, below) if triangle == "upper" else (below, above)
    if stray.nnz:
        raise InvalidProblem(
            f'Q_triangle is "{triangle}" but Q[{stray.row[0]},{stray.col[0]}] is {stray.data[0]:.12g}. '
            "Give that half alone, or leave Q_triangle out.",
            "Q",
        )
    return as_matrix("Q", Q + given.T)


def _csc(data: Floats, indices: Integers, indptr: Integers, shape: tuple[int, ...]) -> Matrix:
    if max(len(data), *shape) > _MAX_INDEX:
        raise InvalidProblem(f"A matrix may have at most {_MAX_INDEX} rows, columns and entries.")
    return sp.csc_array((data, indices.astype(np.int32), indptr.astype(np.int32)), shape=(shape[0], shape[1]))


def _coordinates(matrix: Matrix, entry: int) -> tuple[int, int]:
    return int(matrix.indices[entry]), int(np.searchsorted(matrix.indptr, entry, side="right")) - 1


def _from_scipy(field: str, value: Any) -> Matrix:
    if value.dtype.kind not in "fiub":
        raise InvalidProblem(f"{field} holds {value.dtype} entries. They must be real numbers.", field)
    # Repeats are summed in double precision, where small integer types cannot overflow.
    csc = value.astype(np.float64, copy=False).tocsc()
    _require_in_range(f"{field}.indices", csc.indices, csc.shape[0])
    return _csc(csc.data.copy(), csc.indices, csc.indptr, csc.shape)


def _from_dense(field: str, array: Floats) -> Matrix:
    if array.ndim > 2:
        raise InvalidProblem(f"{field} has shape {array.shape}. It must be a list of rows.", field)
    array = array.reshape(0, 0) if array.shape == (0,) else np.atleast_2d(array)
    require_finite(field, array)
    columns = np.ascontiguousarray(array.T)
    stored = columns != 0
    indptr = np.concatenate(([0], np.cumsum(np.count_nonzero(stored, axis=1))))
    rows = np.broadcast_to(np.arange(len(array), dtype=np.int32), columns.shape)
    return _csc(columns[stored], rows[stored], indptr, array.shape)


def _from_parts(field: str, parts: Mapping[str, Any]) -> Matrix:
    layout = parts.get("format")
    if not isinstance(layout, str) or layout not in _INDEX_ARRAYS:
        raise InvalidProblem(f'{field}.format must be "csc", "csr" or "coo".', f"{field}.format")
    keys = ("format", "shape", *_INDEX_ARRAYS[layout], "data")
    for key in parts:
        if key not in keys:
            raise InvalidProblem(unknown_name(f"field of a {layout} matrix", str(key), keys), field)
    for key in keys:
        if parts.get(key) is None:
            raise InvalidProblem(
                f"{field}.{key} is missing. A {layout} matrix has {', '.join(keys)}.", f"{field}.{key}"
            )
    sizes = _as_indices(f"{field}.shape", parts["shape"], _MAX_INDEX)
    if len(sizes) != 2:
        raise InvalidProblem(f"{field}.shape must be [rows, columns].", f"{field}.shape")
    shape = (int(sizes[0]), int(sizes[1]))
    data = np.atleast_1d(as_vector(f"{field}.data", parts["data"]))

    def indices(key: str, limit: int) -> Integers:
        array = _as_indices(f"{field}.{key}", parts[key], limit)
        if len(array) != len(data):
            message = f"{field}.{key} has {len(array)} entries but {field}.data has {len(data)}. The sizes must agree."
            raise InvalidProblem(message, f"{field}.{key}")
        return array

    if layout == "coo":
        return _from_scipy(field, sp.coo_array((data, (indices("row", shape[0]), indices("col", shape[1]))), shape))
    inner, outer = shape if layout == "csc" else shape[::-1]
    indptr = _as_pointers(f"{field}.indptr", parts["indptr"], outer, len(data))
    matrix = _csc(data, indices("indices", inner), indptr, (inner, outer))
    return matrix if layout == "csc" else matrix.T.tocsc()


def _as_pointers(field: str, value: Any, lines: int, entries: int) -> Integers:
    indptr = _as_indices(field, value, entries + 1)
    if len(indptr) != lines + 1:
        raise InvalidProblem(f"{field} has {len(indptr)} entries but the shape asks for {lines + 1}.", field)
    if indptr[0] != 0 or indptr[-1] != entries or (np.diff(indptr) < 0).any():
        raise InvalidProblem(
            f"{field} must start at 0, never fall, and end at the number of entries, {entries}.", field
        )
    return indptr


def _as_indices(field: str, value: Any, limit: int) -> Integers:
    array = np.atleast_1d(as_vector(field, value))
    if (broken := array != np.floor(array)).any():
        entry = np.argmax(broken)
        raise InvalidProblem(f"{field}[{entry}] is {array[entry]:g}. It must be a whole number.", field)
    _require_in_range(field, array, limit)
    return array.astype(np.int32)


def _require_in_range(field: str, array: Floats | Integers, limit: int) -> None:
    if len(array) and (array.min() < 0 or array.max() >= limit):
        entry = np.argmax((array < 0) | (array >= limit))
        raise InvalidProblem(f"{field}[{entry}] is {array[entry]:.15g}. It must be from 0 to {limit - 1}.", field)
