"""An optimum, with the set of all optimal solutions and the set of all optimal multipliers.

The optimal x are those that are complementary to any one set of optimal multipliers, and have the same Qx. The optimal
multipliers are those that are complementary to any one optimal x. Everything here is for a minimisation.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats
from kernelqp.explain.trials import Trials
from kernelqp.ipm.polish import IMPERCEPTIBLE, MAGNIFIED, ROUNDING
from kernelqp.optima.faces import Face, Limits
from kernelqp.prepare.model import Model
from kernelqp.prepare.original import as_scipy
from kernelqp.verdicts.optimality import Point


class Optimum:
    """Node j is variable j, and node n + i is row i.

    In the `primal` face, the entries of Qx follow those nodes. The `dual` face has the rows' multipliers first, as they
    are its variables, after one that is always 0, as a problem needs a variable. `dual_node` gives a node's place there.
    """

    def __init__(self, point: Point, model: Model, new_trials: Callable[[], Trials]) -> None:
        original = model.reduction.original
        self.n, self.size = n, size = len(original.c), len(original.lower)
        self.limits = Limits(original.lower, original.upper)
        Q, A = as_scipy(original.Q, n), as_scipy(original.A, size - n)
        of_Q, of_A, is_quadratic = abs(Q), abs(A), len(original.Q.rows) > 0
        units = _units(model, point.values, of_A)
        dual_units = 1 / (units * model.cost_scale)

        of_x, of_y = _noise(point.values[:n], units[:n]), _noise(point.multipliers[n:], dual_units[n:])
        noise, of_Qx = np.concatenate((of_x, of_A @ of_x)), of_Q @ of_x
        dual_noise = np.concatenate((of_A.T @ of_y + of_Qx + 2 * ROUNDING * np.abs(original.c), of_y))
        values, multipliers = self._complementary(point, units, dual_units)
        values = self.limits.snapped(values, noise)
        multipliers[np.abs(multipliers) <= dual_noise] = 0.0

        more = n if is_quadratic else 0
        self.primal = Face(
            sp.vstack([A, Q], format="csc") if is_quadratic else A,
            np.concatenate((values, np.zeros(more))),
            np.concatenate((units, dual_units[:more])),
            np.concatenate((noise, of_Qx[:more])),
            new_trials(),
        )
        by_rows = A.tocsr()
        starts = np.concatenate(([0], by_rows.indptr), dtype=np.int32)
        self.dual = Face(
            sp.csc_array((-by_rows.data, by_rows.indices, starts), (n, size - n + 1)),
            self._to_dual(multipliers, 0.0),
            self._to_dual(dual_units, 1.0),
            self._to_dual(dual_noise, 0.0),
            new_trials(),
        )

    @property
    def values(self) -> Floats:
        return self.primal.point[: self.size]

    @property
    def multipliers(self) -> Floats:
        return self.from_dual(self.dual.point)

    def complementary_to(self, multipliers: Floats) -> Limits:
        """The nodes' limits, with each that has a multiplier held where it is."""
        return self.limits.holding(multipliers != 0, self.values)

    def with_same_Qx(self, limits: Limits) -> Limits:
        """For the primal face. With Q semidefinite, its rows for the variables that may move hold all the others."""
        of_Qx = np.where(limits.lower < limits.upper, 0.0, np.inf)[: len(self.primal.point) - self.size]
        return Limits(np.concatenate((limits.lower, -of_Qx)), np.concatenate((limits.upper, of_Qx)))

    def dual_limits(self) -> Limits:
        """Those of the optimal multipliers."""
        lower = np.where(self.values == self.limits.upper, -np.inf, 0.0)
        upper = np.where(self.values == self.limits.lower, np.inf, 0.0)
        return Limits(self._to_dual(lower, 0.0), self._to_dual(upper, 0.0))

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


def _units(model: Model, values: Floats, sizes: Any) -> Floats:
    """What 1 in the scaled copy is for each node. One that presolve removed is measured by its own terms."""
    n, units = sizes.shape[1], np.abs(values)
    units[model.nodes] = model.units
    units[:n][units[:n] == 0] = np.median(model.units[: len(model.c)]) if len(model.c) else 1.0
    of_rows = sizes @ units[:n]
    units[n:] = np.where(of_rows > 0, of_rows, 1.0)
    units[model.nodes] = model.units
    return units


def _noise(values: Floats, units: Floats) -> Floats:
    """What the polish takes for exact."""
    sizes = np.abs(values)
    return 2 * ROUNDING * sizes + np.minimum(MAGNIFIED * (units + sizes), IMPERCEPTIBLE)
