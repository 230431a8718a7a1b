"""The factorisation as the rest of the solver sees it: analyse once, then factor and solve."""

from functools import partial

from kernelqp.arrays import Floats
from kernelqp.linalg.dense import new_dense_workspace
from kernelqp.linalg.elimination import clear_entries, load_entries, load_pivots, load_stretches
from kernelqp.linalg.graph import Graph, is_positive
from kernelqp.linalg.ordering import choose_order
from kernelqp.linalg.parallel import Passes, eliminate, new_passes, substitute_in_parallel
from kernelqp.linalg.pivots import Pivots, new_pivots
from kernelqp.linalg.substitution import substitute
from kernelqp.linalg.symbolic import MAX_ENTRIES, Layout, lay_out
from kernelqp.linalg.team import Team, new_team, share
from kernelqp.runtime.compiler import entry
from kernelqp.runtime.memory import Arena, clear, floats
from kernelqp.runtime.simd import LANES
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch, checkpoint, require_memory

# About a tenth of a second. The threads must all be idle at a checkpoint, so these cannot be much closer.
FLOPS_PER_CHECKPOINT = 2e9
# What the factor takes, with its padding, indices and addresses…
BYTES_PER_ENTRY = 14
# …and what a solve holds beside it: the problem in its several forms, and the iterates and directions.
BYTES_PER_NEIGHBOUR = 40
BYTES_PER_NODE = 700


@struct
class Ldl(Struct):
    """LDLᵀ of symmetric matrices on one pattern, whose pivots have the signs that `is_positive` tells."""

    graph: Graph
    positive: int
    layout: Layout
    flops: float
    values: Floats  # L
    pivots: Pivots
    work: Floats
    team: Team
    passes: Passes


@entry
def analyse(arena: Arena, graph: Graph, positive: int, watch: Watch) -> Ldl:
    """Ends in `ProblemTooLarge` before the factor is allocated, if it is beyond the limit or our addresses."""
    ldl, tree, size = Ldl(arena), choose_order(arena, graph, watch), len(graph.starts) - 1
    beside = BYTES_PER_NEIGHBOUR * len(graph.neighbours) + BYTES_PER_NODE * size
    require_memory(watch, BYTES_PER_ENTRY * tree.entries + beside)
    checkpoint(watch)
    ldl.graph, ldl.positive, ldl.flops, ldl.layout = graph, positive, tree.flops, lay_out(arena, graph, tree)
    if ldl.layout.entries > MAX_ENTRIES:
        watch.memory_limit = BYTES_PER_ENTRY * MAX_ENTRIES
        require_memory(watch, BYTES_PER_ENTRY * ldl.layout.entries)
    ldl.values, ldl.work = floats(arena, ldl.layout.entries + LANES), floats(arena, 2 * size + LANES)
    ldl.pivots, ldl.team = new_pivots(arena, size), new_team(arena, new_dense_workspace(arena, size))
    ldl.passes = new_passes(arena, ldl.layout, ldl.values, ldl.pivots, tree.flops)
    clear(arena.scratch)
    for k in range(size):
        ldl.pivots.signs[k] = 1.0 if is_positive(graph, positive, ldl.layout.order[k]) else -1.0
    return ldl


@entry
def factor_ldl(ldl: Ldl, off_diagonal: Floats, diagonal: Floats, up: float, down: float, watch: Watch) -> None:
    """Of this matrix, with the diagonal of its positive nodes shifted up and that of the others down."""
    layout, values, tasks, first, flops = ldl.layout, ldl.values, ldl.passes.tasks, 0, 0.0
    share(ldl.team, len(values), partial(clear_entries, values))
    share(ldl.team, len(layout.sources), partial(load_entries, layout, values, off_diagonal))
    share(ldl.team, len(layout.stretches), partial(load_stretches, layout, values, off_diagonal))
    share(ldl.team, len(diagonal), partial(load_pivots, layout, values, ldl.pivots, diagonal, up, down))
    for k, task in enumerate(tasks):
        if flops >= FLOPS_PER_CHECKPOINT:
            eliminate(ldl.team, ldl.passes, first, k)
            checkpoint(watch)
            first, flops = k, 0.0
        flops += task.flops
    eliminate(ldl.team, ldl.passes, first, len(tasks))


@entry
def solve_factored(ldl: Ldl, b: Floats, solution: Floats) -> None:
    x, dense = ldl.work[: len(b)], ldl.work[len(b) :]
    for k in range(len(b)):
        x[k] = b[ldl.layout.order[k]]
    if ldl.team.workers:
        substitute_in_parallel(ldl.team, ldl.passes, x, solution)
    else:
        substitute(ldl.layout, ldl.values, ldl.pivots.inverses, x, dense, solution)
