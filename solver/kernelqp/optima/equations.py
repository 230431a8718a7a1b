"""The equations of a face: each row's node is its offset plus the matrix times the variables."""

from typing import NamedTuple

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.ipm.exactness import MAGNIFIED
from kernelqp.optima.echelon import CANCELLED, Echelon, echelon_of, solve_echelon, solve_transposed
from kernelqp.optima.faces import Face
from kernelqp.prepare.columns import transposed_times
from kernelqp.runtime.memory import OwnedArena
from kernelqp.runtime.watch import Watch


class Equations(NamedTuple):
    face: Face
    offsets: Floats
    offset_terms: Floats
    watch: Watch

    def rows_at(self, point: Floats) -> tuple[Floats, Floats]:
        """What the point's variables make of each row, and the size against which a miss of that is measured."""
        rows, terms = self.face.rows_at(point[: self.face.width])
        return self.offsets + rows, terms + self.offset_terms + np.minimum(self.face.units[self.face.width :], 1.0)

    def sizes_at(self, point: Floats) -> Floats:
        """Those of the variables, and then those of the rows."""
        width = self.face.width
        return np.concatenate(
            (np.minimum(self.face.units[:width], 1.0) + np.abs(point[:width]), self.rows_at(point)[1])
        )

    def are_met(self, point: Floats) -> bool:
        rows, sizes = self.rows_at(point)
        return bool(np.all(np.abs(point[self.face.width :] - rows) <= MAGNIFIED * sizes))

    def followed(self, point: Floats, is_loose: Flags) -> Floats:
        """The point, with its loose rows computed from its variables."""
        return np.where(is_loose, np.concatenate((point[: self.face.width], self.rows_at(point)[0])), point)


class Elimination:
    """The rows that are held, solved for the variables that are loose."""

    def __init__(self, equations: Equations, point: Floats, is_loose: Flags) -> None:
        self._equations, self._face, self._is_loose, width = equations, equations.face, is_loose, equations.face.width
        # The rows with the largest terms are left to take the rounding. Powers of two keep whole numbers exact.
        self._weights = np.where(is_loose[width:], 0.0, np.ldexp(1.0, -np.frexp(equations.rows_at(point)[1])[1]))
        self._echelon: Echelon = echelon_of(
            OwnedArena(), self._face.matrix, self._weights, is_loose[:width], equations.watch
        )
        self.is_spare: Flags = np.concatenate((self._echelon.is_spare, np.zeros(len(self._weights), bool)))

    def basic_nodes(self) -> Flags:
        """The loose nodes, and the held rows that follow from the others."""
        is_basic, width = np.ones(len(self._is_loose), bool), self._face.width
        is_basic[:width] = self._is_loose[:width]
        is_basic[width + self._echelon.pivot_rows[: self._echelon.rank]] = False
        return is_basic

    def move(self, of_spare: Floats) -> Floats:
        """That of all nodes, if the spare variables move by so much and the held rows stay."""
        move = np.where(self.is_spare, of_spare, 0.0)[: self._face.width]
        solve_echelon(self._echelon, np.zeros(len(self._weights)), move)
        return np.where(self._is_loose, np.concatenate((move, _uncancelled(*self._face.rows_at(move)))), 0.0)

    def corrected(self, point: Floats) -> Floats:
        """With its loose nodes moved so that the equations hold."""
        width, change = self._face.width, np.zeros(len(point))
        misses = point[width:] - self._equations.rows_at(point)[0]
        solve_echelon(self._echelon, self._weights * misses, change[:width])
        return self._equations.followed(point + change, self._is_loose)

    def slopes(self, node: int) -> Floats:
        """Of this loose node, as each held node rises."""
        matrix, width = self._face.matrix, self._face.width
        chosen, of_rows = np.zeros(len(self._is_loose)), np.zeros(len(self._weights))
        chosen[node] = 1.0
        solve_transposed(self._echelon, chosen[:width] + transposed_times(matrix, chosen[width:]), of_rows)
        factors = chosen[width:] - self._weights * of_rows
        of_variables = transposed_times(matrix, factors), transposed_times(matrix, np.abs(factors), sizes=True)
        return np.where(self._is_loose, 0.0, np.concatenate((_uncancelled(*of_variables), -factors)))


def _uncancelled(sums: Floats, terms: Floats) -> Floats:
    return np.where(np.abs(sums) > CANCELLED * terms, sums, 0.0)
