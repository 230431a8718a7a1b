"""Makes the reductions, round after round, and undoes them in the reverse order."""

import math

from kernelqp.arrays import NONE, Floats
from kernelqp.prepare.original import Original
from kernelqp.prepare.presolve import Reduction
from kernelqp.prepare.reductions.draft import (
    Draft,
    count_of,
    entries_of,
    hand_back,
    is_linear,
    new_draft,
    note_neighbours,
)
from kernelqp.prepare.reductions.fixing import fix_dominated, undo_fix
from kernelqp.prepare.reductions.forcing import remove_if_decided, undo_forcing
from kernelqp.prepare.reductions.parallel_columns import merge_parallel_columns, undo_parallel_column
from kernelqp.prepare.reductions.parallel_rows import merge_parallel_rows, merge_row, undo_parallel_row
from kernelqp.prepare.reductions.reach import measure_reach
from kernelqp.prepare.reductions.substitution import try_substitution, undo_substitution
from kernelqp.prepare.tape import FIXED, FORCING_ROW, PARALLEL_ROW, SUBSTITUTED
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena
from kernelqp.runtime.watch import Watch, checkpoint

# With fewer nodes, a solve is too short to gain. With more entries, the tape could outgrow its 32-bit places.
FEWEST_NODES, MOST_ENTRIES = 300, 400_000_000
# Nearly all reductions need variables that are not in Q, so those must be this share of the nodes.
LINEAR_SHARE = 0.1
# A round must cut this share of the work for another to follow. If the first does not, nothing is kept.
GAIN = 0.03
# In a step of the method, a node costs about as much as this many entries.
NODE_WORK = 3


@compiled
def is_promising(original: Original) -> bool:
    """Whether it is worth trying. The reductions know nothing of cones and quadratic rows."""
    size, linear = len(original.lower), 0
    if size < FEWEST_NODES or len(original.A.rows) > MOST_ENTRIES or len(original.cones) or original.has_terms:
        return False
    for j in range(len(original.c)):
        linear += int(original.Q.starts[j] == original.Q.starts[j + 1])
    return linear >= LINEAR_SHARE * size


@compiled
def simplify(arena: Arena, reduction: Reduction, watch: Watch) -> bool:
    """Take the reduction further. False if that gains too little, or meets a conflict; it is then spoilt."""
    draft = new_draft(arena, reduction)
    if _round(draft) < GAIN:
        return False
    checkpoint(watch)
    while _round(draft) > GAIN:
        checkpoint(watch)
    _merge_parallel(draft)
    while _round(draft) > GAIN:
        checkpoint(watch)
    return _conclude(draft, reduction)


@compiled
def _round(draft: Draft) -> float:
    """Look at each node that has changed. Returns the share of the work that has gone."""
    before = _work(draft)
    _reduce_rows(draft)
    for j in range(draft.n):
        if draft.kept[j] and draft.has_changed[j]:
            _reduce_column(draft, j)
    return 0.0 if draft.has_conflict else (before - _work(draft)) / max(before, 1)


@compiled
def _work(draft: Draft) -> int:
    return draft.live_entries + NODE_WORK * draft.live_nodes


@compiled
def _reduce_rows(draft: Draft) -> None:
    for row in range(draft.n, len(draft.kept)):
        if not (draft.kept[row] and draft.has_changed[row]):
            continue
        if count_of(draft, row) == 1:
            single = draft.entries[entries_of(draft, row)[0]]
            merge_row(draft, row, single.column, single.value)
        else:
            note_neighbours(draft, row)
            draft.has_changed[row] = False
            remove_if_decided(draft, row, measure_reach(draft, row))


@compiled
def _reduce_column(draft: Draft, j: int) -> None:
    if draft.has_narrowed[j]:
        note_neighbours(draft, j)
    draft.has_changed[j] = draft.has_narrowed[j] = False
    if not is_linear(draft, j):
        return
    locks, lock = _locks(draft, j)
    if not locks and (draft.c[j] or not count_of(draft, j)):
        fix_dominated(draft, j)
    else:
        try_substitution(draft, j, lock if locks == 1 else NONE)


@compiled
def _locks(draft: Draft, j: int) -> tuple[int, int]:
    """How many rows, up to 2, may hold the variable back against its cost; and its entry in the last of them."""
    locks, lock, cost = 0, NONE, draft.c[j]
    if cost:
        for e in entries_of(draft, j):
            row = draft.entries[e].row
            if math.isfinite(draft.lower[row] if cost * draft.entries[e].value > 0 else draft.upper[row]):
                locks, lock = locks + 1, e
                if locks == 2:
                    break
    return locks, lock


@compiled
def _merge_parallel(draft: Draft) -> None:
    merge_parallel_rows(draft)
    merge_parallel_columns(draft)


@compiled
def _conclude(draft: Draft, reduction: Reduction) -> bool:
    """Leave no row empty."""
    _reduce_rows(draft)
    for row in range(draft.n, len(draft.kept)):
        if draft.kept[row] and not count_of(draft, row):
            remove_if_decided(draft, row, measure_reach(draft, row))
    hand_back(draft, reduction)
    return not draft.has_conflict


@compiled
def undo(reduction: Reduction, x: Floats, multipliers: Floats, weight: float) -> None:
    tape = reduction.tape
    for k in range(tape.count - 1, -1, -1):
        record = tape.records[k]
        if record.kind == FIXED:
            undo_fix(tape, record, reduction.original.Q, x, multipliers, weight)
        elif record.kind == FORCING_ROW:
            undo_forcing(tape, record, multipliers)
        elif record.kind == SUBSTITUTED:
            undo_substitution(tape, record, x, multipliers, weight)
        elif record.kind == PARALLEL_ROW:
            undo_parallel_row(record, multipliers)
        else:
            undo_parallel_column(record, x, multipliers, weight)
