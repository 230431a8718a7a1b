"""Takes a point of a face to a corner.

A node that reaches a limit is held there. The point is a corner once the held rows leave no variable free to move.
A linear program does the bulk of the work, and need not be exact. Elimination finds what is left, and proves the end.
"""

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.optima.basis import exact_corner
from kernelqp.optima.equations import Elimination, Equations
from kernelqp.optima.faces import Limits, Surroundings, Unsolved
from kernelqp.optima.tidying import tidied
from kernelqp.optima.weights import random_weights
from kernelqp.result import Status

# A slack that a move has cut to this share is taken for closed. That spares it an elimination of its own.
CLOSED_SHARE = 1e-9


class Corner:
    """The search for one, which moves the face's point."""

    def __init__(self, equations: Equations, limits: Limits, around: Surroundings) -> None:
        self._equations, self._face, self._limits, self._around = equations, equations.face, limits, around
        self.has_line = False

    def find(self, may_move: bool, *, lines_to_zero: bool = False) -> Floats:
        """Gives it in tidy numbers, where those are exact. Raises `Unsolved`."""
        face, equations = self._face, self._equations
        face.point = np.clip(face.point, *self._limits)
        if may_move or not equations.are_met(face.point):
            self._pin_lines(lines_to_zero)
            is_basic = self._close_slacks()
            face.point = exact_corner(equations, self._limits, self._around, face.point, is_basic)
        tidy = self._limits.snapped(np.where(np.abs(face.point) <= face.noise, 0.0, face.point), face.noise)
        if equations.are_met(tidy := np.where(self._slacks_at(tidy) > 0, tidied(tidy, face.noise), tidy)):
            face.point = tidy
        return face.point

    def _pin_lines(self, to_zero: bool) -> None:
        """Hold one variable of each line that no limit ends."""
        face, is_free = self._face, np.isinf(self._limits.lower) & np.isinf(self._limits.upper)
        if not is_free[: face.width].any():
            return
        elimination = Elimination(self._equations, face.point, is_free)
        if to_zero:
            face.point = face.point + elimination.move(-face.point)
        self._limits = self._limits.holding(elimination.is_spare, face.point)
        self.has_line = bool(elimination.is_spare.any())

    def _close_slacks(self) -> Flags:
        """Until nothing can move. Gives the basic nodes."""
        face, is_first = self._face, True
        while (elimination := Elimination(self._equations, face.point, self._slacks_at(face.point) > 0)).is_spare.any():
            move = elimination.move(random_weights(len(face.point)) * (face.units + np.abs(face.point)))
            self._move_to(self._least(move != 0) if is_first else self._pushed(move))
            is_first = False
        return elimination.basic_nodes()

    def _least(self, is_moving: Flags) -> Floats:
        """Random weights on the slacks make the least point unique. Each is divided by its slack, to be free of units.

        Of two limits the one nearer to 0 is sought, so that flows which only cancel each other are shut.
        """
        face, (lower, upper) = self._face, self._limits
        slacks, costs = self._slacks_at(face.point), np.zeros(len(face.point))
        nodes = np.flatnonzero(is_moving & (slacks < np.inf))
        sought = np.where(np.abs(lower) <= np.abs(upper), lower, upper)
        costs[nodes] = random_weights(len(nodes)) / (face.point - sought)[nodes]
        try:
            return face.least(costs, face.narrowed(self._limits.holding(slacks == 0, face.point), is_moving))
        except Unsolved as failure:
            if failure.status != Status.STALLED:
                raise
            return face.point  # the pushes do its work, more slowly

    def _pushed(self, move: Floats) -> Floats:
        """Along this move or against it, to the nearest limit."""
        nodes, point = np.flatnonzero(move), self._face.point
        steps = (np.stack(self._limits)[:, nodes] - point[nodes]) / move[nodes]
        side, nearest = np.unravel_index(np.abs(steps).argmin(), steps.shape)
        if np.isinf(steps[side, nearest]):
            raise Unsolved
        point = point + float(steps[side, nearest]) * move
        point[nodes[nearest]] = self._limits[side][nodes[nearest]]
        return point

    def _move_to(self, point: Floats) -> None:
        slacks = self._slacks_at(self._face.point)
        self._face.point = self._limits.snapped(point, np.where(slacks < np.inf, CLOSED_SHARE * slacks, 0.0))

    def _slacks_at(self, point: Floats) -> Floats:
        return np.minimum(point - self._limits.lower, self._limits.upper - point)
