"""A vertex of the optimal solutions, and one of the optimal multipliers. Either search may raise `Unsolved`."""

from kernelqp.arrays import Floats
from kernelqp.optima.corners import Corner
from kernelqp.optima.equations import Equations
from kernelqp.optima.optimum import Optimum


def primal_vertex(optimum: Optimum, may_move: bool) -> tuple[Floats, bool]:
    """Its x, and whether the optimal solutions contain a whole line through it, so that it is no vertex after all."""
    corner = Corner(Equations(optimum.primal, optimum.primal_offsets(), optimum.watch), optimum.primal_limits())
    return corner.find(may_move)[: optimum.n], corner.has_line


def dual_vertex(optimum: Optimum, may_move: bool) -> Floats:
    """Equalities that repeat each other leave their multipliers a line. As in the simplex method, some are put at 0."""
    corner = Corner(Equations(optimum.dual, optimum.dual_offsets(), optimum.watch), optimum.dual_limits())
    return optimum.from_dual(corner.find(may_move, lines_to_zero=True))
