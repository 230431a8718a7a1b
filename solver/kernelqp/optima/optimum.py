"""An optimum, with the set of all optimal solutions and the set of all optimal multipliers.

The optimal x are those that are complementary to any one set of optimal multipliers, and have the same Qx. The optimal
multipliers are those that are complementary to any one optimal x. Everything here is for a minimisation.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Flags, Floats
from kernelqp.explain.trials import Trials
from kernelqp.ipm.exactness import EXACT_SHARE, IMPERCEPTIBLE, MAGNIFIED
from kernelqp.ipm.ties import Moving
from kernelqp.optima.equations import Equations
from kernelqp.optima.faces import Face, Limits, Surroundings
from kernelqp.prepare.columns import as_columns, as_scipy, negated_transpose, times, transposed_times
from kernelqp.prepare.original import Original
from kernelqp.runtime.watch import Watch
from kernelqp.verdicts.best import Point
from kernelqp.verdicts.check import Check


class Optimum:
    """Node j is variable j, and node n + i is row i.

    In the `primal` face, the entries of Qx follow those nodes. The variables of the `dual` face are one that is always
    0, as a problem must have one, and then the rows' multipliers. `dual_node` gives a node's place there.
    """

    def __init__(
        self, point: Point, original: Original, check: Check, watch: Watch, new_trials: Callable[[], Trials]
    ) -> None:
        self.n, self.size = n, size = len(original.c), len(original.lower)
        self.limits, self._A, m = Limits(original.lower, original.upper), original.A, size - n
        self._watch, self._c, self._Q = watch, original.c, original.Q
        units = _units(original, check.units, point.values)
        dual_units = check.cost_unit / units

        of_x, of_y = _noise(point.values[:n], units[:n]), _noise(point.multipliers[n:], dual_units[n:])
        noise, of_Qx = (
            np.concatenate((of_x, times(self._A, m, of_x, sizes=True))),
            times(original.Q, n, of_x, sizes=True),
        )
        of_s = transposed_times(self._A, of_y, sizes=True) + of_Qx + 2 * EXACT_SHARE * np.abs(original.c)
        dual_noise = np.concatenate((of_s, of_y))
        values, multipliers = self._complementary(point, units, dual_units)
        multipliers[np.abs(multipliers) <= dual_noise] = 0.0

        matrix, values = self._A, self.limits.snapped(values, noise)
        if original.Q.rows_length:
            matrix = as_columns(sp.vstack([as_scipy(self._A, m), as_scipy(original.Q, n)]))
            values, units, noise = np.r_[values, np.zeros(n)], np.r_[units, dual_units[:n]], np.r_[noise, of_Qx]
        self.primal = Face(matrix, values, units, noise, new_trials())
        of_dual = (self._to_dual(multipliers, 0.0), self._to_dual(dual_units, 1.0), self._to_dual(dual_noise, 0.0))
        self.dual = Face(negated_transpose(self._A, m), *of_dual, new_trials())

    @property
    def values(self) -> Floats:
        return self.primal.point[: self.size]

    @property
    def multipliers(self) -> Floats:
        return self.from_dual(self.dual.point)

    def complementary_to(self, multipliers: Floats) -> Limits:
        """The nodes' limits, with each that has a multiplier held on that side."""
        return self.limits.holding(multipliers != 0, np.where(multipliers > 0, *self.limits))

    def with_same_Qx(self, limits: Limits) -> Limits:
        """For the primal face. With Q semidefinite, its rows for the variables that may move hold all the others."""
        of_Qx = np.where(limits.lower < limits.upper, 0.0, np.inf)[: len(self.primal.point) - self.size]
        return Limits(np.concatenate((limits.lower, -of_Qx)), np.concatenate((limits.upper, of_Qx)))

    def primal_limits(self) -> Limits:
        """Those of the optimal solutions."""
        return self.with_same_Qx(self.complementary_to(self.multipliers))

    def dual_limits(self) -> Limits:
        """Those of the optimal multipliers."""
        return self._signs(self.values == self.limits.lower, self.values == self.limits.upper)

    def around_primal(self) -> Surroundings:
        """To leave a limit costs its multiplier."""
        of_Qx = np.zeros(len(self.primal.point) - self.size)
        limits = Limits(np.r_[self.limits.lower, of_Qx], np.r_[self.limits.upper, of_Qx])
        return Surroundings(limits, np.r_[np.abs(self.multipliers), of_Qx])

    def around_dual(self) -> Surroundings:
        """A multiplier for a node's nearer limit costs its slack."""
        below, above = self.values - self.limits.lower, self.limits.upper - self.values
        slacks = np.minimum(below, above)
        signs = self._signs((below == slacks) & (slacks < np.inf), (above == slacks) & (slacks < np.inf))
        return Surroundings(signs, self._to_dual(slacks, 0.0))

    def is_complementary(self) -> bool:
        return bool(np.all((self.multipliers == 0) | (self.values == np.where(self.multipliers > 0, *self.limits))))

    def _signs(self, may_be_positive: Flags, may_be_negative: Flags) -> Limits:
        lower, upper = np.where(may_be_negative, -np.inf, 0.0), np.where(may_be_positive, np.inf, 0.0)
        return Limits(self._to_dual(lower, 0.0), self._to_dual(upper, 0.0))

    def primal_equations(self) -> Equations:
        of_Qx = -times(self._Q, self.n, self.values[: self.n])[: len(self.primal.point) - self.size]
        return self._equations(self.primal, np.concatenate((np.zeros(self.size - self.n), of_Qx)))

    def dual_equations(self) -> Equations:
        return self._equations(self.dual, self._c + times(self._Q, self.n, self.values[: self.n]))

    def _equations(self, face: Face, offsets: Floats) -> Equations:
        """With a Q they rest on the Qx of the polish, so they can be no more exact than that."""
        of_polish = (face.noise + _noise(face.point, face.units))[face.width :] / MAGNIFIED * bool(self._Q.rows_length)
        return Equations(face, offsets, np.abs(offsets) + of_polish, self._watch)

    def can_move(self, moving: Moving | None) -> tuple[bool, bool]:
        """Whether x may have others beside it, and whether the multipliers may. A no is sure, and a yes is not."""
        if not moving:
            return True, True
        n, kept = self.n, moving.nodes
        # A variable that presolve removed has not been tried; and a row that it removed stands for a variable's bound.
        values, multipliers = np.ones(self.size, bool), np.ones(self.size)
        values[kept], multipliers[kept] = moving.values, 0.0
        shared = transposed_times(self._A, multipliers[n:], sizes=True)
        multipliers[kept] = moving.multipliers
        multipliers[:n] += shared
        lower, upper = self.limits
        is_loose, is_priced = (lower < self.values) & (self.values < upper), (self.multipliers != 0) | (lower == upper)
        return bool((values & is_loose)[:n].any()), bool(multipliers[is_priced].any())

    def dual_node(self, node: int) -> int:
        return 1 + (node - self.n) % self.size

    def from_dual(self, point: Floats) -> Floats:
        rows = self.size - self.n
        return np.concatenate((point[1 + rows :], point[1 : 1 + rows]))

    def _to_dual(self, of_nodes: Floats, first: float) -> Floats:
        return np.concatenate(([first], of_nodes[self.n :], of_nodes[: self.n]))

    def _complementary(self, point: Point, units: Floats, dual_units: Floats) -> tuple[Floats, Floats]:
        """Of a slack and its multiplier, the lesser is taken for 0. At an exact optimum, one is already."""
        sides = np.where(point.multipliers > 0, *self.limits)
        is_held = np.abs(point.multipliers) / dual_units > np.abs(point.values - sides) / units
        is_held |= self.limits.lower == self.limits.upper
        return np.where(is_held, sides, point.values), np.where(is_held, point.multipliers, 0.0)


def _units(original: Original, scaled: Floats, values: Floats) -> Floats:
    """What 1 in the scaled copy is for each node. One that presolve removed is measured by its own terms."""
    n, is_kept = original.c_length, scaled > 0
    units, of_kept = np.where(is_kept, scaled, np.abs(values)), scaled[:n][is_kept[:n]]
    units[:n][units[:n] == 0] = np.exp(np.log(of_kept).mean()) if len(of_kept) else 1.0
    of_rows = times(original.A, len(values) - n, units[:n], sizes=True)
    units[n:] = np.where(of_rows > 0, of_rows, 1.0)
    return np.where(is_kept, scaled, units)


def _noise(values: Floats, units: Floats) -> Floats:
    """What the polish takes for exact."""
    sizes = np.abs(values)
    return 2 * EXACT_SHARE * sizes + np.minimum(MAGNIFIED * (units + sizes), IMPERCEPTIBLE)
