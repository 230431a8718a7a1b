"""The factorisation as the rest of the solver sees it: analyse once, then factor and solve."""

from collections.abc import Callable
from functools import partial

from kernelqp.arrays import Floats
from kernelqp.errors import ProblemTooLarge
from kernelqp.linalg.dense import new_dense_workspace
from kernelqp.linalg.elimination import clear_entries, load_entries, load_pivots
from kernelqp.linalg.graph import Graph, is_positive
from kernelqp.linalg.ordering import Tree, choose_order, order_at_once
from kernelqp.linalg.parallel import Passes, eliminate, new_passes, substitute_in_parallel
from kernelqp.linalg.pivots import Pivots, new_pivots
from kernelqp.linalg.substitution import substitute
from kernelqp.linalg.symbolic import MAX_ENTRIES, Layout, lay_out
from kernelqp.linalg.team import Team, new_team, share
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, OwnedArena, clear, floats
from kernelqp.runtime.simd import LANES
from kernelqp.runtime.structs import Struct, struct

# About a tenth of a second: how long a factorisation runs before it lets the caller stop it.
FLOPS_PER_PAUSE = 2e9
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
    next_task: int
    flops_per_pause: float


def analyse(graph: Graph, positive: int, checkpoint: Callable[[], object], memory_limit: int | None) -> Ldl:
    """Raises `ProblemTooLarge` before the factor is allocated. The checkpoint may stop a long ordering."""
    tree = choose_order(arena := OwnedArena(), graph, checkpoint)
    beside = BYTES_PER_NEIGHBOUR * len(graph.neighbours) + BYTES_PER_NODE * len(tree.order)
    check_memory(BYTES_PER_ENTRY * tree.entries + beside, memory_limit)
    ldl = _new_ldl(arena, graph, tree, positive)
    if ldl.layout.entries > MAX_ENTRIES:
        raise ProblemTooLarge(
            f"The factor would have {ldl.layout.entries} entries; the solver can address {MAX_ENTRIES}."
        )
    return ldl


@compiled
def analyse_small(arena: Arena, graph: Graph, positive: int) -> Ldl:
    """The same for a few hundred nodes, which need neither a checkpoint nor a limit."""
    return _new_ldl(arena, graph, order_at_once(arena, graph), positive)


def check_memory(need: int, memory_limit: int | None) -> None:
    if memory_limit is not None and need > memory_limit:
        raise ProblemTooLarge(
            f"Solving this problem would take about {need / 1e6:,.1f} MB of memory, "
            f"and the limit is {memory_limit / 1e6:,.1f} MB."
        )


@entry
def _new_ldl(arena: Arena, graph: Graph, tree: Tree, positive: int) -> Ldl:
    ldl, size = Ldl(arena), len(tree.order)
    ldl.graph, ldl.positive, ldl.layout = graph, positive, lay_out(arena, graph, tree)
    ldl.flops, ldl.flops_per_pause = tree.flops, FLOPS_PER_PAUSE
    if ldl.layout.entries <= MAX_ENTRIES:
        ldl.values, ldl.work = floats(arena, ldl.layout.entries + LANES), floats(arena, 2 * size + LANES)
        ldl.pivots, ldl.team = new_pivots(arena, size), new_team(arena, new_dense_workspace(arena, size))
        ldl.passes = new_passes(arena, ldl.layout, ldl.values, ldl.pivots, tree.flops)
        clear(arena.scratch)
        for k in range(size):
            ldl.pivots.signs[k] = 1.0 if is_positive(graph, positive, ldl.layout.order[k]) else -1.0
    return ldl


@entry
def begin_factor(ldl: Ldl, off_diagonal: Floats, diagonal: Floats, up: float, down: float) -> None:
    """Of this matrix, with the diagonal of its positive nodes shifted up and that of the others down."""
    layout, values = ldl.layout, ldl.values
    share(ldl.team, len(values), partial(clear_entries, values))
    share(ldl.team, len(layout.sources), partial(load_entries, layout, values, off_diagonal))
    share(ldl.team, len(diagonal), partial(load_pivots, layout, values, ldl.pivots, diagonal, up, down))
    ldl.next_task = 0


@entry
def resume_factor(ldl: Ldl) -> bool:
    """Whether it is finished. If not, it has paused, so that the caller can stop it."""
    tasks, first, flops = ldl.passes.tasks, ldl.next_task, 0.0
    while ldl.next_task < len(tasks) and flops < ldl.flops_per_pause:
        flops, ldl.next_task = flops + tasks[ldl.next_task].flops, ldl.next_task + 1
    eliminate(ldl.team, ldl.passes, first, ldl.next_task)
    return ldl.next_task == len(tasks)


@entry
def solve_factored(ldl: Ldl, b: Floats, solution: Floats) -> None:
    x, dense = ldl.work[: len(b)], ldl.work[len(b) :]
    for k in range(len(b)):
        x[k] = b[ldl.layout.order[k]]
    if ldl.team.workers:
        substitute_in_parallel(ldl.team, ldl.passes, x, solution)
    else:
        substitute(ldl.layout, ldl.values, ldl.pivots.inverses, x, dense, solution)
