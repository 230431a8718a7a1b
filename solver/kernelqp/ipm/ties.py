"""Whether other solutions, or other multipliers, are just as good, where that is cheap to see."""

import math
from typing import NamedTuple

import numpy as np

from kernelqp.arrays import Flags, Floats, Integers
from kernelqp.ipm.iterate import Iterate
from kernelqp.ipm.polish import amend_active_set, solve_on_active_set
from kernelqp.ipm.system import System
from kernelqp.prepare.original import Original
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import copy
from kernelqp.verdicts.assessment import Assessment

# The bits of an answer.
OTHER_OPTIMA, OTHER_PRICES = 1, 2
# A slack or a multiplier counts as clear of 0 beyond this share of its terms.
CLEAR = 1e-9
# Where counting cannot tell, a system with no more nodes than this is solved again from a point that is nudged by
# this share, which is too little to cross a bound.
MOST_NUDGED_NODES, NUDGE = 300, 1e-6
# A node is free to move if this share of a nudge stays in it. The least is the rounding of a nudge of 1.
STAYS, LEAST_STAYS = 1e-2, 1e-11
# A large nudge takes this many turns of refinement.
NUDGE_REFINEMENTS = 3


class Moving(NamedTuple):
    """The model's nodes whose values can move, and those whose multipliers can, while its active set stays."""

    nodes: Integers
    values: Flags
    multipliers: Flags


def find_moving(system: System, point: Iterate) -> Moving:
    """Of this exact point, which is spoilt. Where the solve falls short, more nodes seem to move, and never fewer."""
    (values, multipliers), model = np.empty((2, system.held_at_length)), system.model
    works = ~model.is_idle
    _nudge(system, point, 1.0, values, multipliers)
    return Moving(model.nodes[works], ~(values[works] <= LEAST_STAYS), ~(multipliers[works] <= LEAST_STAYS))


@compiled
def find_ties(system: System, point: Iterate, original: Original, assessed: Assessment, may_nudge: bool) -> int:
    """Of this exact point, which was the last to be assessed, and is spoilt if it may be nudged.

    More unknowns than equations leave a direction to move in, for the variables and for the multipliers alike.
    """
    n = len(original.c)
    loose = blocking = priced = unpriced = 0
    for node in range(len(assessed.values)):
        value, lower, upper = assessed.values[node], original.lower[node], original.upper[node]
        is_loose = not assessed.multipliers[node] and min(value - lower, upper - value) > CLEAR * (
            1 + assessed.terms[node]
        )
        is_priced = lower == upper or abs(assessed.multipliers[node]) > CLEAR
        if node < n:
            loose += int(is_loose and original.Q.starts[node] == original.Q.starts[node + 1])
            unpriced += int(not is_priced)
        else:
            blocking, priced = blocking + int(not is_loose), priced + int(is_priced)
    ties = (OTHER_OPTIMA if loose > blocking else 0) | (OTHER_PRICES if priced > unpriced else 0)
    if (
        may_nudge
        and 0 < loose <= blocking
        and len(system.held_at) <= MOST_NUDGED_NODES
        and _has_other_solution(system, point)
    ):
        return ties | OTHER_OPTIMA
    return ties


@compiled
def _has_other_solution(system: System, point: Iterate) -> bool:
    """Rows that repeat each other, as a network's do, hide it from the count."""
    values, multipliers = system.direction.right_side, system.trial.right_side[:0]
    if not _nudge(system, point, NUDGE, values, multipliers) or amend_active_set(system, point, 0.0):
        return False
    most = 0.0
    for moved in values:
        most = max(most, moved)
    return most > STAYS * NUDGE


@entry
def _nudge(system: System, point: Iterate, share: float, values: Floats, multipliers: Floats) -> bool:
    """Move the point at random, and solve on its active set again. Write by what share each node has then moved.

    The multipliers stay, unless there is room to write theirs. Says whether it was solved.
    """
    now = system.polished_residuals.values
    solve_on_active_set(system, system.held_at, point)
    copy(now, values)
    copy(point.multipliers[: len(multipliers)], multipliers)
    for j in range(len(point.x)):
        point.x[j] += share * (1 + abs(point.x[j])) * _scattered(j)
    for node in range(len(point.x), len(multipliers)):
        point.multipliers[node] += share * (1 + abs(point.multipliers[node])) * _scattered(node)
    is_solved, tries = False, 0
    while not is_solved and tries < NUDGE_REFINEMENTS:
        is_solved, tries = solve_on_active_set(system, system.held_at, point), tries + 1
    for node in range(len(values)):
        values[node] = abs(now[node] - values[node]) / (1 + abs(values[node]))
    for node in range(len(multipliers)):
        multipliers[node] = abs(point.multipliers[node] - multipliers[node]) / (1 + abs(multipliers[node]))
    return is_solved


@compiled
def _scattered(k: int) -> float:
    """Between 0 and 1, with no sum or difference that a problem is likely to cancel."""
    mixed = math.sqrt(k + 2.5) * 1e4
    return mixed - math.floor(mixed)
