"""Whether other solutions, or other multipliers, are just as good, where that is cheap to see."""

import math

from kernelqp.ipm.iterate import Iterate
from kernelqp.ipm.polish import amend_active_set, solve_on_active_set
from kernelqp.ipm.system import System
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import copy
from kernelqp.verdicts.optimality import Assessment

# The bits of an answer.
OTHER_OPTIMA, OTHER_PRICES = 1, 2
# A slack or a multiplier counts as clear of 0 beyond this share of its terms.
CLEAR = 1e-9
# Where counting cannot tell, a system with no more nodes than this is solved again from a point that is nudged…
SMALL = 500
# …by about this share, and has another solution if this much of the nudge stays.
NUDGE, STAYS = 1e-6, 1e-2


@entry
def find_ties(system: System, point: Iterate, found: Assessment) -> int:
    """Of this exact point, which was the last to be assessed, and is spoilt.

    More unknowns than equations leave a direction to move in, for the variables and for the multipliers alike.
    """
    original, n = found.original, len(found.original.c)
    loose = blocking = priced = unpriced = 0
    for node in range(len(found.values)):
        value, lower, upper = found.values[node], original.lower[node], original.upper[node]
        is_loose = not found.multipliers[node] and min(value - lower, upper - value) > CLEAR * (1 + found.terms[node])
        is_priced = lower == upper or abs(found.multipliers[node]) > CLEAR
        if node < n:
            loose += int(is_loose and original.Q.starts[node] == original.Q.starts[node + 1])
            unpriced += int(not is_priced)
        else:
            blocking, priced = blocking + int(not is_loose), priced + int(is_priced)
    ties = (OTHER_OPTIMA if loose > blocking else 0) | (OTHER_PRICES if priced > unpriced else 0)
    if ties == OTHER_PRICES and loose and len(system.held_at) <= SMALL and _has_other_solution(system, point):
        return OTHER_OPTIMA | OTHER_PRICES
    return ties


@compiled
def _has_other_solution(system: System, point: Iterate) -> bool:
    """Rows that repeat each other, as a network's do, hide it from the count."""
    before = system.direction.right_side
    copy(point.x, before)
    for j in range(len(point.x)):
        point.x[j] += NUDGE * (1 + abs(point.x[j])) * (j * j * 0.618 - math.floor(j * j * 0.618))
    if not solve_on_active_set(system, system.held_at, point) or amend_active_set(system, point):
        return False
    stays = 0.0
    for j in range(len(point.x)):
        stays = max(stays, abs(point.x[j] - before[j]) / (1 + abs(before[j])))
    return stays > STAYS * NUDGE
