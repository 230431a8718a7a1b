"""An equality gives one of its variables in terms of the others, and that one is substituted in every other row.

The row is then left to hold the variable's bounds. So it goes too if those are infinite, or implied by the rows. A
variable that has no cost and no other row is a slack, and leaves an inequality.

An inequality serves as well if it alone holds the variable back against its cost, as it is then sure to bind.
"""

import math

from kernelqp.arrays import NONE, Floats
from kernelqp.prepare.reductions.draft import (
    Draft,
    Entry,
    add_to_entry,
    count_of,
    entries_of,
    erase,
    find_entry,
    move_to_sides,
    remove,
    write_terms,
)
from kernelqp.prepare.reductions.reach import needed_bounds
from kernelqp.prepare.tape import SUBSTITUTED, Record, Tape, net, new_record, sum_terms, within
from kernelqp.runtime.compiler import compiled

# A substitution may write this many more entries than it removes.
FILL = 2
# It copies no longer row than this, and searches no longer row or column, which keeps its time linear.
LONGEST = 64
# Factors multiply along a chain of substitutions, as in xₜ₊₁ = 0.3xₜ + uₜ, so a chain has at most this many links.
MOST_LINKS = 4
# An entry may change by this many times its size; more makes the scaling worse, and the method slow…
GROWTH = 10.0
# …and unless it cancels, it must keep this share of its size, or rounding would pass for data.
LEAST_LEFT = 1e-4


@compiled
def try_substitution(draft: Draft, j: int, only_lock: int) -> None:
    """`only_lock` is the variable's entry in the one row that holds it back against its cost, or NONE."""
    e = _choose_pivot(draft, j, only_lock)
    if e == NONE:
        return
    pivot, cost = draft.entries[e], draft.c[j]
    side = draft.lower[pivot.row] if cost * pivot.value > 0 else draft.upper[pivot.row]
    lower, upper = needed_bounds(draft, j)
    is_slack = count_of(draft, j) == 1 and not cost
    if is_slack or (lower == -math.inf and upper == math.inf and _is_safe(draft, pivot)):
        _substitute(draft, pivot, side, lower, upper)


@compiled
def _choose_pivot(draft: Draft, j: int, only_lock: int) -> int:
    """The entry in the shortest row that serves, unless that would write too much. Otherwise NONE."""
    chosen, length, count = NONE, draft.n + 1, count_of(draft, j)
    for e in entries_of(draft, j):
        row = draft.entries[e].row
        if count_of(draft, row) < length and (draft.lower[row] == draft.upper[row] or e == only_lock):
            chosen, length = e, count_of(draft, row)
    written = (count - 1) * (length - 1)
    has_room = draft.entry_count + written <= len(draft.entries) and (count == 1 or length <= LONGEST)
    return chosen if has_room and written <= count + length - 1 + FILL else NONE


@compiled
def _is_safe(draft: Draft, pivot: Entry) -> bool:
    for e in entries_of(draft, pivot.column):
        below = draft.entries[e]
        if below.row != pivot.row:
            for f in entries_of(draft, pivot.row):
                beside = draft.entries[f]
                if beside.column != pivot.column and not _may_change(draft, pivot, below, beside):
                    return False
    return True


@compiled
def _may_change(draft: Draft, pivot: Entry, below: Entry, beside: Entry) -> bool:
    """The entry in the row of one and the column of the other. No test here depends on the units."""
    change = -below.value / pivot.value * beside.value
    is_hard_to_find = min(count_of(draft, below.row), count_of(draft, beside.column)) > LONGEST
    if _links(pivot, below, beside) > MOST_LINKS or is_hard_to_find or not 0 < abs(change) < math.inf:
        return False
    e = find_entry(draft, below.row, beside.column)
    if e == NONE:
        return True
    value = abs(draft.entries[e].value)
    return abs(change) <= GROWTH * value and not 0 < abs(net(draft.entries[e].value, change)) < LEAST_LEFT * value


@compiled
def _links(pivot: Entry, below: Entry, beside: Entry) -> int:
    return below.links + max(pivot.links, beside.links) + 1


@compiled
def _substitute(draft: Draft, pivot: Entry, side: float, lower: float, upper: float) -> None:
    """With the row at this side, and these bounds left for it to hold."""
    row, j, a = pivot.row, pivot.column, pivot.value
    record = new_record(draft.tape, SUBSTITUTED, j)
    record.partner, record.factor, record.value, record.cost = row, a, side, draft.c[j]
    record.lower, record.upper = draft.lower[j], draft.upper[j]
    erase(draft, pivot)
    record.split = write_terms(draft, j)
    record.end = write_terms(draft, row)
    for e in entries_of(draft, j):
        below, multiple = draft.entries[e], draft.entries[e].value / a
        move_to_sides(draft, below.row, multiple * side, abs(multiple) * draft.moved[row])
        for f in entries_of(draft, row):
            beside = draft.entries[f]
            add_to_entry(draft, below.row, beside.column, -multiple * beside.value, _links(pivot, below, beside))
    for f in entries_of(draft, row):
        beside = draft.entries[f]
        draft.c[beside.column] = net(draft.c[beside.column], -record.cost / a * beside.value)
    draft.constant += record.cost / a * side
    remove(draft, j)
    if lower == -math.inf and upper == math.inf:
        remove(draft, row)
    else:
        draft.lower[row], draft.upper[row] = -max(a * lower, a * upper), -min(a * lower, a * upper)
        move_to_sides(draft, row, -side, 0.0)


@compiled
def undo_substitution(tape: Tape, record: Record, x: Floats, multipliers: Floats, weight: float) -> None:
    """The multiplier that the row has so far is that of the variable's bounds."""
    j, row, a, side = record.node, record.partner, record.factor, weight * record.value
    others, size = sum_terms(tape, record.split, record.end, x)
    x[j] = within((side - others) / a, (abs(side) + size) / abs(a), record.lower, record.upper, weight)
    multipliers[j] -= a * multipliers[row]
    multipliers[row] += net(weight * record.cost, -sum_terms(tape, record.start, record.split, multipliers)[0]) / a
