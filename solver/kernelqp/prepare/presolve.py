"""The first stage of presolve: fixed variables, variables in no row, and rows that are empty, single or free.

Variables and rows are numbered together as *nodes*: variable j is node j, and row i is node n + i.
"""

import math

from kernelqp.arrays import NONE, Flags, Floats, Integers, Short
from kernelqp.prepare.columns import Columns
from kernelqp.prepare.original import Original, first_cone_node
from kernelqp.prepare.tape import Tape
from kernelqp.prepare.tolerances import ROW_ROUNDING, Tolerances, excusable
from kernelqp.runtime.compiler import compiled, entry, primitive
from kernelqp.runtime.memory import Arena, copy, flags, floats, integers
from kernelqp.runtime.structs import Struct, struct

# Bounds this close, beside their size, differ by rounding and fix the variable.
SAME_BOUND = 1e-14
# Sides that are all below this may be computed zeros, such as −1e-17, and so do not show that the units are smaller.
LEAST_EXTENT = 1e-4


@struct
class _Row(Struct):
    count: Short
    # The exclusive or of its remaining columns, and of its remaining entries: with one left, that one.
    column: Short
    entry: Short
    magnitude: float  # the sum of |Aᵢⱼxⱼ| over the removed variables
    largest: float  # the size of the largest entry


@struct
class Reduction(Struct):
    """What is left of the problem, and what the undo needs."""

    original: Original
    eps: Tolerances  # a row that misses by no more counts as met
    keeps_conflicts: bool  # one that misses by more is left to the method, and does not end the presolve
    minimal: bool  # remove only what has no interior or no effect: fixed variables, and empty and free rows
    kept: Flags
    lower: Floats  # of the nodes: tightened by single rows, and net of the removed variables
    upper: Floats
    c: Floats  # with the removed variables' share of the gradient
    x: Floats  # the values of the removed variables
    removed: Integers  # the variables, in the order that they went
    removed_count: int
    sources: Integers  # for each variable, the entries of A that gave it its lower and its upper bound, or NONE
    # A row that the bounds rule out, and the sign of its multiplier in the proof; 0 if there is none.
    conflict_row: int
    conflict_sign: float
    extent: float  # the size of x that the sides suggest, or 0 until that is needed
    has_missed: bool  # some row counts as met, though it is not, even to rounding
    whole_rows: list[_Row]
    rows: list[_Row]
    degrees: Integers
    # A node is looked at once, and again whenever one of its entries goes.
    pending: Integers
    waiting: int
    # Where the second stage has followed: A as it left it, what it took out of the objective, and what it did.
    is_simplified: bool
    A: Columns
    constant: float
    tape: Tape


@primitive("allocator")
def _new_rows(arena: Arena, count: int) -> list[_Row]:
    raise NotImplementedError


@entry
def presolve(arena: Arena, original: Original, eps: Tolerances, minimal: bool, keeps_conflicts: bool) -> Reduction:
    reduction, A, size, n = Reduction(arena), original.A, len(original.lower), len(original.c)
    reduction.original, reduction.eps, reduction.A, reduction.tape = original, eps, A, Tape(arena)
    reduction.minimal, reduction.keeps_conflicts = minimal, keeps_conflicts
    reduction.kept, reduction.lower, reduction.upper = flags(arena, size), floats(arena, size), floats(arena, size)
    reduction.c, reduction.x = floats(arena, n), floats(arena, n)
    reduction.removed, reduction.sources = integers(arena, n), integers(arena, 2 * n)
    reduction.whole_rows, reduction.rows = _new_rows(arena, size - n), _new_rows(arena, size - n)
    reduction.degrees, reduction.pending = integers(arena, n), integers(arena, size + 3 * (size - n))
    for j in range(n):
        for p in range(A.starts[j], A.starts[j + 1]):
            row = reduction.whole_rows[A.rows[p]]
            _toggle(row, j, p, 1)
            row.largest = max(row.largest, abs(A.values[p]))
    reduce(reduction)
    return reduction


@compiled
def reduce(reduction: Reduction) -> None:
    """From the original's vectors as they now are."""
    kept, n = reduction.kept, len(reduction.c)
    _begin(reduction)
    most_absorbed = 0 if reduction.minimal else 1  # entries of a row that is turned into bounds
    # First come, first served keeps chains of substitution short; multipliers can grow at every link of one.
    seen = 0
    while seen < reduction.waiting and not reduction.conflict_sign:
        node = reduction.pending[seen]
        seen += 1
        if not kept[node]:
            continue
        if node < n:
            value = _settled_value(reduction, node)
            if math.isfinite(value):
                _fix(reduction, node, value)
        elif reduction.rows[node - n].count <= most_absorbed and node < first_cone_node(reduction.original):
            reduction.conflict_row, reduction.conflict_sign = node - n, _absorb_row(reduction, node - n)


@compiled
def _begin(reduction: Reduction) -> None:
    original, kept, n = reduction.original, reduction.kept, len(reduction.c)
    copy(original.lower, reduction.lower)
    copy(original.upper, reduction.upper)
    copy(original.c, reduction.c)
    copy(reduction.whole_rows, reduction.rows)
    reduction.removed_count, reduction.waiting, reduction.conflict_sign = 0, len(kept), 0.0
    reduction.extent, reduction.has_missed = 0.0, False
    A, free_rows = original.A, 0
    for node in range(len(kept)):
        kept[node] = node < n or original.lower[node] > -math.inf or original.upper[node] < math.inf
        reduction.pending[node] = node
        free_rows += int(not kept[node])
    for j in range(n):
        reduction.sources[2 * j] = reduction.sources[2 * j + 1] = NONE
        reduction.degrees[j] = A.starts[j + 1] - A.starts[j]
    for j in range(n if free_rows else 0):
        for p in range(A.starts[j], A.starts[j + 1]):
            reduction.degrees[j] -= int(not kept[n + A.rows[p]])


@compiled
def _toggle(row: _Row, column: int, entry: int, change: int) -> None:
    row.count += change
    row.column ^= column
    row.entry ^= entry


@compiled
def _look_again(reduction: Reduction, node: int) -> None:
    reduction.pending[reduction.waiting] = node
    reduction.waiting += 1


@compiled
def _settled_value(reduction: Reduction, j: int) -> float:
    """The variable's optimal value if it is fixed or depends on nothing else; otherwise not a finite number."""
    lower, upper, Q = reduction.lower[j], reduction.upper[j], reduction.original.Q
    if math.isfinite(upper - lower) and upper - lower <= SAME_BOUND * min(abs(lower), abs(upper)):
        return float(lower if lower == reduction.original.lower[j] else upper)
    if reduction.minimal or reduction.degrees[j]:
        return math.nan
    curvature = 0.0
    for p in range(Q.starts[j], Q.starts[j + 1]):
        if Q.rows[p] == j:
            curvature = max(Q.values[p], 0.0)
        elif reduction.kept[Q.rows[p]]:
            return math.nan
    unbounded = 0.0 if reduction.c[j] == 0 else -reduction.c[j] / curvature
    return float(min(max(unbounded, lower), upper))


@compiled
def _fix(reduction: Reduction, j: int, value: float) -> None:
    Q, A, n = reduction.original.Q, reduction.original.A, len(reduction.c)
    reduction.kept[j], reduction.x[j], reduction.removed[reduction.removed_count] = False, value, j
    reduction.removed_count += 1
    for p in range(Q.starts[j], Q.starts[j + 1]):
        reduction.c[Q.rows[p]] += Q.values[p] * value
    for p in range(A.starts[j], A.starts[j + 1]):
        row, node, term = reduction.rows[A.rows[p]], n + A.rows[p], A.values[p] * value
        _toggle(row, j, p, -1)
        row.magnitude += abs(term)
        reduction.lower[node] -= term
        reduction.upper[node] -= term
        if row.count <= 1:
            _look_again(reduction, node)


@compiled
def _absorb_row(reduction: Reduction, i: int) -> float:
    """Turn a row of at most one entry into bounds. Returns 0, or +1 or −1 if its lower or upper side cannot be met."""
    lower, upper, row, node = reduction.lower, reduction.upper, reduction.rows[i], len(reduction.c) + i
    least = most = a = 0.0
    j = row.column
    if row.count:
        a = reduction.original.A.values[row.entry]
        least, most = min(a * lower[j], a * upper[j]), max(a * lower[j], a * upper[j])
    if lower[node] > most and not _is_excused(reduction, row, lower[node] - most, most):
        return 0.0 if reduction.keeps_conflicts else 1.0
    if least > upper[node] and not _is_excused(reduction, row, least - upper[node], least):
        return 0.0 if reduction.keeps_conflicts else -1.0
    reduction.kept[node] = False
    if row.count:
        below, above = min(lower[node] / a, upper[node] / a), max(lower[node] / a, upper[node] / a)
        if below > lower[j]:
            lower[j], reduction.sources[2 * j] = min(below, upper[j]), row.entry
        if above < upper[j]:
            upper[j], reduction.sources[2 * j + 1] = max(above, lower[j]), row.entry
        reduction.degrees[j] -= 1
        _look_again(reduction, j)
    return 0.0


@compiled
def _is_excused(reduction: Reduction, row: _Row, miss: float, term: float) -> bool:
    """Whether the row counts as met with this miss, as 0.1 + 0.2 ≤ 0.3 does."""
    terms, unit = row.magnitude + abs(term), row.largest * _extent(reduction) if row.largest else 1.0
    if miss > excusable(reduction.eps, terms, unit):
        return False
    reduction.has_missed = reduction.has_missed or miss > ROW_ROUNDING * (terms + unit)
    return True


@compiled
def side_noise(reduction: Reduction, i: int) -> float:
    """A side of this row that is no larger is a computed zero."""
    return ROW_ROUNDING * min(reduction.rows[i].largest, 1.0) * _extent(reduction)


@compiled
def _extent(reduction: Reduction) -> float:
    """At most 1, as a large side may stand for none."""
    original, n = reduction.original, len(reduction.c)
    if not reduction.extent:
        widest = LEAST_EXTENT
        for node in range(len(original.lower)):
            entry = 1.0 if node < n else reduction.rows[node - n].largest
            for side in (abs(original.lower[node]), abs(original.upper[node])):
                widest = max(widest, side / entry if side < math.inf and entry else 0.0)
        reduction.extent = min(widest, 1.0)
    return reduction.extent
