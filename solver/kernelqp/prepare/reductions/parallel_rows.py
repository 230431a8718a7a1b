"""A row that is a multiple of another row, or of one variable, only adds to the limits of that partner."""

import math

from kernelqp.arrays import Floats
from kernelqp.prepare.reductions.draft import Draft, count_of, remove
from kernelqp.prepare.reductions.fixing import fix
from kernelqp.prepare.reductions.multiples import find_multiple, new_catalogue
from kernelqp.prepare.tape import PARALLEL_ROW, ZERO_SHARE, Record, new_record
from kernelqp.prepare.tolerances import ROW_ROUNDING
from kernelqp.runtime.compiler import compiled


@compiled
def merge_parallel_rows(draft: Draft) -> None:
    catalogue = new_catalogue(draft, len(draft.kept) - draft.n)
    for row in range(draft.n, len(draft.kept)):
        if count_of(draft, row):
            partner, factor = find_multiple(catalogue, draft, row)
            if factor:
                merge_row(draft, row, partner, factor)


@compiled
def merge_row(draft: Draft, row: int, partner: int, factor: float) -> None:
    """The row is this factor times its partner. The record has the limits that came from the row, or else infinity."""
    first, second = draft.lower[row] / factor, draft.upper[row] / factor
    lower, upper = min(first, second), max(first, second)
    remove(draft, row)
    if lower > draft.lower[partner] or upper < draft.upper[partner]:
        record = new_record(draft.tape, PARALLEL_ROW, row)
        record.partner, record.factor = partner, factor
        record.lower = lower if lower > draft.lower[partner] else -math.inf
        record.upper = upper if upper < draft.upper[partner] else math.inf
        draft.moved[partner] += draft.moved[row] / abs(factor)
        _narrow(draft, partner, max(lower, draft.lower[partner]), min(upper, draft.upper[partner]))


@compiled
def _narrow(draft: Draft, node: int, lower: float, upper: float) -> None:
    """Limits that differ only by rounding become one: the node's own, if that is among them."""
    size = draft.moved[node] + min(abs(lower), abs(upper))
    if upper - lower <= ZERO_SHARE * size:
        draft.has_conflict = draft.has_conflict or lower - upper > ROW_ROUNDING * size
        lower = upper = upper if upper == draft.upper[node] else lower
    draft.lower[node], draft.upper[node] = lower, upper
    draft.has_changed[node] = draft.has_narrowed[node] = True
    if node < draft.n and lower == upper:
        fix(draft, node, lower)


@compiled
def undo_parallel_row(record: Record, multipliers: Floats) -> None:
    """Where the limit that the partner's multiplier picks came from the row, the multiplier is the row's."""
    multiplier = multipliers[record.partner]
    if multiplier and math.isfinite(record.lower if multiplier > 0 else record.upper):
        multipliers[record.node], multipliers[record.partner] = multiplier / record.factor, 0.0
