"""A vertex of the optimal solutions, and one of the optimal multipliers. Either search may raise `Unsolved`."""

from kernelqp.arrays import Floats
from kernelqp.optima.corners import Corner
from kernelqp.optima.optimum import Optimum


def primal_vertex(optimum: Optimum, may_move: bool) -> tuple[Floats, bool]:
    """Its x, and whether a whole line of optimal solutions runs through it, so that it is no vertex after all."""
    corner = Corner(optimum.primal_equations(), optimum.primal_limits(), optimum.around_primal())
    return corner.find(may_move)[: optimum.n], corner.has_line


def dual_vertex(optimum: Optimum, may_move: bool) -> Floats:
    """Equalities that repeat each other leave their multipliers a line. As in the simplex method, some are put at 0."""
    corner = Corner(optimum.dual_equations(), optimum.dual_limits(), optimum.around_dual())
    return optimum.from_dual(corner.find(may_move, lines_to_zero=True))
