"""The stages of a factorisation and of a solve that threads can share. The bits are the same whichever take part.

The solve's own thread offers a stage's tasks, takes them as any helper does, and waits until all are done.
Where the thin columns come first it goes through those, and the helpers follow with the panels that they free.
"""

from kernelqp.arrays import Floats, Longs
from kernelqp.linalg.dense import Desk
from kernelqp.linalg.elimination import eliminate_panel, eliminate_thin, load_entries
from kernelqp.linalg.pivots import Pivots
from kernelqp.linalg.schedule import Task, schedule
from kernelqp.linalg.substitution import backward, forward, thin_backward, thin_forward, unpermute_panels
from kernelqp.linalg.symbolic import NONE, Layout, Panel
from kernelqp.runtime.atomics import advance, advance_from, give_way, read, wait_for
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, fill, floats, longs
from kernelqp.runtime.structs import Struct, struct

CLEARING, LOADING, ELIMINATING, FORWARD, BACKWARD, THIN_BACKWARD = range(6)
# The first two stages and the last have this many tasks at most, each an equal part of an array.
PARTS = 8
# Progress through the thin columns is told after each run of this many.
THIN_RUN = 1024
# Threads take tasks by tickets, which these count. The last says how often the helpers have been sent away.
OFFERED, TAKEN, DONE, DISMISSED = range(4)


@struct
class Team(Struct):
    """What the threads work on, and how far they are."""

    arena: Arena
    layout: Layout
    values: Floats
    pivots: Pivots
    tasks: list[Task]
    has_helpers: bool
    stage: int
    turn: int  # how many passes over the panels have been begun
    finished: Longs  # for each panel, the last turn in which it was
    thin_entries: Longs  # one count: how many this pass is done with
    thin_parts: Longs  # the starts of runs of whole trees of thin columns, and their end
    tickets: Longs
    first_ticket: int  # the one that stands for the first task
    off_diagonal: Floats  # what is being loaded
    x: Floats  # what is being solved for
    result: Floats
    owed: Floats  # going forward, what each panel has for each of its rows below


@compiled
def new_team(arena: Arena, layout: Layout, values: Floats, pivots: Pivots, flops: float) -> Team:
    team = Team(arena)
    team.arena, team.layout, team.values, team.pivots = arena, layout, values, pivots
    team.tasks, team.finished = schedule(arena, layout.panels, flops), longs(arena, len(layout.panels))
    team.tickets, team.thin_entries = longs(arena, DISMISSED + 1), longs(arena, 1)
    return team


@compiled
def load_together(team: Team, desk: Desk, off_diagonal: Floats) -> None:
    team.off_diagonal = off_diagonal
    share_out(team, desk, CLEARING, 0, PARTS)
    share_out(team, desk, LOADING, 0, PARTS)


@compiled
def substitute_together(team: Team, desk: Desk, x: Floats, result: Floats) -> None:
    """Forward and back again. There must be some panels."""
    if not len(team.owed):
        team.owed = floats(team.arena, team.layout.panels[len(team.layout.panels) - 1].rows_before + 1)
        team.thin_parts = _whole_trees(team.arena, team.layout)
    team.x, team.result, team.turn = x, result, team.turn + 1
    share_out(team, desk, FORWARD, 0, len(team.tasks))
    team.turn += 1
    share_out(team, desk, BACKWARD, 0, len(team.tasks))
    share_out(team, desk, THIN_BACKWARD, 0, len(team.thin_parts) - 1)
    unpermute_panels(team.layout, x, result)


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
def share_out(team: Team, desk: Desk, stage: int, first: int, end: int) -> None:
    """Have these tasks of the stage done."""
    team.stage, team.first_ticket = stage, read(team.tickets, OFFERED) - first
    begins_with_thin = first == 0 and stage in (ELIMINATING, FORWARD)
    if begins_with_thin:
        team.thin_entries[0] = 0
    advance(team.tickets, OFFERED, end - first)
    if begins_with_thin:
        _lead_through_thin(team)
    _take_tasks(team, desk)
    wait_for(team.tickets, DONE, read(team.tickets, OFFERED))


@compiled
def _lead_through_thin(team: Team) -> None:
    layout, update, thin = team.layout, 0, len(team.layout.thin_starts) - 1
    for first in range(0, thin, THIN_RUN):
        end = min(first + THIN_RUN, thin)
        if team.stage == FORWARD:
            thin_forward(layout, team.values, team.x, first, end)
        else:
            update = eliminate_thin(layout, team.values, team.pivots, first, end, update)
        advance(team.thin_entries, 0, layout.thin_starts[end] - layout.thin_starts[first])


@entry
def assist(team: Team, desk: Desk, dismissals: int) -> None:
    """In another thread, until there has been one dismissal more than these."""
    turns = 0
    while read(team.tickets, DISMISSED) == dismissals:
        turns = 0 if _take_tasks(team, desk) else turns + 1
        give_way(turns)


@compiled
def _take_tasks(team: Team, desk: Desk) -> bool:
    """Until none is on offer. Returns whether any was."""
    ticket, was_any = read(team.tickets, TAKEN), False
    while ticket < read(team.tickets, OFFERED):
        if advance_from(team.tickets, TAKEN, ticket):
            _do(team, desk, ticket - team.first_ticket)
            advance(team.tickets, DONE, 1)
        ticket, was_any = read(team.tickets, TAKEN), True
    return was_any


@compiled
def _do(team: Team, desk: Desk, number: int) -> None:
    layout, values = team.layout, team.values
    if team.stage == CLEARING:
        fill(values[number * len(values) // PARTS : (number + 1) * len(values) // PARTS], 0.0)
    elif team.stage == LOADING:
        count = len(layout.sources)
        load_entries(layout, values, team.off_diagonal, number * count // PARTS, (number + 1) * count // PARTS)
    elif team.stage == THIN_BACKWARD:
        first, end = team.thin_parts[number], team.thin_parts[number + 1]
        thin_backward(layout, values, team.pivots.inverses, team.x, team.result, first, end)
    elif team.stage == BACKWARD:
        task = team.tasks[len(team.tasks) - 1 - number]
        for k in range(task.end - 1, task.first - 1, -1):
            _go_back(team, layout.panels[k])
            advance(team.finished, k, team.turn - team.finished[k])
    else:
        for k in range(team.tasks[number].first, team.tasks[number].end):
            wait_for(team.thin_entries, 0, layout.panels[k].thin_entries)
            if team.stage == FORWARD:
                _go_forward(team, layout.panels[k])
            else:
                eliminate_panel(layout, values, team.pivots, desk, layout.panels[k], team.finished, team.turn)
            advance(team.finished, k, team.turn - team.finished[k])


@compiled
def _go_forward(team: Team, panel: Panel) -> None:
    """The panel collects what it is owed, in the order in which a lone thread would have brought it."""
    for update in panel.updates:
        source = team.layout.panels[update.source]
        wait_for(team.finished, update.source, team.turn)
        for i in range(update.top, update.top + update.columns):
            team.x[source.below[i]] -= team.owed[source.rows_before + i]
    forward(team.values, panel, team.x, team.owed[panel.rows_before :])


@compiled
def _go_back(team: Team, panel: Panel) -> None:
    if panel.parent != NONE:
        wait_for(team.finished, panel.parent, team.turn)
    backward(team.values, panel, team.pivots.inverses, team.x, team.owed[panel.rows_before :])
