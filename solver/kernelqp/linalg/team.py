"""How the threads of one solve share work. Its own thread, the leader, offers tasks and takes them as the workers do.

A task is a closure on the leader's stack, so the function that offers it also waits for the team to `finish`.
"""

from collections.abc import Callable
from functools import partial

from kernelqp.arrays import Longs
from kernelqp.linalg.dense import DenseWorkspace
from kernelqp.runtime.atomics import atomic_add, atomic_load, atomic_swap, back_off, compare_and_increment, wait_for
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, longs
from kernelqp.runtime.structs import Struct, struct

# Threads take tasks by tickets, which these count. The last says how often the workers have been shut down.
OFFERED, TAKEN, DONE, SHUTDOWNS = range(4)
# A loop is cut into this many runs at most.
RUNS = 16


@struct
class Team(Struct):
    workers: int  # how many there are beside the leader
    workspace: DenseWorkspace  # the leader's
    tickets: Longs
    task: Callable[[DenseWorkspace, int], None]  # takes its thread's workspace, and its number
    first_ticket: int  # the one that stands for the number 0
    is_begun: Longs  # for each run of the loop that is being shared


@compiled
def new_team(arena: Arena, workspace: DenseWorkspace) -> Team:
    team = Team(arena)
    team.workspace, team.tickets, team.is_begun = workspace, longs(arena, SHUTDOWNS + 1), longs(arena, RUNS)
    return team


@compiled
def offer(team: Team, first: int, end: int, task: Callable[[DenseWorkspace, int], None]) -> None:
    """The tasks with these numbers, which are begun in their order."""
    team.task, team.first_ticket = task, atomic_load(team.tickets, OFFERED) - first
    atomic_add(team.tickets, OFFERED, end - first)


@compiled
def finish(team: Team) -> None:
    _take_tasks(team, team.workspace)
    wait_for(team.tickets, DONE, atomic_load(team.tickets, OFFERED))


@compiled
def share(team: Team, size: int, loop: Callable[[int, int], None]) -> None:
    """Cover `range(size)` with runs, and call the loop with the first and the end of each.

    The leader begins at the front and the workers at the back, so a run tends to stay in one core's cache.
    """
    if team.workers and size > 1:
        for run in range(RUNS):
            team.is_begun[run] = 0
        offer(team, 0, team.workers, partial(_run_from_back, team, size, loop))
        for run in range(min(size, RUNS)):
            _run_unless_begun(team, size, loop, run)
        finish(team)
    else:
        loop(0, size)


@compiled
def _run_from_back(
    team: Team, size: int, loop: Callable[[int, int], None], _workspace: DenseWorkspace, _number: int
) -> None:
    for run in range(min(size, RUNS) - 1, -1, -1):
        _run_unless_begun(team, size, loop, run)


@compiled
def _run_unless_begun(team: Team, size: int, loop: Callable[[int, int], None], run: int) -> None:
    if not atomic_swap(team.is_begun, run, 1):
        runs = min(size, RUNS)
        loop(run * size // runs, (run + 1) * size // runs)


@entry
def run_worker(team: Team, workspace: DenseWorkspace, shutdowns: int) -> None:
    """In another thread, until there has been one shutdown more than these."""
    turns = 0
    while atomic_load(team.tickets, SHUTDOWNS) == shutdowns:
        turns = 0 if _take_tasks(team, workspace) else turns + 1
        back_off(turns)


@compiled
def _take_tasks(team: Team, workspace: DenseWorkspace) -> bool:
    """Until none is on offer. Returns whether any was."""
    ticket, was_any = atomic_load(team.tickets, TAKEN), False
    while ticket < atomic_load(team.tickets, OFFERED):
        if compare_and_increment(team.tickets, TAKEN, ticket):
            team.task(workspace, ticket - team.first_ticket)
            atomic_add(team.tickets, DONE, 1)
        ticket, was_any = atomic_load(team.tickets, TAKEN), True
    return was_any
