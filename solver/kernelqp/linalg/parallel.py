"""The stages of a factorisation, a solve and a product that threads can share. The bits are the same with any number.

The solve's own thread offers a stage's tasks, takes them as any worker does, and waits until all are done.
Where the thin columns come first it goes through those, and the workers follow with the panels that they free.
"""

from kernelqp.arrays import NONE, Floats, Longs
from kernelqp.linalg.dense import DenseWorkspace
from kernelqp.linalg.elimination import eliminate_panel, eliminate_thin, load_entries
from kernelqp.linalg.pivots import Pivots
from kernelqp.linalg.products import Multiplication, multiply_nodes
from kernelqp.linalg.schedule import Task, schedule
from kernelqp.linalg.substitution import backward, forward, thin_backward, thin_forward, unpermute_panels
from kernelqp.linalg.symbolic import Layout, Panel
from kernelqp.runtime.atomics import atomic_add, atomic_load, back_off, compare_and_increment, wait_for
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, fill, floats, longs
from kernelqp.runtime.simd import LANES
from kernelqp.runtime.structs import Struct, struct

ELIMINATING, FORWARD, BACKWARD, THIN_BACKWARD, CLEARING, LOADING, MULTIPLYING = range(7)
# The stages after the first three have this many tasks at most, each an equal part of an array.
PARTS = 8
# Progress through the thin columns is told after each run of this many.
THIN_RUN = 1024
# Threads take tasks by tickets, which these count. The last says how often the workers have been shut down.
OFFERED, TAKEN, DONE, SHUTDOWNS = range(4)


@struct
class TaskQueue(Struct):
    """What the threads work on, and how far they are."""

    arena: Arena
    layout: Layout
    values: Floats
    pivots: Pivots
    tasks: list[Task]
    has_workers: bool
    stage: int
    turn: int  # how many passes over the panels have been begun
    finished: Longs  # for each panel, the last turn in which it was
    thin_entries: Longs  # one count: how many this pass is done with
    thin_parts: Longs  # the starts of runs of whole trees of thin columns, and their end
    tickets: Longs
    first_ticket: int  # the one that stands for the first task
    off_diagonal: Floats  # what is being loaded
    multiplication: Multiplication
    x: Floats  # what is being solved for, in the factor's order
    result: Floats
    owed: Floats  # going forward, what each panel has for each of its rows


@compiled
def new_task_queue(arena: Arena, layout: Layout, values: Floats, pivots: Pivots, flops: float) -> TaskQueue:
    queue = TaskQueue(arena)
    queue.arena, queue.layout, queue.values, queue.pivots = arena, layout, values, pivots
    queue.tasks, queue.finished = schedule(arena, layout.panels, flops), longs(arena, len(layout.panels))
    queue.tickets, queue.thin_entries = longs(arena, SHUTDOWNS + 1), longs(arena, 1)
    return queue


@compiled
def load_in_parallel(queue: TaskQueue, workspace: DenseWorkspace, off_diagonal: Floats) -> None:
    queue.off_diagonal = off_diagonal
    run_stage(queue, workspace, CLEARING, 0, PARTS)
    run_stage(queue, workspace, LOADING, 0, PARTS)


@compiled
def substitute_in_parallel(queue: TaskQueue, workspace: DenseWorkspace, x: Floats, result: Floats) -> None:
    """Forward and back again. There must be some panels."""
    if not len(queue.owed):
        root = queue.layout.panels[len(queue.layout.panels) - 1]
        queue.owed = floats(queue.arena, root.rows_before + root.head + LANES)
        queue.thin_parts = _whole_trees(queue.arena, queue.layout)
    queue.x, queue.result, queue.turn = x, result, queue.turn + 1
    run_stage(queue, workspace, FORWARD, 0, len(queue.tasks))
    queue.turn += 1
    run_stage(queue, workspace, BACKWARD, 0, len(queue.tasks))
    run_stage(queue, workspace, THIN_BACKWARD, 0, len(queue.thin_parts) - 1)
    unpermute_panels(queue.layout, x, result)


@compiled
def multiply_in_parallel(queue: TaskQueue, workspace: DenseWorkspace, job: Multiplication) -> None:
    queue.multiplication = job
    run_stage(queue, workspace, MULTIPLYING, 0, PARTS)


@compiled
def _whole_trees(arena: Arena, layout: Layout) -> Longs:
    starts, thin, count, reach = longs(arena, PARTS + 1), len(layout.thin_starts) - 1, 1, 0
    for k in range(thin):
        if reach < k and k * PARTS >= count * thin:
            starts[count], count = k, count + 1
        if layout.thin_starts[k] < layout.thin_starts[k + 1]:
            parent = layout.thin_rows[layout.thin_starts[k]]
            reach = max(reach, parent if parent < thin else 0)
    starts[count] = thin
    return starts[: count + 1]


@compiled
def run_stage(queue: TaskQueue, workspace: DenseWorkspace, stage: int, first: int, end: int) -> None:
    """Have these tasks of the stage done."""
    queue.stage, queue.first_ticket = stage, atomic_load(queue.tickets, OFFERED) - first
    begins_with_thin = first == 0 and stage in (ELIMINATING, FORWARD)
    if begins_with_thin:
        queue.thin_entries[0] = 0
    atomic_add(queue.tickets, OFFERED, end - first)
    if begins_with_thin:
        _lead_through_thin(queue)
    _take_tasks(queue, workspace)
    wait_for(queue.tickets, DONE, atomic_load(queue.tickets, OFFERED))


@compiled
def _lead_through_thin(queue: TaskQueue) -> None:
    layout, update, thin = queue.layout, 0, len(queue.layout.thin_starts) - 1
    for first in range(0, thin, THIN_RUN):
        end = min(first + THIN_RUN, thin)
        if queue.stage == FORWARD:
            thin_forward(layout, queue.values, queue.x, first, end)
        else:
            update = eliminate_thin(layout, queue.values, queue.pivots, first, end, update)
        atomic_add(queue.thin_entries, 0, layout.thin_starts[end] - layout.thin_starts[first])


@entry
def run_worker(queue: TaskQueue, workspace: DenseWorkspace, shutdowns: int) -> None:
    """In another thread, until there has been one shutdown more than these."""
    turns = 0
    while atomic_load(queue.tickets, SHUTDOWNS) == shutdowns:
        turns = 0 if _take_tasks(queue, workspace) else turns + 1
        back_off(turns)


@compiled
def _take_tasks(queue: TaskQueue, workspace: DenseWorkspace) -> bool:
    """Until none is on offer. Returns whether any was."""
    ticket, was_any = atomic_load(queue.tickets, TAKEN), False
    while ticket < atomic_load(queue.tickets, OFFERED):
        if compare_and_increment(queue.tickets, TAKEN, ticket):
            _do(queue, workspace, ticket - queue.first_ticket)
            atomic_add(queue.tickets, DONE, 1)
        ticket, was_any = atomic_load(queue.tickets, TAKEN), True
    return was_any


@compiled
def _do(queue: TaskQueue, workspace: DenseWorkspace, number: int) -> None:
    layout, values = queue.layout, queue.values
    if queue.stage == CLEARING:
        first, end = _part(number, len(values))
        fill(values[first:end], 0.0)
    elif queue.stage == LOADING:
        first, end = _part(number, len(layout.sources))
        load_entries(layout, values, queue.off_diagonal, first, end)
    elif queue.stage == MULTIPLYING:
        first, end = _part(number, len(queue.multiplication.matrix.starts) - 1)
        multiply_nodes(queue.multiplication, first, end)
    elif queue.stage == THIN_BACKWARD:
        first, end = queue.thin_parts[number], queue.thin_parts[number + 1]
        thin_backward(layout, values, queue.pivots.inverses, queue.x, queue.result, first, end)
    elif queue.stage == BACKWARD:
        task = queue.tasks[len(queue.tasks) - 1 - number]
        for k in range(task.end - 1, task.first - 1, -1):
            _go_back(queue, layout.panels[k])
            atomic_add(queue.finished, k, queue.turn - queue.finished[k])
    else:
        for k in range(queue.tasks[number].first, queue.tasks[number].end):
            wait_for(queue.thin_entries, 0, layout.panels[k].thin_entries)
            if queue.stage == FORWARD:
                _go_forward(queue, layout.panels[k])
            else:
                eliminate_panel(layout, values, queue.pivots, workspace, layout.panels[k], queue.finished, queue.turn)
            atomic_add(queue.finished, k, queue.turn - queue.finished[k])


@compiled
def _part(number: int, size: int) -> tuple[int, int]:
    return number * size // PARTS, (number + 1) * size // PARTS


@compiled
def _go_forward(queue: TaskQueue, panel: Panel) -> None:
    """The panel collects what it is owed, in the order in which a lone thread would have brought it."""
    for update in panel.updates:
        source = queue.layout.panels[update.source]
        wait_for(queue.finished, update.source, queue.turn)
        for i in range(update.top, update.top + update.columns):
            queue.x[source.below[i]] -= queue.owed[source.rows_before + source.head + i]
    forward(queue.values, panel, queue.x, queue.owed[panel.rows_before :])


@compiled
def _go_back(queue: TaskQueue, panel: Panel) -> None:
    if panel.parent != NONE:
        wait_for(queue.finished, panel.parent, queue.turn)
    backward(queue.values, panel, queue.pivots.inverses, queue.x, queue.owed[panel.rows_before :])
