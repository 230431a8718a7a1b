"""Moves an optimum to a vertex, and finds its sensitivity, within what is left of the solve's time."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.errors import ProblemTooLarge
from kernelqp.explain.trials import Trials
from kernelqp.ipm.run import Run
from kernelqp.ipm.ties import find_moving
from kernelqp.optima.faces import Unsolved
from kernelqp.optima.optimum import Optimum
from kernelqp.optima.ranging import Ranging
from kernelqp.optima.tidying import REPORTED_ROUNDING, tidied
from kernelqp.optima.vertex import dual_vertex, primal_vertex
from kernelqp.problem import Problem
from kernelqp.runtime.watch import LimitReached
from kernelqp.sensitivity import Cost, Limit, Sensitivity
from kernelqp.solving.journal import Journal
from kernelqp.solving.recovery import Recovery
from kernelqp.verdicts.best import EXACT, NO_POINT, ROUGH, point_of
from kernelqp.verdicts.check import Check, check_vectors

# The sensitivity adds about this many rows to the trace, at most.
SHOWN_ROWS = 50
# Where the optimum was not exact, x and the dual values may have to correct each other, in at most this many turns.
MOST_TURNS = 10

NO_VERTEX = "The solution is optimal, but no vertex was found: "
NO_DUAL_VERTEX = "The solution is optimal and x is a vertex, but no vertex was found for the dual values: "
NOT_FOR_CONES = "The options vertex and sensitivity do not apply with cones or quadratic rows, and were ignored."
INCOMPLETE = "The sensitivity analysis is incomplete: "
INEXACT = "The solution is not polished, so the sensitivity may misjudge a constraint that very nearly binds."
LINE = "the optimal solutions contain a whole line, so there is none. Give the free variables bounds."
_CAUSES: dict[type[Exception], str] = {
    LimitReached: "the time limit was reached. Raise time_limit.",
    ProblemTooLarge: "that would take more memory than is allowed.",
    Unsolved: "the problem, or a linear program on the way, could not be solved exactly enough. Rescale the data.",
}
_SIDES: dict[float, Literal["lower", "upper", "both"]] = {1.0: "lower", -1.0: "upper", 0.0: "both"}


class Analysis:
    """The verdict stands, however far this gets."""

    def __init__(
        self, recovery: Recovery, check: Check, problem: Problem, journal: Journal, new_trials: Callable[[], Trials]
    ) -> None:
        self._recovery, self._check, self._problem, self._journal = recovery, check, problem, journal
        self._sense, self._new_trials = -1.0 if problem.sense == "maximize" else 1.0, new_trials
        self.is_polished, self.point = recovery.is_polished, point_of(check.best)
        self.warnings: list[str] = []

    def _optimum(self) -> Optimum:
        assert self.point
        return Optimum(self.point, self._recovery.problem, self._check, self._journal, self._new_trials)

    def move_to_vertex(self, run: Run) -> bool:
        """Says whether x and the dual values are at one. x moves first, and stays there if they cannot follow."""
        assert self.point
        has_moved, has_line, cause = False, False, ""
        try:
            if self._recovery.problem.Q.rows_length and not self.is_polished:
                raise Unsolved  # the search keeps Qx as it is, so it cannot make that exact
            optimum = self._optimum()
            is_exact = run.is_set_up and run.termination.grade == EXACT
            moving = find_moving(run.system, run.termination.exact_point) if is_exact else None
            x_may_move, y_may_move = optimum.can_move(moving)
            for turn in range(MOST_TURNS):
                x, has_line = primal_vertex(optimum, x_may_move or turn > 0)
                has_moved |= self._accepts(x, self.point.multipliers)
                multipliers = dual_vertex(optimum, y_may_move or turn > 0)
                if optimum.is_complementary():
                    break
            if not (optimum.is_complementary() and self._accepts(x, multipliers)):
                raise Unsolved
            self.is_polished = True
            self._show(0)
        except tuple(_CAUSES) as failure:
            cause = _CAUSES[type(failure)]
        if has_line:
            self.warnings.append(NO_VERTEX + LINE)
        elif cause:
            self.warnings.append((NO_DUAL_VERTEX if has_moved and self.is_polished else NO_VERTEX) + cause)
        return not (has_line or cause)

    def _accepts(self, x: Floats, multipliers: Floats) -> bool:
        """A new point is checked as any optimum is."""
        self._check.best.grade = NO_POINT
        if is_optimal := check_vectors(self._check, x, multipliers, EXACT) >= ROUGH:
            self.point = point_of(self._check.best)
        return is_optimal

    def sensitivity(self, nodes: list[int]) -> Sensitivity:
        """Of these nodes, in their order."""
        self.warnings += [] if self.is_polished else [INEXACT]
        ranging = Ranging(self._optimum())
        limits: list[Limit] = []
        costs: list[Cost] = []
        cause: Exception | None = None
        try:
            for done, node in enumerate(nodes, 1):
                self._journal.attend()
                try:
                    for side in self._sides_of(node):
                        limits.append(self._limit(ranging, node, *side))
                    costs += [self._cost(ranging, node)] if node < self._problem.n else []
                except Unsolved as failure:
                    cause = failure
                if done % (len(nodes) // SHOWN_ROWS + 1) == 0:
                    self._show(done)
        except tuple(_CAUSES) as failure:
            cause = failure
        if cause:
            self.warnings.append(INCOMPLETE + _CAUSES[type(cause)])
        return Sensitivity(limits, costs, complete=cause is None)

    def _sides_of(self, node: int) -> list[tuple[float, float]]:
        """The sign of each that is finite, or 0 for an equality, with its value."""
        problem, n = self._problem, self._problem.n
        lower = float(problem.lower[node] if node < n else problem.row_lower[node - n])
        upper = float(problem.upper[node] if node < n else problem.row_upper[node - n])
        sides = [(0.0, lower)] if lower == upper else [(1.0, lower), (-1.0, upper)]
        return [side for side in sides if math.isfinite(side[1])]

    def _limit(self, ranging: Ranging, node: int, side: float, value: float) -> Limit:
        problem, is_bound = self._problem, node < self._problem.n
        index, names = (node, problem.variable_names) if is_bound else (node - problem.n, problem.row_names)
        (down, fall), (up, rise) = (ranging.slope(node, side, sign) for sign in (-1.0, 1.0))
        prices, ends = _reported(self._sense * down, self._sense * up), _range(value, fall, rise)
        kind: Literal["row", "bound"] = "bound" if is_bound else "row"
        return Limit(kind, index, names[index] if names else None, _SIDES[side], value, *prices, *ends)

    def _cost(self, ranging: Ranging, j: int) -> Cost:
        value, names = float(self._problem.c[j]), self._problem.variable_names
        fall, rise = (ranging.cost_change(j, self._sense * sign) for sign in (-1.0, 1.0))
        return Cost(j, names[j] if names else None, value, *_range(value, fall, rise))

    def _show(self, done: int) -> None:
        self._journal.repeat(self._journal.trace[-1]._replace(outer=done, step_primal=0.0, step_dual=0.0))


def _range(value: float, fall: float, rise: float) -> list[float | None]:
    """A move of 0 leaves the value as it is, and one that cancels it leaves 0."""
    ends = [0.0 if math.isclose(value, -move, rel_tol=REPORTED_ROUNDING) else value + move for move in (-fall, rise)]
    return [end if move else value for end, move in zip(_reported(*ends), (fall, rise), strict=True)]


def _reported(*values: float) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in tidied(np.array(values)).tolist()]
