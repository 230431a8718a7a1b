"""A variable whose column and cost are a multiple of another's is merged into that partner, which stands for both."""

from kernelqp.arrays import Floats
from kernelqp.prepare.reductions.draft import Draft, count_of, is_linear, remove
from kernelqp.prepare.reductions.multiples import find_multiple, new_catalogue
from kernelqp.prepare.tape import PARALLEL_COLUMN, Record, net, new_record, within
from kernelqp.runtime.compiler import compiled


@compiled
def merge_parallel_columns(draft: Draft) -> None:
    catalogue = new_catalogue(draft, draft.n)
    for j in range(draft.n):
        if count_of(draft, j) and is_linear(draft, j):
            partner, factor = find_multiple(catalogue, draft, j)
            if factor and not net(draft.c[j], -factor * draft.c[partner]):
                _merge(draft, j, partner, factor)


@compiled
def _merge(draft: Draft, j: int, partner: int, factor: float) -> None:
    record = new_record(draft.tape, PARALLEL_COLUMN, j)
    record.partner, record.factor, record.lower, record.upper = partner, factor, draft.lower[j], draft.upper[j]
    record.partner_lower, record.partner_upper = draft.lower[partner], draft.upper[partner]
    draft.lower[partner] += min(factor * record.lower, factor * record.upper)
    draft.upper[partner] += max(factor * record.lower, factor * record.upper)
    draft.has_changed[partner] = True
    remove(draft, j)


@compiled
def undo_parallel_column(record: Record, x: Floats, multipliers: Floats, weight: float) -> None:
    """The variable stays as near to 0 as its partner's bounds let it."""
    j, partner, factor, total = record.node, record.partner, record.factor, x[record.partner]
    x[j] = within(0.0, 0.0, record.lower, record.upper, weight)
    rest = total - factor * x[j]
    x[partner] = within(rest, abs(total), record.partner_lower, record.partner_upper, weight)
    if x[partner] != rest:
        size = (abs(total) + abs(x[partner])) / abs(factor)
        x[j] = within((total - x[partner]) / factor, size, record.lower, record.upper, weight)
    multipliers[j] = factor * multipliers[partner]
