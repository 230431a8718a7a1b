"""Gaussian elimination on a sparse matrix of any shape and rank. It tells which unknowns the equations leave free."""

import math

from kernelqp.arrays import NONE, Flags, Floats, Integers
from kernelqp.prepare.columns import Columns
from kernelqp.runtime.compiler import compiled, entry, primitive
from kernelqp.runtime.memory import Arena, copy, flags, floats, integers
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch, checkpoint, require_memory

# A pivot is at least this share of its column's largest entry, which bounds the growth of rounding errors.
PIVOT_SHARE = 0.1
# A sum that has cancelled to this share of its terms is their rounding, and is taken for 0.
CANCELLED = 1e-13
# A column that has shrunk to this share of its largest size is a combination of the earlier ones.
DEPENDENT = 1e-11
# An index and a value.
BYTES_PER_PLACE = 12


@struct
class Line(Struct):
    """A row or a column. Until a row has a pivot it has no values, and may list columns that have left it."""

    indices: Integers
    values: Floats
    length: int
    count: int  # of a row's entries that are left
    peak: float  # the largest size that an entry of a column has had


@struct
class Echelon(Struct):
    """A pivot's column holds its multipliers, and its row the entries in the columns that were left."""

    arena: Arena
    watch: Watch
    room: int  # the places in all lines
    rows: list[Line]
    columns: list[Line]
    rank: int
    pivot_rows: Integers
    pivot_columns: Integers
    pivots: Floats
    is_spare: Flags  # for each column, whether it is an unknown with no pivot
    is_waiting: Flags
    shortest: Integers  # a tournament among the columns that are waiting, with the winner in place 1
    singles: Integers  # a stack of rows that have had one entry
    single_count: int
    places: Integers  # for each row, 1 more than its place in the column at hand, or 0


@primitive("allocator")
def _new_lines(arena: Arena, count: int) -> list[Line]:
    raise NotImplementedError


@entry
def echelon_of(arena: Arena, matrix: Columns, weights: Floats, is_unknown: Flags, watch: Watch) -> Echelon:
    """Of these columns, with each row multiplied by its weight. A weight of 0 leaves the row out."""
    echelon = _new_echelon(arena, len(weights), len(is_unknown), watch)
    for j in range(len(is_unknown)):
        if is_unknown[j]:
            for p in range(matrix.starts[j], matrix.starts[j + 1]):
                if weights[matrix.rows[p]] * matrix.values[p]:
                    _add_entry(echelon, matrix.rows[p], j, weights[matrix.rows[p]] * matrix.values[p])
            echelon.is_waiting[j] = True
            _rank_by_length(echelon, j)
    for i in range(len(weights)):
        _note_if_single(echelon, i)
    while len(is_unknown) and echelon.shortest[1] != NONE:
        _take_column(echelon, _next_column(echelon))
        checkpoint(watch)
    return echelon


@entry
def solve_echelon(echelon: Echelon, b: Floats, x: Floats) -> None:
    """Write the unknowns that have a pivot, given the spare ones. The weighted right side `b` is spoilt."""
    for k in range(echelon.rank):
        column, value = echelon.columns[echelon.pivot_columns[k]], b[echelon.pivot_rows[k]]
        for p in range(column.length):
            b[column.indices[p]] -= column.values[p] * value
    for k in range(echelon.rank - 1, -1, -1):
        i = echelon.pivot_rows[k]
        x[echelon.pivot_columns[k]] = _less_product(b[i], echelon.rows[i], x) / echelon.pivots[k]


@entry
def solve_transposed(echelon: Echelon, c: Floats, y: Floats) -> None:
    """Write the factors with which the rows that have a pivot add up to `c`, which is spoilt. `y` starts as zeros."""
    for k in range(echelon.rank):
        row, factor = echelon.rows[echelon.pivot_rows[k]], c[echelon.pivot_columns[k]] / echelon.pivots[k]
        y[echelon.pivot_rows[k]] = factor
        for p in range(row.length):
            c[row.indices[p]] = _less(c[row.indices[p]], row.values[p] * factor)
    for k in range(echelon.rank - 1, -1, -1):
        i = echelon.pivot_rows[k]
        y[i] = _less_product(y[i], echelon.columns[echelon.pivot_columns[k]], y)


@compiled
def _less(value: float, term: float) -> float:
    return value - term if abs(value - term) > CANCELLED * abs(term) else 0.0


@compiled
def _less_product(total: float, line: Line, x: Floats) -> float:
    terms = abs(total)
    for p in range(line.length):
        term = line.values[p] * x[line.indices[p]]
        total, terms = total - term, terms + abs(term)
    return total if abs(total) > CANCELLED * terms else 0.0


@compiled
def _new_echelon(arena: Arena, m: int, n: int, watch: Watch) -> Echelon:
    echelon = Echelon(arena)
    echelon.arena, echelon.watch = arena, watch
    echelon.rows, echelon.columns = _new_lines(arena, m), _new_lines(arena, n)
    echelon.pivot_rows, echelon.pivot_columns, echelon.pivots = integers(arena, n), integers(arena, n), floats(arena, n)
    echelon.is_spare, echelon.is_waiting = flags(arena, n), flags(arena, n)
    echelon.shortest, echelon.singles, echelon.places = integers(arena, 2 * n), integers(arena, m), integers(arena, m)
    for place in range(2 * n):
        echelon.shortest[place] = NONE
    return echelon


@compiled
def _next_column(echelon: Echelon) -> int:
    """One that is alone in a row, or else the shortest. Both make few new entries."""
    while echelon.single_count:
        echelon.single_count -= 1
        row = echelon.rows[echelon.singles[echelon.single_count]]
        if row.count == 1:
            for j in row.indices[: row.length]:
                if echelon.is_waiting[j] and _is_alone_in_pivot_row(echelon, echelon.columns[j]):
                    return int(j)
    return int(echelon.shortest[1])


@compiled
def _is_alone_in_pivot_row(echelon: Echelon, column: Line) -> bool:
    place = _pivot_place(echelon, column)
    return place != NONE and echelon.rows[column.indices[place]].count == 1


@compiled
def _pivot_place(echelon: Echelon, column: Line) -> int:
    """Of the entries that are large enough, the one in the shortest row. NONE if the column is dependent."""
    largest, chosen, least_count = 0.0, NONE, math.inf
    for value in column.values[: column.length]:
        largest = max(largest, abs(value))
    if largest <= DEPENDENT * column.peak:
        return NONE
    for p in range(column.length):
        share = abs(column.values[p]) / largest
        count = echelon.rows[column.indices[p]].count - share / 2  # of equally short rows, the larger entry wins
        if share >= PIVOT_SHARE and count < least_count:
            chosen, least_count = p, count
    return chosen


@compiled
def _take_column(echelon: Echelon, j: int) -> None:
    column = echelon.columns[j]
    place, k = _pivot_place(echelon, column), echelon.rank
    echelon.is_waiting[j], echelon.is_spare[j] = False, place == NONE
    _rank_by_length(echelon, j)
    if place != NONE:
        echelon.pivot_rows[k], echelon.pivot_columns[k], echelon.rank = column.indices[place], j, k + 1
        echelon.pivots[k] = _take_out(column, place)
        for p in range(column.length):
            column.values[p] /= echelon.pivots[k]
        _eliminate(echelon, echelon.pivot_rows[k], column)
    for i in column.indices[: column.length]:
        echelon.rows[i].count -= 1
        _note_if_single(echelon, i)


@compiled
def _eliminate(echelon: Echelon, i: int, multipliers: Line) -> None:
    """Subtract these multiples of row i from the others."""
    row = echelon.rows[i]
    listed, row.length, row.count = row.length, 0, 0
    for j in row.indices[:listed]:
        column = echelon.columns[j]
        place = _place_of(column, i) if echelon.is_waiting[j] else NONE
        if place != NONE:
            value = _take_out(column, place)
            _append(echelon, row, j, value)
            if multipliers.length:
                _subtract(echelon, j, value, multipliers)
            _rank_by_length(echelon, j)


@compiled
def _subtract(echelon: Echelon, j: int, factor: float, multipliers: Line) -> None:
    """From column j."""
    column, places = echelon.columns[j], echelon.places
    for p in range(column.length):
        places[column.indices[p]] = p + 1
    for q in range(multipliers.length):
        i, term = multipliers.indices[q], factor * multipliers.values[q]
        if places[i]:
            column.values[places[i] - 1] = value = _less(column.values[places[i] - 1], term)
            column.peak = max(column.peak, abs(value))
        else:
            _add_entry(echelon, i, j, -term)
    for p in range(column.length - 1, -1, -1):
        places[column.indices[p]] = 0
        if not column.values[p]:
            echelon.rows[column.indices[p]].count -= 1
            _take_out(column, p)


@compiled
def _add_entry(echelon: Echelon, i: int, j: int, value: float) -> None:
    row, column = echelon.rows[i], echelon.columns[j]
    _append(echelon, row, j, 0.0)
    _append(echelon, column, i, value)
    row.count, column.peak = row.count + 1, max(column.peak, abs(value))


@compiled
def _append(echelon: Echelon, line: Line, index: int, value: float) -> None:
    if line.length == len(line.indices):
        size = 2 * line.length + 8
        echelon.room += size
        require_memory(echelon.watch, BYTES_PER_PLACE * echelon.room)
        indices, values = integers(echelon.arena, size), floats(echelon.arena, size)
        if line.length:
            copy(line.indices, indices)
            copy(line.values, values)
        line.indices, line.values = indices, values
    line.indices[line.length], line.values[line.length] = index, value
    line.length += 1


@compiled
def _place_of(line: Line, index: int) -> int:
    for place in range(line.length):
        if line.indices[place] == index:
            return place
    return NONE


@compiled
def _take_out(line: Line, place: int) -> float:
    """The last entry takes its place."""
    value, line.length = line.values[place], line.length - 1
    line.indices[place], line.values[place] = line.indices[line.length], line.values[line.length]
    return float(value)


@compiled
def _note_if_single(echelon: Echelon, i: int) -> None:
    if echelon.rows[i].count == 1 and echelon.single_count < len(echelon.singles):
        echelon.singles[echelon.single_count] = i
        echelon.single_count += 1


@compiled
def _rank_by_length(echelon: Echelon, j: int) -> None:
    """Play column j's matches again."""
    shortest, columns, place = echelon.shortest, echelon.columns, len(echelon.columns) + j
    shortest[place] = j if echelon.is_waiting[j] else NONE
    while place > 1:
        place //= 2
        left, right = shortest[2 * place], shortest[2 * place + 1]
        is_left = right == NONE or (left != NONE and columns[left].length <= columns[right].length)
        shortest[place] = left if is_left else right
