"""Gives a model the original's new numbers, in the same units and on the same pattern.

Presolve may now remove more nodes, such as a variable that has become fixed. Those stay in the model as *idle* ones,
whose entries are zeros: a variable that minimises its own square, and a row that says 0 = 0.
"""

from kernelqp.arrays import Integers
from kernelqp.prepare.model import Model, load_vectors
from kernelqp.prepare.presolve import Reduction
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena, addresses, clear, copy, flags

# With more than this share of its nodes idle, a model's steps cost more than a smaller one and its set-up.
MOST_IDLE = 0.5


@compiled
def _count_kept(reduction: Reduction, nodes: Integers) -> tuple[int, int]:
    """Among these nodes, and among the others."""
    total = among = 0
    for kept in reduction.kept:
        total += int(kept)
    for node in nodes:
        among += int(reduction.kept[node])
    return among, total - among


@compiled
def can_hold(model: Model) -> bool:
    """What its reduction now keeps."""
    working, missing = _count_kept(model.reduction, model.nodes)
    return not missing and working >= (1 - MOST_IDLE) * len(model.nodes)


@compiled
def keep_also(reduction: Reduction, nodes: Integers) -> bool:
    """Those of the last model, as they may well return. Says whether any will be idle."""
    working, others = _count_kept(reduction, nodes)
    if not 0 < len(nodes) - working <= MOST_IDLE * (len(nodes) + others):
        return False
    for node in nodes:
        reduction.kept[node] = True
    return True


@compiled
def refresh(model: Model, scratch: Arena) -> bool:
    """From its reduction as that now is. Says whether the matrix has changed."""
    for k, node in enumerate(model.nodes):
        model.has_stale_entries = model.has_stale_entries or model.is_idle[k] == model.reduction.kept[node]
        model.is_idle[k] = not model.reduction.kept[node]
    has_changed, model.has_stale_entries = model.has_stale_entries, False
    if has_changed:
        _reload_entries(model, scratch)
    load_vectors(model)
    return has_changed


@compiled
def _reload_entries(model: Model, scratch: Arena) -> None:
    Q, A, matrix, units, n = model.reduction.original.Q, model.reduction.A, model.matrix, model.units, len(model.c)
    is_present, ends = flags(scratch, len(model.reduction.kept)), addresses(scratch, len(matrix.starts))
    for node in model.nodes:
        is_present[node] = True
    copy(matrix.starts, ends)
    for k in range(n):
        j, place, own = model.nodes[k], matrix.starts[k], 0.0 if model.is_idle[k] else units[k]
        model.curvatures[k], scale = 0.0 if own else 1.0, model.cost_scale * own
        for p in range(Q.starts[j], Q.starts[j + 1]):
            if Q.rows[p] == j:
                model.curvatures[k] += max(Q.values[p], 0.0) * scale * own
            elif is_present[Q.rows[p]]:
                other = matrix.neighbours[place]
                matrix.values[place], place = (
                    0.0 if model.is_idle[other] else Q.values[p] * scale * units[other],
                    place + 1,
                )
        for p in range(A.starts[j], A.starts[j + 1]):
            if is_present[len(model.reduction.c) + A.rows[p]]:
                row = matrix.neighbours[place]
                value = 0.0 if model.is_idle[row] else A.values[p] * (own / units[row])
                matrix.values[place] = matrix.values[ends[row]] = value
                place, ends[row] = place + 1, ends[row] + 1
    clear(scratch)
