"""Arithmetic with a matrix in CSC form. On a small problem, SciPy's objects would take longer than the solve."""

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.prepare.original import Columns
from kernelqp.runtime.compiler import entry


def times(matrix: Columns, rows: int, x: Floats, *, sizes: bool = False) -> Floats:
    """The product, or with `sizes` that of the entries' absolute values."""
    _add_product(matrix, x, product := np.zeros(rows), sizes)
    return product


def transposed_times(matrix: Columns, y: Floats, *, sizes: bool = False) -> Floats:
    _add_transposed_product(matrix, y, product := np.zeros(matrix.starts_length - 1), sizes)
    return product


def negated_transpose(matrix: Columns, rows: int) -> Columns:
    """With an empty column before the others."""
    count = matrix.rows_length
    turned = Columns(starts=np.zeros(rows + 2, np.int32), rows=np.empty(count, np.int32), values=np.empty(count))
    _turn(matrix, turned)
    return turned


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
