"""What each limit costs on either side of its value, and how far that holds; and how far each cost can move.

The optimal objective is convex in a limit, and its slopes there are the least and the greatest optimal multiplier. A
slope holds for as long as some feasible point is complementary to the multipliers that have it. No basis is needed.
"""

import math
from functools import cached_property

from kernelqp.arrays import Flags, Floats
from kernelqp.optima.optimum import Optimum


class Ranging:
    """A sign of +1 is a rise, and −1 a fall. A method raises `Unsolved` if a linear program gets no verdict."""

    def __init__(self, optimum: Optimum) -> None:
        self._optimum, self._multipliers, self._signs = optimum, optimum.multipliers, optimum.dual_limits()
        self._solutions = optimum.primal_limits()
        self._prices: dict[tuple[int, float], float] = {}

    def slope(self, node: int, side: float, sign: float) -> tuple[float, float]:
        """Of the node's lower limit (a side of +1), its upper one (−1) or both (0): the price, and how far it holds.

        The price is infinite where the move is infeasible.
        """
        optimum = self._optimum
        lower, upper = optimum.limits.lower[node], optimum.limits.upper[node]
        value = upper if side < 0 else lower
        binds = optimum.values[node] == value
        multipliers = self._steepest(node, sign) if binds else self._multipliers
        if multipliers is None:
            return math.inf, 0.0
        price = multipliers[node] if binds else 0.0
        if not price and side:
            return 0.0, math.inf if side * sign < 0 else abs(self._reach(node, sign) - value)
        released = (lower if side < 0 else -math.inf, upper if side > 0 else math.inf)
        limits = optimum.with_same_Qx(optimum.complementary_to(multipliers).but(node, *released))
        end = optimum.primal.extreme(node, sign, limits)
        return price, math.inf if end is None else abs(end[node] - value)

    def cost_change(self, j: int, sign: float) -> float:
        """How far the variable's cost can move while x stays optimal."""
        node, signs = self._optimum.dual_node(j), self._signs
        if math.isinf((signs.upper if sign > 0 else signs.lower)[node]):
            return math.inf  # it only presses harder on its bound
        if signs.lower[node] < signs.upper[node]:
            if (j, -sign) not in self._prices:
                self._steepest(j, -sign)
            return abs(self._prices[j, -sign])
        end = self._optimum.dual.extreme(node, -sign, signs.but(node, -math.inf, math.inf))
        return math.inf if end is None else abs(end[node])

    def _steepest(self, node: int, sign: float) -> Floats | None:
        """The optimal multipliers at which this node's is greatest, or least. None if it has no end."""
        optimum, place = self._optimum, self._optimum.dual_node(node)
        multipliers: Floats | None = self._multipliers
        is_at_end = self._multipliers[node] == (self._signs.upper if sign > 0 else self._signs.lower)[place]
        if not is_at_end and self._varying_multipliers[place]:
            point = optimum.dual.extreme(place, sign, self._signs)
            multipliers = None if point is None else optimum.from_dual(point)
        self._prices[node, sign] = math.inf if multipliers is None else multipliers[node]
        return multipliers

    def _reach(self, node: int, sign: float) -> float:
        """The node's greatest value, or its least, among the optimal solutions."""
        if not self._varying_values[node]:
            return float(self._optimum.values[node])
        end = self._optimum.primal.extreme(node, sign, self._solutions)
        return math.inf if end is None else float(end[node])

    @cached_property
    def _varying_multipliers(self) -> Flags:
        return self._optimum.dual.varying(self._signs)

    @cached_property
    def _varying_values(self) -> Flags:
        return self._optimum.primal.varying(self._solutions)
