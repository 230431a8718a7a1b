"""Takes a point of a face to a corner, and computes that corner from the data.

A node that reaches a limit is held there. The point is a corner once the held rows leave no variable free to move.
A linear program does the bulk of the work, and need not be exact. Elimination finds what is left, and proves the end.
"""

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.ipm.exactness import EXACT_SHARE, MAGNIFIED
from kernelqp.optima.echelon import CANCELLED, Echelon, echelon_of, solve_echelon
from kernelqp.optima.faces import Face, Limits, Unsolved
from kernelqp.optima.tidying import tidied
from kernelqp.optima.weights import random_weights
from kernelqp.runtime.memory import OwnedArena
from kernelqp.runtime.watch import Watch

# A slack that the linear program has cut to this share is closed. It is solved no further than that.
CLOSED_SHARE = 1e-9


class Corner:
    """The search for one. The rows' values are their `offsets` plus the face's matrix times its variables."""

    def __init__(self, face: Face, limits: Limits, offsets: Floats, watch: Watch) -> None:
        self._face, self._limits, self._offsets, self._watch, self._width = face, limits, offsets, watch, face.width
        self.has_line = False

    def find(self, may_move: bool, *, lines_to_zero: bool = False) -> Floats:
        """Move the face's point there, and give it in tidy numbers. Raises `Unsolved`."""
        self._move_to(self._face.point)
        if may_move or not self._is_exact(self._face.point):
            self._pin_lines(lines_to_zero)
            if (move := self._settle()).any():
                self._descend(move != 0)
                while (move := self._settle()).any():
                    self._push(move)
        point, (lower, upper) = self._face.point, self._limits
        for noise in (self._face.noise, 0.0):
            if self._is_exact(tidy := np.where(lower == upper, point, tidied(point, noise))):
                return tidy
        if self._is_exact(point):
            return point
        raise Unsolved

    def _pin_lines(self, to_zero: bool) -> None:
        """Hold one variable of each line that no limit ends."""
        point, width = self._face.point, self._width
        is_free = np.isinf(self._limits.lower) & np.isinf(self._limits.upper)
        if not is_free[:width].any():
            return
        echelon, _ = self._echelon(is_free)
        self.has_line = bool(echelon.is_spare.any())
        if to_zero and self.has_line:
            point = point + np.where(is_free, self._move_with(echelon, -point[:width]), 0.0)
        self._limits = self._limits.holding(np.r_[echelon.is_spare, np.zeros(len(self._offsets), bool)], point)
        self._move_to(point)

    def _descend(self, is_moving: Flags) -> None:
        """Random weights on the slacks make the least point unique. Each is divided by its slack, to be free of units.

        Of two limits the one nearer to 0 is sought, so that flows which only cancel each other are shut.
        """
        face, limits = self._face, self._limits
        below, above = face.point - limits.lower, limits.upper - face.point
        slacks, costs = np.minimum(below, above), np.zeros(len(below))
        nodes = np.flatnonzero(is_moving & (slacks < np.inf))
        seeks_lower = np.abs(limits.lower[nodes]) <= np.abs(limits.upper[nodes])
        costs[nodes] = random_weights(len(nodes)) / np.where(seeks_lower, below[nodes], -above[nodes])
        point = face.least(costs, face.narrowed(limits, is_moving))
        self._move_to(limits.snapped(point, np.where(slacks < np.inf, CLOSED_SHARE * slacks, 0.0)))

    def _push(self, move: Floats) -> None:
        """Along this move or against it, to the nearest limit."""
        nodes, point = np.flatnonzero(move), self._face.point
        steps = (np.stack(self._limits)[:, nodes] - point[nodes]) / move[nodes]
        side, nearest = np.unravel_index(np.abs(steps).argmin(), steps.shape)
        if np.isinf(steps[side, nearest]):
            raise Unsolved
        point = point + steps[side, nearest] * move
        point[nodes[nearest]] = self._limits[side][nodes[nearest]]
        self._move_to(point)

    def _settle(self) -> Floats:
        """Make the held rows hold to rounding. Returns a random move that keeps them so, which at a corner is 0."""
        face, width = self._face, self._width
        while True:
            is_loose = self._limits.lower < self._limits.upper
            echelon, weights = self._echelon(is_loose)
            misses, terms = self._misses(face.point)
            change = np.zeros(width)
            solve_echelon(echelon, np.where(np.abs(misses) > 0.1 * EXACT_SHARE * terms, weights * misses, 0.0), change)
            self._move_to(np.r_[face.point[:width] + change, face.point[width:]])
            if np.array_equal(is_loose, self._limits.lower < self._limits.upper):
                sizes = face.units[:width] + np.abs(face.point[:width])
                return np.where(is_loose, self._move_with(echelon, random_weights(width) * sizes), 0.0)

    def _move_to(self, point: Floats) -> None:
        """The loose rows follow the variables. A node that is on a limit, to rounding, is held from now on."""
        face, width, limits = self._face, self._width, self._limits
        point = limits.snapped(point, EXACT_SHARE * (np.minimum(face.units, 1.0) + np.abs(point)))
        misses, terms = self._misses(point)
        is_loose = (limits.lower < point) & (point < limits.upper)
        point[width:] -= np.where(is_loose[width:], misses, 0.0)
        face.point = point = limits.snapped(point, np.r_[np.zeros(width), 2 * EXACT_SHARE * terms])
        self._limits = limits.holding((point == limits.lower) | (point == limits.upper), point)

    def _echelon(self, is_loose: Flags) -> tuple[Echelon, Floats]:
        """Of the held rows in the loose variables, with the rows' weights. Powers of two leave whole numbers exact."""
        face, width = self._face, self._width
        _, terms = face.rows_at(face.units[:width] + np.abs(face.point[:width]))
        weights = np.where(is_loose[width:], 0.0, np.ldexp(1.0, -np.frexp(terms)[1]))
        return echelon_of(OwnedArena(), face.matrix, weights, is_loose[:width], self._watch), weights

    def _move_with(self, echelon: Echelon, of_spare: Floats) -> Floats:
        """That of all nodes, in which the spare variables move by so much."""
        solve_echelon(echelon, np.zeros(len(self._offsets)), move := np.where(echelon.is_spare, of_spare, 0.0))
        rows, terms = self._face.rows_at(move)
        return np.concatenate((move, np.where(np.abs(rows) > CANCELLED * terms, rows, 0.0)))

    def _misses(self, point: Floats) -> tuple[Floats, Floats]:
        """By how much each row's node exceeds the sum that it stands for, and the terms of that sum."""
        rows, terms = self._face.rows_at(point[: self._width])
        return point[self._width :] - self._offsets - rows, terms + np.abs(self._offsets)

    def _is_exact(self, point: Floats) -> bool:
        misses, terms = self._misses(point)
        return bool(np.all(np.abs(misses) <= MAGNIFIED * (np.minimum(self._face.units[self._width :], 1.0) + terms)))
