"""Checks the index arrays of a sparse matrix. SciPy trusts them, and writes out of bounds where they are wrong."""

from typing import Any

import numpy as np

from kernelqp.arrays import Floats, Integers
from kernelqp.errors import InvalidProblem

_FROM_ONE = " Indices start at 0. If these start at 1, as in R, MATLAB and Julia, subtract 1 from each."


def require_sound(field: str, matrix: Any) -> None:
    """Before SciPy is asked anything about it. The formats that are not named here check each index as they use it."""
    layout = getattr(matrix, "format", None)
    if layout in ("csr", "csc", "bsr"):
        _require_sound_lines(field, matrix)
    elif layout == "coo":
        for name, indices, size in zip(("col", "row"), matrix.coords[::-1], matrix.shape[::-1], strict=False):
            require_as_many(f"{field}.{name}", indices, f"{field}.data", matrix.data)
            require_in_range(f"{field}.{name}", indices, size)
    elif layout == "dia":
        require_as_many(f"{field}.offsets", matrix.offsets, f"{field}.data", matrix.data)
    elif layout == "lil":
        for row, (columns, entries) in enumerate(zip(matrix.rows, matrix.data, strict=True)):
            require_as_many(f"{field}.rows[{row}]", columns, f"{field}.data[{row}]", entries)
        require_in_range(f"{field}.rows", matrix.tocsr().indices, matrix.shape[1])


def _require_sound_lines(field: str, matrix: Any) -> None:
    """The arrays may have unused room at their end."""
    shape, indptr, indices = (1, *matrix.shape)[-2:], matrix.indptr, matrix.indices
    if matrix.format == "bsr":
        shape = tuple(size // block for size, block in zip(shape, matrix.blocksize, strict=True))
    lines, size = shape[::-1] if matrix.format == "csc" else shape
    room = min(len(indices), len(matrix.data))
    used = min(int(indptr[-1]), room) if len(indptr) else 0
    require_pointers(f"{field}.indptr", indptr, lines, used)
    require_in_range(f"{field}.indices", indices[:used], size)


def require_pointers(field: str, indptr: Integers, lines: int, entries: int) -> None:
    if len(indptr) != lines + 1:
        raise InvalidProblem(f"{field} has {len(indptr)} entries but the shape asks for {lines + 1}.", field)
    if indptr[0] != 0 or indptr[-1] != entries or np.count_nonzero(indptr[1:] < indptr[:-1]):
        message = f"{field} must start at 0, never decrease, and end at the number of entries, {entries}."
        raise InvalidProblem(message + (_FROM_ONE if indptr[0] == 1 else ""), field)


def require_as_many(field: str, indices: Any, other_field: str, entries: Any) -> None:
    if len(indices) != len(entries):
        message = f"{field} has {len(indices)} entries but {other_field} has {len(entries)}. The sizes must agree."
        raise InvalidProblem(message, field)


def require_in_range(field: str, array: Floats | Integers, limit: int) -> None:
    # Without its sign, a negative index is too large as well.
    outside = array.view(np.uint32) >= min(limit, 2**31) if array.dtype == np.int32 else (array < 0) | (array >= limit)
    if np.count_nonzero(outside):
        entry = np.argmax(outside)
        message = f"{field}[{entry}] is {array[entry]:.15g}. It must be from 0 to {limit - 1}."
        raise InvalidProblem(message + (_FROM_ONE if array.min() >= 1 and array.max() == limit else ""), field)
