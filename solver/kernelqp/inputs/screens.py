"""Compiled checks for input that is already in the form that a problem holds. NumPy needs many calls for each.

A screen only ever accepts. What it does not is left to the long way, which mends it or names the fault. So is
everything in a process that has not yet solved, as the SDK and the API must work without the compiled library.
"""

import math

from kernelqp.arrays import NONE, Floats, Integers
from kernelqp.inputs.vectors import INFINITE_BOUND
from kernelqp.runtime.compiler import compiled, entry, vectorised
from kernelqp.runtime.memory import copy

# Sorting by insertion is given up after this many moves for each entry, as long columns could make it quadratic.
MOST_MOVES = 20
# A matrix is transposed in bands of this many rows.
ROWS_IN_CACHE = 32


@entry
@vectorised
def make_canonical(data: Floats, indices: Integers, indptr: Integers, rows: int) -> bool:
    """Sort the columns of a CSC matrix. False unless it is sound, with no repeats, and entries finite and not 0."""
    if len(indices) != len(data) or indptr[0] != 0 or indptr[len(indptr) - 1] != len(data):
        return False
    strays = descents = 0
    for row in indices:
        strays += int(row < 0) | int(row >= rows)
    for p in range(1, len(data)):
        descents += int(indices[p] <= indices[p - 1])
    for j in range(1, len(indptr)):
        first, end = indptr[j - 1], indptr[j]
        if not first <= end <= len(data):
            return False
        if 0 < first < end:  # a column may start above the end of the last
            descents -= int(indices[first] <= indices[first - 1])
    return not strays and are_finite_nonzeros(data) and (not descents or _sort_columns(data, indices, indptr))


@entry
def compress(dense: Floats, is_by_rows: bool, data: Floats, indices: Integers, indptr: Integers) -> int:
    """Write a dense matrix in CSC form, into arrays with room for it all. Counts its entries, if all are finite."""
    columns = len(indptr) - 1
    rows, end = len(dense) // columns, 0
    if is_by_rows:
        _transpose(dense, rows, columns, data)
    else:
        copy(dense, data)
    indptr[0] = 0
    for j in range(columns):
        column = data[j * rows : (j + 1) * rows]
        if end == j * rows and are_finite_nonzeros(column):
            for i in range(rows):
                indices[end + i] = i
            end += rows
        else:
            for i, value in enumerate(column):
                data[end], indices[end] = value, i
                end += int(value != 0)
            if not are_finite_nonzeros(data[indptr[j] : end]):
                return NONE
        indptr[j + 1] = end
    return end


@compiled
def _transpose(dense: Floats, rows: int, columns: int, out: Floats) -> None:
    for top in range(0, rows, ROWS_IN_CACHE):
        for j in range(columns):
            for i in range(top, min(top + ROWS_IN_CACHE, rows)):
                out[j * rows + i] = dense[i * columns + j]


@entry
@vectorised
def are_finite_nonzeros(data: Floats) -> bool:
    faults = 0
    for value in data:
        faults += int(not 0 < abs(value) < math.inf)
    return faults == 0


@compiled
def _sort_columns(data: Floats, indices: Integers, indptr: Integers) -> bool:
    moves_left = MOST_MOVES * len(data)
    for j in range(len(indptr) - 1):
        for p in range(indptr[j] + 1, indptr[j + 1]):
            row, value, place = indices[p], data[p], p
            while place > indptr[j] and indices[place - 1] > row:
                indices[place], data[place], place = indices[place - 1], data[place - 1], place - 1
            indices[place], data[place], moves_left = row, value, moves_left - (p - place)
            if moves_left < 0 or (place > indptr[j] and indices[place - 1] == row):
                return False
    return True


@entry
def is_symmetric(data: Floats, indices: Integers, indptr: Integers, unmatched: Integers) -> bool:
    """Of a canonical, square matrix. `unmatched` is room for each column's next entry below the diagonal."""
    left, n = 0, len(indptr) - 1
    if len(data) == n * n:
        return _is_symmetric_in_full(data, n)
    for j in range(n):
        p, end = indptr[j], indptr[j + 1]
        while p < end and indices[p] < j:
            i = indices[p]
            mirror = unmatched[i]
            if mirror == indptr[i + 1] or indices[mirror] != j or data[mirror] != data[p]:
                return False
            unmatched[i], p, left = mirror + 1, p + 1, left - 1
        unmatched[j] = p + int(p < end and indices[p] == j)
        left += end - unmatched[j]
    return left == 0


@vectorised
def _is_symmetric_in_full(data: Floats, n: int) -> bool:
    differences = 0
    for j in range(n):
        for i in range(j):
            differences += int(data[j * n + i] != data[i * n + j])
    return differences == 0


@entry
@vectorised
def are_plain(vectors: Floats, n: int) -> bool:
    """Of n costs, and then lower bounds and as many upper ones: whether the costs are finite, and the bounds in order.

    No bound may be so large that it stands for infinity, unless it is that.
    """
    faults, count = 0, (len(vectors) - n) // 2
    for cost in vectors[:n]:
        faults += int(not abs(cost) < math.inf)
    for k in range(n, n + count):
        lower, upper = vectors[k], vectors[count + k]
        faults += int(not lower <= upper)
        faults += int(lower != -math.inf) & int(abs(lower) >= INFINITE_BOUND)
        faults += int(upper != math.inf) & int(abs(upper) >= INFINITE_BOUND)
    return faults == 0
