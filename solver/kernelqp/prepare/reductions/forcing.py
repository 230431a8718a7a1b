"""Rows that the variables' bounds decide: a redundant one is always met, and a forcing one can only just be met."""

import math

from kernelqp.arrays import Floats
from kernelqp.prepare.reductions.draft import Draft, Reach, remove, write_terms
from kernelqp.prepare.reductions.fixing import fix
from kernelqp.prepare.tape import FORCING_ROW, ZERO_SHARE, Record, Tape, new_record
from kernelqp.prepare.tolerances import ROW_ROUNDING
from kernelqp.runtime.compiler import compiled


@compiled
def remove_if_decided(draft: Draft, row: int, reach: Reach) -> None:
    lower, upper, below, above = draft.lower[row], draft.upper[row], reach.least_size, reach.most_size
    least, most = -math.inf if reach.endless_below else reach.least, math.inf if reach.endless_above else reach.most
    if least - upper > ROW_ROUNDING * below or lower - most > ROW_ROUNDING * above:
        draft.has_conflict = True
    elif least >= lower - ZERO_SHARE * below and most <= upper + ZERO_SHARE * above:
        remove(draft, row)
    elif upper - least <= ZERO_SHARE * below:
        _force(draft, row, -1.0)
    elif most - lower <= ZERO_SHARE * above:
        _force(draft, row, 1.0)


@compiled
def _force(draft: Draft, row: int, sign: float) -> None:
    """Fix each variable where it makes the row greatest, or for −1 least. That is the sign of the row's multiplier."""
    tape = draft.tape
    record = new_record(tape, FORCING_ROW, row)
    record.factor, record.end = sign, write_terms(draft, row)
    remove(draft, row)
    for p in range(record.split, record.end):
        j = tape.nodes[p]
        fix(draft, j, draft.upper[j] if sign * tape.values[p] > 0 else draft.lower[j])


@compiled
def undo_forcing(tape: Tape, record: Record, multipliers: Floats) -> None:
    """The row gets the least multiplier that leaves each variable's with the sign of its bound."""
    sign, size = record.factor, 0.0
    for p in range(record.split, record.end):
        size = max(size, sign * multipliers[tape.nodes[p]] / tape.values[p])
    if size:
        multipliers[record.node] = y = sign * size
        for p in range(record.split, record.end):
            j, entry = tape.nodes[p], tape.values[p]
            multipliers[j] = (multipliers[j] / entry - y) * entry
