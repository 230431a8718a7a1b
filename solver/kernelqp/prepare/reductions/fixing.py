"""Variables whose value is known. A dominated one is pushed to a bound by its cost, and no row holds it back."""

import math

from kernelqp.arrays import Floats
from kernelqp.prepare.columns import Columns
from kernelqp.prepare.reductions.draft import Draft, entries_of, move_to_sides, remove, write_terms
from kernelqp.prepare.tape import FIXED, Record, Tape, new_record, sum_terms
from kernelqp.runtime.compiler import compiled


@compiled
def fix_dominated(draft: Draft, j: int) -> None:
    """Unless it can go on for ever, which is left to the method to prove."""
    lower, upper, cost = draft.lower[j], draft.upper[j], draft.c[j]
    value = lower if cost > 0 else upper if cost < 0 else min(max(0.0, lower), upper)
    if math.isfinite(value):
        fix(draft, j, value)


@compiled
def fix(draft: Draft, j: int, value: float) -> None:
    record, Q = new_record(draft.tape, FIXED, j), draft.Q
    record.value, record.cost, record.split = value, draft.c[j], write_terms(draft, j)
    for p in range(Q.starts[j], Q.starts[j + 1]):
        if draft.kept[Q.rows[p]]:
            draft.c[Q.rows[p]] += Q.values[p] * value
    draft.constant += value * (record.cost + draft.c[j]) / 2
    for e in entries_of(draft, j):
        entry = draft.entries[e]
        move_to_sides(draft, entry.row, entry.value * value, abs(entry.value) * draft.moved[j])
    remove(draft, j)


@compiled
def undo_fix(tape: Tape, record: Record, Q: Columns, x: Floats, multipliers: Floats, weight: float) -> None:
    """The share of the gradient that is due to variables which went before it is in its cost."""
    j, gradient = record.node, record.cost
    x[j] = weight * record.value
    for p in range(Q.starts[j], Q.starts[j + 1]):
        gradient += Q.values[p] * x[Q.rows[p]]
    multipliers[j] = weight * gradient - sum_terms(tape, record.start, record.split, multipliers)[0]
