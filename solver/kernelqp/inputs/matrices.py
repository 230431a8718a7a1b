"""Reads the matrices of a problem into canonical CSC form: sorted, with no repeats and no stored zeros."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import NONE, Floats, Integers
from kernelqp.errors import InvalidProblem, unknown_name
from kernelqp.inputs.indices import require_as_many, require_in_range, require_pointers, require_sound
from kernelqp.inputs.screens import compress, make_canonical
from kernelqp.inputs.vectors import DOUBLE, as_floats, as_vector, not_finite, require_finite
from kernelqp.matrices import Compressed
from kernelqp.runtime import library

# Indices are held in 32 bits.
_MAX_INDEX = 2**31 - 1
_CSC = (sp.csc_array, sp.csc_matrix)
_INDEX = np.dtype(np.int32)
_INDEX_ARRAYS = {"csc": ("indptr", "indices"), "csr": ("indptr", "indices"), "coo": ("row", "col")}


def as_matrix(field: str, value: Any) -> Compressed:
    """A copy of the matrix. An empty list gives shape (0, 0), and a flat list one row."""
    if matrix := _the_short_way(value):
        return matrix
    if hasattr(value, "tocsc") and value.ndim == 2:
        return _from_scipy(field, value)
    if isinstance(value, Mapping):
        parts = _from_parts(field, value)
        return _tidied(field, parts) if isinstance(parts, Compressed) else _from_scipy(field, parts)
    return _from_dense(field, as_floats(field, value))


def as_square_part(field: str, value: Any) -> tuple[int, Integers, Compressed]:
    """A square matrix's size, some of its indices, and the matrix on those, which has all its entries.

    A list of entries takes time and memory in proportion to them, whatever its shape.
    """
    if isinstance(value, Mapping) and not sp.issparse(value) and str(value.get("format")) == "coo":
        value = _from_parts(field, value)
    is_listed = getattr(value, "format", None) == "coo" and value.ndim == 2 and value.dtype.kind in "fiub"
    matrix = value if is_listed else as_matrix(field, value)
    size, columns = matrix.shape
    if size != columns:
        raise InvalidProblem(f"{field} is {size} × {columns}. It must be square.", field)
    if not is_listed:
        return size, np.arange(size, dtype=np.int32), matrix
    require_sound(field, value)
    used, places = np.unique(np.concatenate(value.coords), return_inverse=True)
    count, width = len(value.data), len(used)
    keys, targets = np.unique(places[count:].astype(np.int64) * width + places[:count], return_inverse=True)
    sums = np.bincount(targets, value.data.astype(np.float64), len(keys)).astype(np.float64, copy=False)
    (columns, rows), sums = np.divmod(keys[sums != 0], width or 1), sums[sums != 0]
    if np.count_nonzero(finite := np.isfinite(sums)) < len(sums):
        entry = np.argmin(finite)
        raise not_finite(field, (used[rows[entry]], used[columns[entry]]), sums[entry])
    return size, used.astype(np.int32), _csc(sums, rows, columns.searchsorted(np.arange(width + 1)), (width, width))


def on_same_pattern(value: Any, earlier: Compressed) -> Compressed | None:
    """A copy that shares the earlier one's indices, if this is a sound CSC or dense matrix with those indices."""
    matrix = _the_short_way(value)
    if matrix is None or matrix.shape != earlier.shape or len(matrix.data) != len(earlier.data):
        return None
    is_full = len(matrix.data) == matrix.shape[0] * matrix.shape[1]
    if is_full or (np.array_equal(matrix.indptr, earlier.indptr) and np.array_equal(matrix.indices, earlier.indices)):
        return Compressed(matrix.data, earlier.indices, earlier.indptr, earlier.shape)
    return None


def _the_short_way(value: Any) -> Compressed | None:
    """For what NumPy and SciPy usually hold, and for what came from a problem."""
    if isinstance(value, Compressed):
        return value
    if not library.is_loaded:
        return None
    if type(value) is np.ndarray:
        return _screened_dense(value)
    return _screened(value.data, value.indices, value.indptr, value.shape) if type(value) in _CSC else None


def empty_matrix(rows: int, columns: int) -> Compressed:
    """A matrix of zeros."""
    return _csc(np.empty(0), np.empty(0, np.int32), np.zeros(columns + 1, np.int32), (rows, columns))


def _csc(data: Floats, indices: Integers, indptr: Integers, shape: tuple[int, ...]) -> Compressed:
    if max(len(data), *shape) > _MAX_INDEX:
        raise InvalidProblem(f"A matrix may have at most {_MAX_INDEX} rows, columns and entries.")
    return Compressed(data, indices.astype(np.int32), indptr.astype(np.int32), (int(shape[0]), int(shape[1])))


def _screened(data: Any, indices: Any, indptr: Any, shape: tuple[int, int]) -> Compressed | None:
    usual = type(data) is type(indices) is type(indptr) is np.ndarray and data.ndim == indices.ndim == 1
    usual = usual and data.dtype == DOUBLE and indices.dtype.kind == indptr.dtype.kind == "i"
    if not (usual and indptr.shape == (shape[1] + 1,) and shape[0] < _MAX_INDEX):
        return None
    matrix = Compressed(data.copy(), indices.astype(_INDEX), indptr.astype(_INDEX), shape)
    if not indices.dtype is indptr.dtype is _INDEX and (
        np.count_nonzero(matrix.indices != indices) or np.count_nonzero(matrix.indptr != indptr)
    ):
        return None
    return matrix if make_canonical(matrix.data, matrix.indices, matrix.indptr, shape[0]) else None


def _screened_dense(array: Any) -> Compressed | None:
    if not (array.ndim == 2 and array.dtype is DOUBLE and (flags := array.flags).aligned):
        return None
    size, shape, is_by_rows = array.size, array.shape, not flags.f_contiguous
    if not (0 < shape[1] < _MAX_INDEX and size < _MAX_INDEX):
        return None
    data, indices, indptr = np.empty(size), np.empty(size, _INDEX), np.empty(shape[1] + 1, _INDEX)
    if (count := compress(array.ravel("C" if is_by_rows else "F"), is_by_rows, data, indices, indptr)) == size:
        return Compressed(data, indices, indptr, shape)
    return None if count == NONE else Compressed(data[:count].copy(), indices[:count].copy(), indptr, shape)


def _is_ascending(matrix: Compressed) -> bool:
    """Whether each column's rows are. SciPy's own answer dates from before any edit in place."""
    is_in_place = np.empty(len(matrix.indices) + 1, bool)
    np.greater(matrix.indices[1:], matrix.indices[:-1], out=is_in_place[1:-1])
    is_in_place.put(matrix.indptr, True)
    return bool(np.count_nonzero(is_in_place) == len(is_in_place))


def _from_scipy(field: str, value: Any) -> Compressed:
    if value.dtype.kind not in "fiub":
        raise InvalidProblem(f"{field} holds {value.dtype} entries. They must be real numbers.", field)
    require_sound(field, value)
    # Repeats are summed in double precision, where small integer types cannot overflow.
    csc = (value if value.dtype == np.float64 else value.astype(np.float64)).tocsc()
    count = int(csc.indptr[-1])
    return _tidied(field, _csc(csc.data[:count].copy(), csc.indices[:count], csc.indptr, csc.shape))


def _tidied(field: str, matrix: Compressed) -> Compressed:
    """From sound arrays that nobody else holds."""
    if not _is_ascending(matrix) or np.count_nonzero(matrix.data != 0) < len(matrix.data):
        tidy = matrix.to_scipy()
        tidy.sum_duplicates()
        tidy.eliminate_zeros()
        matrix = _csc(tidy.data, tidy.indices, tidy.indptr, tidy.shape)
    finite = np.isfinite(matrix.data)
    if np.count_nonzero(finite) < len(finite):
        entry = int(np.argmin(finite))
        column = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
        raise not_finite(field, (matrix.indices[entry], column), matrix.data[entry])
    return matrix


def _from_dense(field: str, array: Floats) -> Compressed:
    if array.ndim > 2:
        raise InvalidProblem(f"{field} has shape {array.shape}. It must be a list of rows.", field)
    array = array.reshape(0, 0) if array.shape == (0,) else np.atleast_2d(array)
    require_finite(field, array)
    columns = np.ascontiguousarray(array.T)
    stored = columns != 0
    indptr = np.concatenate(([0], np.cumsum(np.count_nonzero(stored, axis=1))))
    rows = np.broadcast_to(np.arange(len(array), dtype=np.int32), columns.shape)
    return _csc(columns[stored], rows[stored], indptr, array.shape)


def _from_parts(field: str, parts: Mapping[str, Any]) -> Any:
    """SciPy's matrix, unless it is in CSC form already."""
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
        require_as_many(f"{field}.{key}", array, f"{field}.data", data)
        return array

    if layout == "coo":
        return sp.coo_array((data, (indices("row", shape[0]), indices("col", shape[1]))), shape)
    inner, outer = shape if layout == "csc" else shape[::-1]
    indptr = _as_indices(f"{field}.indptr", parts["indptr"], len(data) + 1)
    require_pointers(f"{field}.indptr", indptr, outer, len(data))
    matrix = _csc(data, indices("indices", inner), indptr, (inner, outer))
    return matrix if layout == "csc" else matrix.to_scipy().T


def _as_indices(field: str, value: Any, limit: int) -> Integers:
    is_whole = type(value) is np.ndarray and value.dtype == np.int32 and value.ndim == 1
    array = value if is_whole else np.atleast_1d(as_vector(field, value))
    if not is_whole and (broken := array != np.floor(array)).any():
        entry = np.argmax(broken)
        raise InvalidProblem(f"{field}[{entry}] is {array[entry]:g}. It must be a whole number.", field)
    require_in_range(field, array, limit)
    return array.astype(np.int32, copy=False)
