"""Cuts the elimination of the panels into tasks that threads can take in turn.

First come the branches of the tree, each a task that needs no other. Then the panels above them, one to a task and
the furthest from the root first, so that no long chain is left to run alone. A panel writes only to itself and takes
its updates in a fixed order, so the factor has the same bits whichever threads work on it.
"""

from kernelqp.arrays import NONE, Floats, Integers, Short
from kernelqp.linalg.symbolic import Panel
from kernelqp.runtime.compiler import compiled, primitive
from kernelqp.runtime.memory import Arena, floats, integers
from kernelqp.runtime.structs import Struct, struct

# A branch has no more than this share of the work, or this many flops if that is more…
BRANCH_SHARE = 1 / 64
LEAST_FLOPS = 1e6
# …and never more than would delay a checkpoint.
MOST_FLOPS = 5e8


@struct
class Task(Struct):
    """A run of panels."""

    first: Short
    end: Short
    flops: float


@primitive("allocator")
def _new_tasks(arena: Arena, count: int) -> list[Task]:
    raise NotImplementedError


@compiled
def schedule(arena: Arena, panels: list[Panel], total_flops: float) -> list[Task]:
    """Each task needs only earlier ones."""
    most = min(max(BRANCH_SHARE * total_flops, LEAST_FLOPS), MOST_FLOPS)
    below, levels = floats(arena.scratch, len(panels)), integers(arena.scratch, len(panels))
    _weigh_branches(panels, most, below, levels)
    tasks, count, is_open = _new_tasks(arena, len(panels)), 0, False
    for k in range(len(panels)):
        if levels[k]:
            is_open = False
            continue
        if not is_open:
            tasks[count].first, count = k, count + 1
        task, parent = tasks[count - 1], panels[k].parent
        task.end, task.flops = k + 1, task.flops + panels[k].flops
        ends_a_branch = parent == NONE or levels[parent] > 0
        is_open = not (ends_a_branch and task.flops > most / 2)
    return tasks[: _add_by_level(arena.scratch, panels, levels, tasks, count)]


@compiled
def _weigh_branches(panels: list[Panel], most: float, below: Floats, levels: Integers) -> None:
    """A panel's level is 0 within a branch, and otherwise one less than its parent's."""
    for k, panel in enumerate(panels):
        below[k] += panel.flops
        if panel.parent != NONE:
            below[panel.parent] += below[k]
    for k in range(len(panels) - 1, -1, -1):
        if below[k] > most:
            levels[k] = len(panels) if panels[k].parent == NONE else levels[panels[k].parent] - 1


@compiled
def _add_by_level(scratch: Arena, panels: list[Panel], levels: Integers, tasks: list[Task], count: int) -> int:
    places = integers(scratch, len(panels) + 2)
    for level in levels:
        places[level + 1] += int(level > 0)
    for level in range(len(panels) + 1):
        places[level + 1] += places[level]
    for k in range(len(panels)):
        if levels[k]:
            task = tasks[count + places[levels[k]]]
            task.first, task.end, task.flops = k, k + 1, panels[k].flops
            places[levels[k]] += 1
    above: int = places[len(panels) + 1]
    return count + above
