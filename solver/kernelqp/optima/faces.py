"""A polyhedron around a point that is known to lie in it, and the linear programs that explore it.

Each is written for the *move* from that point, so that its equations are homogeneous. No rounding in the data can then
make it infeasible, and presolve removes most of it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.explain.trials import USUAL, Trials, is_usable
from kernelqp.matrices import Compressed
from kernelqp.optima.weights import random_weights
from kernelqp.prepare.columns import Columns, times, transposed_times
from kernelqp.problem import Problem
from kernelqp.result import Result, Status

# What a move is good to, beside its length.
MOVE_ROUNDING = 1e-13
# A node is constant if a move of about one unit in each variable changes it by less than this share of its own unit.
CONSTANT = 1e-11


class Unsolved(Exception):
    """One of the linear programs got no verdict, or a corner could not be made exact."""

    def __init__(self, status: Status | None = None) -> None:
        self.status = status


class Limits(NamedTuple):
    """Of each node."""

    lower: Floats
    upper: Floats

    def but(self, node: int, lower: float, upper: float) -> "Limits":
        changed = Limits(self.lower.copy(), self.upper.copy())
        changed.lower[node], changed.upper[node] = lower, upper
        return changed

    def holding(self, is_held: Flags, values: Floats) -> "Limits":
        return Limits(np.where(is_held, values, self.lower), np.where(is_held, values, self.upper))

    def snapped(self, values: Floats, noise: Floats) -> Floats:
        """The values, each put on its limit if it is beyond it, or short of it by no more than its noise."""
        return np.where(
            values - self.lower <= noise, self.lower, np.where(self.upper - values <= noise, self.upper, values)
        )


class Surroundings(NamedTuple):
    """The feasible set that a face belongs to, and what it costs to move each node off the face by 1."""

    limits: Limits
    costs: Floats


class Face:
    """Its nodes are the variables of a matrix and then its rows. Each question brings its own limits for them."""

    def __init__(self, matrix: Columns, point: Floats, units: Floats, noise: Floats, trials: Trials) -> None:
        self.point, self.units, self.noise, self._trials = point, units, noise, trials
        self.matrix, self.width = matrix, matrix.starts_length - 1
        self._A = Compressed(matrix.values, matrix.rows, matrix.starts, (len(point) - self.width, self.width))

    def rows_at(self, variables: Floats) -> tuple[Floats, Floats]:
        """The matrix times these, and the sizes of its terms."""
        count = self._A.shape[0]
        return times(self.matrix, count, variables), times(self.matrix, count, np.abs(variables), sizes=True)

    def least(self, costs: Floats, limits: Limits) -> Floats:
        """The point whose nodes cost the least. There must be one."""
        c = costs[: self.width] + transposed_times(self.matrix, costs[self.width :])
        result = self._solve(limits, c=c / (np.abs(c).max() or 1.0))
        if not is_usable(result):
            raise Unsolved(result.status)
        moves, pulls = _joined(result.x, result.row_values), _joined(result.s, result.y) * bool(result.polished)
        point = np.where(pulls == 0, self.point + moves, np.where(pulls > 0, *limits))
        terms = _joined(np.abs(moves[: self.width]), self.rows_at(moves[: self.width])[1])
        noise = self.noise + MOVE_ROUNDING * terms
        point = np.where(np.abs(moves) <= noise, self.point, np.where(np.abs(point) <= noise, 0.0, point))
        return limits.snapped(point, noise)

    def extreme(self, node: int, sign: float, limits: Limits) -> Floats | None:
        """The point at which this node is greatest, or least for a sign of −1. None if it has no end."""
        costs = np.zeros(len(self.point))
        costs[node] = -sign
        is_open = math.isinf(limits.upper[node] if sign > 0 else limits.lower[node])
        return None if is_open and self._has_ray(node, sign, costs, limits) else self.least(costs, limits)

    def _has_ray(self, node: int, sign: float, costs: Floats, limits: Limits) -> bool:
        """Whether a move that nears no limit takes the node a whole step. That is quicker than to prove `unbounded`."""
        lower, upper = (np.where(np.isfinite(side), self.point, side) for side in limits)
        start, step = self.point[node], self.units[node] + abs(self.point[node])
        end = self.least(costs, Limits(lower, upper).but(node, *sorted((start, start + sign * step))))
        return bool(abs(end[node] - start) > step / 2)

    def varying(self, limits: Limits) -> Flags:
        """The nodes that the equalities among these limits leave free. A random move is projected onto those."""
        is_held: Flags = limits.lower == limits.upper
        units, width = self.units[: self.width], self.width
        nothing = np.full(len(is_held), np.inf)
        wished, places = random_weights(width), np.arange(width + 1, dtype=np.int32)
        distance = Compressed(units**-2.0, places[:-1], places, (width, width))
        result = self._solve(Limits(-nothing, nothing).holding(is_held, self.point), Q=distance, c=-wished / units)
        if not result.polished:
            return ~is_held
        return ~is_held & (np.abs(_joined(result.x, result.row_values)) > CONSTANT * self.units)

    def narrowed(self, limits: Limits, is_moving: Flags) -> Limits:
        """The same points, with less to solve: a variable that cannot move is held, and such a row is left out."""
        is_idle = ~is_moving & (limits.lower < limits.upper)
        lower, upper = limits.holding(is_idle, self.point)
        lower[self.width :][is_idle[self.width :]], upper[self.width :][is_idle[self.width :]] = -np.inf, np.inf
        return Limits(lower, upper)

    def _solve(self, limits: Limits, **objective: Any) -> Result:
        width, lower, upper = self.width, limits.lower - self.point, limits.upper - self.point
        rows: dict[str, Any] = {"A": self._A, "row_lower": lower[width:], "row_upper": upper[width:]}
        return self._trials.solve(Problem(lower=lower[:width], upper=upper[:width], **rows, **objective), USUAL)


def _joined(of_variables: Any, of_rows: Any) -> Floats:
    return np.concatenate((of_variables, of_rows))
