"""A matrix in CSC form, with its arithmetic. On a small problem, SciPy's objects would take longer than the solve."""

from typing import Any

import numpy as np

from kernelqp.arrays import Floats, Integers
from kernelqp.inputs.matrices import as_matrix
from kernelqp.linalg.products import LONG_PRODUCT, dense_product, sparse_product
from kernelqp.matrices import Compressed, Matrix
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, floats, integers
from kernelqp.runtime.structs import Struct, struct


@struct
class Columns(Struct):
    starts: Integers
    rows: Integers
    values: Floats


def columns_of(matrix: Compressed) -> Columns:
    return Columns(starts=matrix.indptr, rows=matrix.indices, values=matrix.data)


def as_columns(matrix: Any) -> Columns:
    """From SciPy's."""
    return columns_of(as_matrix("A", matrix))


def as_scipy(columns: Columns, rows: int) -> Matrix:
    """The same matrix, for SciPy's arithmetic."""
    return Compressed(columns.values, columns.rows, columns.starts, (rows, len(columns.starts) - 1)).to_scipy()


def new_columns(count: int, room: int) -> Columns:
    """Empty, with room for this many entries."""
    return Columns(starts=np.zeros(count + 1, np.int32), rows=np.empty(room, np.int32), values=np.empty(room))


def times(matrix: Columns, rows: int, x: Floats, *, sizes: bool = False) -> Floats:
    """The product, or with `sizes` that of the entries' absolute values."""
    _add_product(matrix, x, product := np.zeros(rows), sizes)
    return product


def transposed_times(matrix: Columns, y: Floats, *, sizes: bool = False) -> Floats:
    _add_transposed_product(matrix, y, product := np.zeros(matrix.starts_length - 1), sizes)
    return product


def negated_transpose(matrix: Columns, rows: int) -> Columns:
    """With an empty column before the others."""
    _turn(matrix, turned := new_columns(rows + 1, matrix.rows_length))
    return turned


@compiled
def room_for_columns(arena: Arena, count: int, room: int) -> Columns:
    matrix = Columns(arena)
    matrix.starts, matrix.rows, matrix.values = integers(arena, count + 1), integers(arena, room), floats(arena, room)
    return matrix


@compiled
def stacked(arena: Arena, top: Columns, bottom: Columns, places: Integers) -> Columns:
    """The second matrix under the first, with its rows in these places."""
    both, end = room_for_columns(arena, len(top.starts) - 1, len(top.rows) + len(bottom.rows)), 0
    for j in range(len(top.starts) - 1):
        for p in range(top.starts[j], top.starts[j + 1]):
            both.rows[end], both.values[end], end = top.rows[p], top.values[p], end + 1
        for p in range(bottom.starts[j], bottom.starts[j + 1]):
            both.rows[end], both.values[end], end = places[bottom.rows[p]], bottom.values[p], end + 1
        both.starts[j + 1] = end
    return both


@compiled
def column_product(matrix: Columns, j: int, x: Floats) -> tuple[float, float]:
    """Column j times a vector with one entry for each of the matrix's rows, and the terms of that."""
    first, end = matrix.starts[j], matrix.starts[j + 1]
    if end - first >= LONG_PRODUCT and matrix.rows[end - 1] - matrix.rows[first] == end - first - 1:
        return dense_product(matrix.values[first:end], x[matrix.rows[first] :])
    return sparse_product(matrix.values, matrix.rows, first, end, x)


@entry
def _add_product(matrix: Columns, x: Floats, product: Floats, sizes: bool) -> None:
    for j in range(len(x)):
        for p in range(matrix.starts[j], matrix.starts[j + 1]):
            product[matrix.rows[p]] += (abs(matrix.values[p]) if sizes else matrix.values[p]) * x[j]


@entry
def _add_transposed_product(matrix: Columns, y: Floats, product: Floats, sizes: bool) -> None:
    for j in range(len(product)):
        for p in range(matrix.starts[j], matrix.starts[j + 1]):
            product[j] += (abs(matrix.values[p]) if sizes else matrix.values[p]) * y[matrix.rows[p]]


@entry
def _turn(matrix: Columns, turned: Columns) -> None:
    """Row i fills column i + 1 from where that starts, which waits in the place of its end."""
    ends, total = turned.starts[2:], 0
    for i in matrix.rows:
        ends[i] += 1
    for i in range(len(ends)):
        ends[i], total = total, total + ends[i]
    for j in range(len(matrix.starts) - 1):
        for p in range(matrix.starts[j], matrix.starts[j + 1]):
            i = matrix.rows[p]
            turned.rows[ends[i]], turned.values[ends[i]] = j, -matrix.values[p]
            ends[i] += 1
