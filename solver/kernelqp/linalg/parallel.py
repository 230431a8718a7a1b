"""The passes over the factor that threads share: to eliminate, and to solve. The bits are the same with any number.

Where the thin columns come first the leader goes through those, and the workers follow with the panels that they free.
"""

from functools import partial

from kernelqp.arrays import NONE, Floats, Longs
from kernelqp.linalg.dense import DenseWorkspace
from kernelqp.linalg.elimination import eliminate_panel, eliminate_thin
from kernelqp.linalg.pivots import Pivots
from kernelqp.linalg.schedule import Task, schedule
from kernelqp.linalg.substitution import backward, forward, thin_backward, thin_forward, unpermute_panels
from kernelqp.linalg.symbolic import Layout
from kernelqp.linalg.team import RUNS, Team, finish, offer, share
from kernelqp.runtime.atomics import atomic_add, wait_for
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena, floats, longs
from kernelqp.runtime.simd import LANES
from kernelqp.runtime.structs import Struct, struct

# Progress through the thin columns is told after each run of this many.
THIN_RUN = 1024


@struct
class Passes(Struct):
    """What the threads work on, and how far they are."""

    arena: Arena
    layout: Layout
    values: Floats
    pivots: Pivots
    tasks: list[Task]
    turn: int  # how many passes have been begun
    finished: Longs  # for each panel, the last turn in which it was
    thin_entries: Longs  # one count: how many this pass is done with
    thin_trees: Longs  # the starts of runs of whole trees of thin columns, and their end
    owed: Floats  # going forward, what each panel has for each of its rows


@compiled
def new_passes(arena: Arena, layout: Layout, values: Floats, pivots: Pivots, flops: float) -> Passes:
    passes = Passes(arena)
    passes.arena, passes.layout, passes.values, passes.pivots = arena, layout, values, pivots
    passes.tasks, passes.finished = schedule(arena, layout.panels, flops), longs(arena, len(layout.panels))
    passes.thin_entries = longs(arena, 1)
    return passes


@compiled
def eliminate(team: Team, passes: Passes, first: int, end: int) -> None:
    """The panels of these tasks. With the first task a new pass begins."""
    layout, update = passes.layout, 0
    if first == 0:
        _begin_pass(passes)
    offer(team, first, end, partial(_eliminate_task, passes))
    for k in range(0, len(layout.thin_starts) - 1 if first == 0 else 0, THIN_RUN):
        update = eliminate_thin(layout, passes.values, passes.pivots, k, _end_of_run(layout, k), update)
        _tell_of_run(passes, k)
    finish(team)


@compiled
def substitute_in_parallel(team: Team, passes: Passes, x: Floats, result: Floats) -> None:
    """Forward and back again. There must be some panels."""
    layout = passes.layout
    if not len(passes.owed):
        root = layout.panels[len(layout.panels) - 1]
        passes.owed = floats(passes.arena, root.rows_before + root.head + LANES)
        passes.thin_trees = _whole_trees(passes.arena, layout)
    _begin_pass(passes)
    offer(team, 0, len(passes.tasks), partial(_go_forward, passes, x))
    for k in range(0, len(layout.thin_starts) - 1, THIN_RUN):
        thin_forward(layout, passes.values, x, k, _end_of_run(layout, k))
        _tell_of_run(passes, k)
    finish(team)
    _begin_pass(passes)
    offer(team, 0, len(passes.tasks), partial(_go_back, passes, x))
    finish(team)
    share(team, len(passes.thin_trees) - 1, partial(_go_back_through_trees, passes, x, result))
    unpermute_panels(layout, x, result)


@compiled
def _whole_trees(arena: Arena, layout: Layout) -> Longs:
    starts, thin, count, reach = longs(arena, RUNS + 1), len(layout.thin_starts) - 1, 1, 0
    for k in range(thin):
        if reach < k and k * RUNS >= count * thin:
            starts[count], count = k, count + 1
        if layout.thin_starts[k] < layout.thin_starts[k + 1]:
            parent = layout.thin_rows[layout.thin_starts[k]]
            reach = max(reach, parent if parent < thin else 0)
    starts[count] = thin
    return starts[: count + 1]


@compiled
def _begin_pass(passes: Passes) -> None:
    passes.turn, passes.thin_entries[0] = passes.turn + 1, 0


@compiled
def _end_of_run(layout: Layout, first: int) -> int:
    return min(first + THIN_RUN, len(layout.thin_starts) - 1)


@compiled
def _tell_of_run(passes: Passes, first: int) -> None:
    starts = passes.layout.thin_starts
    atomic_add(passes.thin_entries, 0, starts[_end_of_run(passes.layout, first)] - starts[first])


@compiled
def _tell_of_panel(passes: Passes, k: int) -> None:
    atomic_add(passes.finished, k, passes.turn - passes.finished[k])


@compiled
def _eliminate_task(passes: Passes, workspace: DenseWorkspace, number: int) -> None:
    layout, task = passes.layout, passes.tasks[number]
    for k in range(task.first, task.end):
        wait_for(passes.thin_entries, 0, layout.panels[k].thin_entries)
        eliminate_panel(layout, passes.values, passes.pivots, workspace, layout.panels[k], passes.finished, passes.turn)
        _tell_of_panel(passes, k)


@compiled
def _go_forward(passes: Passes, x: Floats, _workspace: DenseWorkspace, number: int) -> None:
    """Each panel collects what it is owed, in the order in which a lone thread would have brought it."""
    panels, task = passes.layout.panels, passes.tasks[number]
    for k in range(task.first, task.end):
        wait_for(passes.thin_entries, 0, panels[k].thin_entries)
        for update in panels[k].updates:
            source = panels[update.source]
            wait_for(passes.finished, update.source, passes.turn)
            for i in range(update.top, update.top + update.columns):
                x[source.below[i]] -= passes.owed[source.rows_before + source.head + i]
        forward(passes.values, panels[k], x, passes.owed[panels[k].rows_before :])
        _tell_of_panel(passes, k)


@compiled
def _go_back(passes: Passes, x: Floats, _workspace: DenseWorkspace, number: int) -> None:
    """The tasks are numbered from the last."""
    panels, task = passes.layout.panels, passes.tasks[len(passes.tasks) - 1 - number]
    for k in range(task.end - 1, task.first - 1, -1):
        if panels[k].parent != NONE:
            wait_for(passes.finished, panels[k].parent, passes.turn)
        backward(passes.values, panels[k], passes.pivots.inverses, x, passes.owed[panels[k].rows_before :])
        _tell_of_panel(passes, k)


@compiled
def _go_back_through_trees(passes: Passes, x: Floats, result: Floats, first: int, end: int) -> None:
    starts = passes.thin_trees
    thin_backward(passes.layout, passes.values, passes.pivots.inverses, x, result, starts[first], starts[end])
