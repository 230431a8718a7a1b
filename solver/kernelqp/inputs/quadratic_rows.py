"""Reads `row_Q`, the matrices of a problem's quadratic rows."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.errors import InvalidProblem, shortened
from kernelqp.inputs.matrices import as_square_part
from kernelqp.inputs.names import name_beside
from kernelqp.inputs.selection import indices_of
from kernelqp.inputs.symmetry import symmetric
from kernelqp.matrices import Matrix, QuadraticRows

Entries = tuple[Integers, Integers, Floats]


class Earlier(NamedTuple):
    """The quadratic rows of a problem with m rows and n variables, then any edits in place, and then a new `row_Q`."""

    held: QuadraticRows
    m: int
    n: int
    edited: dict[int, Matrix]
    changes: Any = None


class _Read(NamedTuple):
    """One row's matrix. Its size is None if the row is to be linear."""

    row: int | str
    size: int | None
    entries: Entries


class RowTerms:
    """`row_Q` as it was given, read before the problem's sizes and names are known, which it may have to tell."""

    def __init__(self, given: Any) -> None:
        self._earlier = given if isinstance(given, Earlier) else None
        self._whole = given if isinstance(given, QuadraticRows) else None  # it came from a problem or a reader
        changes = self._earlier.changes if self._earlier else None if self._whole else given
        self._read = [_read(row, matrix) for row, matrix in pairs_in(changes)]
        self._is_given = changes is not None

    def variables(self) -> int:
        """As many as the first matrix has columns, or 0."""
        return next((read.size for read in self._read if read.size), 0)

    def __len__(self) -> int:
        return len(self._whole.rows) if self._whole else len(self._read)

    def placed(self, n: int, reason: str, m: int, names: Sequence[str] | None) -> QuadraticRows | None:
        """For a problem of these sizes; `reason` says where n comes from."""
        if self._whole:
            return self._whole
        for row, size, _ in self._read:
            if size not in (None, n):
                raise InvalidProblem(f"{_field(row)} is {size} × {size} but {reason}. It must be {n} × {n}.", "row_Q")
        rows = indices_of("row_Q", [read.row for read in self._read], m, names)
        if len(rows) < len(self._read):
            raise InvalidProblem("row_Q has two matrices for one row. Give their sum.", "row_Q")
        given = {row: read.entries for row, read in zip(rows, self._read, strict=True)}
        earlier = self._earlier
        if earlier and (earlier.n, earlier.m) == (n, m):
            if not given and not earlier.edited:
                return earlier.held
            kept = {row: earlier.held.entries(k) for k, row in enumerate(earlier.held.rows.tolist())}
            edited = {row: matrix for row, matrix in earlier.edited.items() if row not in given}
            return gathered(kept | {row: _read(row, matrix).entries for row, matrix in edited.items()} | given)
        if earlier and not self._is_given:
            message = f"This changes {earlier.n} variables and {earlier.m} rows to {n} and {m}."
            raise InvalidProblem(f"{message} Give row_Q again, with the matrix of every quadratic row.", "row_Q")
        return gathered(given)


def pairs_in(row_Q: Any) -> list[tuple[Any, Any]]:
    """Each row with its matrix, unchecked, from a mapping or from a document's list."""
    if row_Q is None:
        return []
    if isinstance(row_Q, Mapping) and not sp.issparse(row_Q):
        return list(row_Q.items())
    if isinstance(row_Q, list | tuple) and all(isinstance(e, Mapping) and e.keys() == {"row", "Q"} for e in row_Q):
        return [(entry["row"], entry["Q"]) for entry in row_Q]
    raise InvalidProblem('row_Q must give each matrix with its row\'s name or index, as in {"risk": Q}.', "row_Q")


def new_matrices(row_Q: Any) -> dict[str, Any]:
    """Those that the caller gave, by what a message calls them."""
    given = row_Q.changes if isinstance(row_Q, Earlier) else row_Q
    return {_field(row): matrix for row, matrix in given.items()} if isinstance(given, dict) else {}


def _field(row: int | str) -> str:
    return f"row_Q[{shortened(row)!r}]" if isinstance(row, str) else f"row_Q[{row}]"


def _read(key: Any, matrix: Any) -> _Read:
    row = key.item() if isinstance(key, np.generic) else key
    if not isinstance(row, str) and type(row) is not int:
        raise InvalidProblem(f"row_Q has a {type(row).__name__} for a row. Give its name or its index.", "row_Q")
    if matrix is None:
        return _Read(row, None, (np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)))
    try:
        size, used, part = as_square_part(_field(row), matrix)
        Q = symmetric(part, None, _field(row), used)
    except InvalidProblem as error:
        raise InvalidProblem(str(error), "row_Q") from None
    return _Read(row, size, (used[Q.indices], used.repeat(Q.indptr[1:] - Q.indptr[:-1]), Q.data))


def gathered(entries: Mapping[int, Entries]) -> QuadraticRows | None:
    """From each row's entries, which are already as `QuadraticRows` has them. A row with none is linear."""
    rows = sorted(row for row, (_, _, values) in entries.items() if len(values))
    if not rows:
        return None
    first, second, values = zip(*(entries[row] for row in rows), strict=True)
    starts = np.cumsum([0, *map(len, values)], dtype=np.int32)
    return QuadraticRows(np.array(rows, np.int32), starts, *map(np.concatenate, (first, second, values)))


def require_one_side(quadratic: QuadraticRows, lower: Floats, upper: Floats, names: Sequence[str] | None) -> None:
    """Between two sides, the points of a quadratic row are no convex set."""
    has_two = np.isfinite(lower[quadratic.rows]) & np.isfinite(upper[quadratic.rows])
    if np.count_nonzero(has_two):
        i = int(quadratic.rows[np.argmax(has_two)])
        raise InvalidProblem(
            f"Row {i}{name_beside(i, names)} is quadratic and has two limits, {lower[i]:.15g} and {upper[i]:.15g}, "
            "which is not convex. Keep row_upper if its matrix is positive semidefinite, or row_lower if negative.",
            "row_Q",
        )
