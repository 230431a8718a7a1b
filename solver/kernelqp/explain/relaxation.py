"""The least change of sides that makes a problem feasible, and the best point after it."""

import math

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.explain.curved import with_more_variables
from kernelqp.explain.sides import Sides, count_nodes, limits_of, node_matrix, sides_of, with_limits
from kernelqp.explain.trials import PRECISE, Trials, is_usable
from kernelqp.problem import Problem, is_conic
from kernelqp.result import Relaxation, Result, Status

# A total below this is too near a linear program's absolute tolerance to have six digits, so it is magnified…
SMALL_TOTAL = 1e-2
# …but not so far that the rounding of the point is magnified too: the unit is at least this share of its size.
LEAST_UNIT = 1e-12
# A move below this share of its side's terms is the program's tolerance, and is not made.
SLIGHT_CHANGE = 2e-9
# The least change leaves no room at all, so the moves are first rounded to this many digits, which gives 3 for
# 2.9999999999. If that leaves the problem without an optimum, each move is made longer by these shares in turn.
CHANGE_DIGITS = 9
MARGINS = (1e-9, 3e-8, 5e-7)
# A side is rounded to this many, which gives 0.3 for 0.1 + 0.2.
SIDE_DIGITS = 15
# With no room the method may stall. Its point is still given if it is this accurate, and its rows are met.
NEARLY_OPTIMAL = 1e-5
NEARLY_MET = 1e-8

FEASIBLE = (Status.OPTIMAL, Status.UNBOUNDED)
NOT_FOUND = "The smallest fix could not be found. Rescale the data."


class NoRelaxation(Exception):
    """There is none to give. Its text says why."""


def least_relaxation(problem: Problem, weights: Floats, trials: Trials) -> tuple[Relaxation, tuple[str, ...]]:
    """With its warnings. `weights` has the cost of moving each node's sides, which is infinite where they may not."""
    sides = sides_of(problem)
    sides = sides.only(np.isfinite(weights[sides.nodes]))
    costs = weights[sides.nodes]
    # In units of the cheapest, so that no cost is lost in a tolerance.
    cheapest = float(min(costs[costs > 0], default=1.0))
    if math.isinf(float(costs.max(initial=0.0)) / cheapest):
        raise NoRelaxation(
            "The relax_weights are too far apart to be compared. Use null for a limit that must not move."
        )
    moves = _least_moves(sides, costs / cheapest, trials)
    return _applied(sides.only(moves > 0), moves[moves > 0], costs[moves > 0], trials)


def _least_moves(sides: Sides, costs: Floats, trials: Trials) -> Floats:
    result = _solve_elastic(sides, costs, trials)
    if result.status == Status.INFEASIBLE:
        raise NoRelaxation("Relaxing the limits that may move cannot make it feasible. Allow more with relax_weights.")
    if not is_usable(result):
        raise NoRelaxation(NOT_FOUND)
    point, unit = np.asarray(result.x), 1.0
    x = point[: sides.problem.n]
    _, terms = sides.room(x)
    if 0 < (total := result.objective or 0.0) < SMALL_TOTAL and not is_conic(sides.problem):
        finer = max(total, LEAST_UNIT * np.abs(point).max())
        magnified = _magnified(sides, x, finer)
        if is_usable(closer := _solve_elastic(magnified, costs, trials)):
            sides, result, unit = magnified, closer, finer
    return unit * _moves(sides, result, costs, terms / unit)


def _solve_elastic(sides: Sides, costs: Floats, trials: Trials) -> Result:
    """An interior point spreads a move over all the sides that would do. A vertex, if there are any, gathers it."""
    return trials.solve(_elastic(sides, costs), PRECISE, vertex=not is_conic(sides.problem))


def _elastic(sides: Sides, costs: Floats) -> Problem:
    """After the problem's variables comes a move for each side. Bounds that may move become rows after its own."""
    problem, count = sides.problem, len(costs)
    n, is_movable = problem.n, np.isin(np.arange(problem.n), sides.nodes)
    nodes = np.r_[n + np.arange(problem.m), np.flatnonzero(is_movable)]
    moves = sp.csr_array((sides.signs, (sides.nodes, np.arange(count))), shape=(count_nodes(problem), count))
    return Problem(
        c=np.r_[np.zeros(n), costs],
        A=sp.hstack([node_matrix(problem), moves], format="csr")[nodes],
        row_lower=np.r_[problem.row_lower, problem.lower[is_movable]],
        row_upper=np.r_[problem.row_upper, problem.upper[is_movable]],
        lower=np.r_[np.where(is_movable, -np.inf, problem.lower), np.zeros(count)],
        upper=np.r_[np.where(is_movable, np.inf, problem.upper), np.full(count, np.inf)],
        **with_more_variables(problem, moves),
    )


def _magnified(sides: Sides, x: Floats, unit: float) -> Sides:
    """With the origin at x, and with lengths in this unit."""
    origin, (lower, upper) = node_matrix(sides.problem) @ x, limits_of(sides.problem)
    problem = with_limits(sides.problem, (lower - origin) / unit, (upper - origin) / unit)
    return Sides(problem, sides.nodes, sides.signs, (sides.bounds - origin[sides.nodes]) / unit)


def _moves(sides: Sides, result: Result, costs: Floats, terms: Floats) -> Floats:
    """By how much the result's point misses each side, unless that is slight both in length and in cost."""
    x, paid_for = np.split(np.asarray(result.x), [sides.problem.n])
    misses = np.minimum(-sides.room(x)[0], paid_for).clip(min=0.0)
    is_long = misses > SLIGHT_CHANGE * terms
    is_dear = costs * misses > SLIGHT_CHANGE * (costs @ misses)
    return np.where(is_long | is_dear, misses, 0.0)


def _applied(sides: Sides, moves: Floats, costs: Floats, trials: Trials) -> tuple[Relaxation, tuple[str, ...]]:
    new, best = _new_sides(sides, moves, trials)
    changes = sides.changes_to(new)
    if best.status == Status.INFEASIBLE or not changes:
        raise NoRelaxation(NOT_FOUND)
    total = float(costs @ np.abs(new - sides.bounds))
    if best.status in FEASIBLE:
        return Relaxation(changes, total, best.x, best.objective), ()
    if _is_nearly_optimal(best):
        nearly = f"The relaxed problem was not fully solved. Its x is optimal to within {best.accuracy:.0e}."
        return Relaxation(changes, total, best.x, best.objective), (nearly,)
    return Relaxation(changes, total), ("The relaxed problem could not be solved, so the relaxation has no x.",)


def _new_sides(sides: Sides, moves: Floats, trials: Trials) -> tuple[Floats, Result]:
    """The nearest with which the problem is solved, and that result."""
    *nearer, widest = _tidily_moved(sides, moves), *(sides.bounds - sides.signs * moves * (1 + m) for m in MARGINS)
    for new in nearer:
        best = trials.solve_as_asked(_with_sides(sides.at(new)))
        if best.status in FEASIBLE:
            return new, best
        if _is_nearly_optimal(best):
            break  # a stall is slow, and only the most room is likely to end it
    last = trials.solve_as_asked(_with_sides(sides.at(widest)))
    return (new, best) if _is_nearly_optimal(best) and last.status not in FEASIBLE else (widest, last)


def _is_nearly_optimal(result: Result) -> bool:
    if result.accuracy is None or result.residuals is None:
        return False
    return result.accuracy <= NEARLY_OPTIMAL and result.residuals.primal <= NEARLY_MET


def _tidily_moved(sides: Sides, moves: Floats) -> Floats:
    """The new sides in round numbers, where that hardly changes the moves."""
    plain = sides.bounds - sides.signs * _rounded(moves, CHANGE_DIGITS)
    tidy = _rounded(plain, SIDE_DIGITS)
    return np.where(np.abs(tidy - plain) <= 10.0**-CHANGE_DIGITS * moves, tidy, plain)


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") for value in values])


def _with_sides(sides: Sides) -> Problem:
    """Their problem, with these in the place of its own."""
    own_and_new = zip(limits_of(sides.problem), sides.limits(), strict=True)
    return with_limits(sides.problem, *(np.where(np.isfinite(new), new, own) for own, new in own_and_new))
