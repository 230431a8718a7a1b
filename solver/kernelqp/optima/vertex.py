"""A vertex of the optimal solutions, and one of the optimal multipliers."""

from collections.abc import Iterator

from kernelqp.arrays import Floats
from kernelqp.optima.corners import Corner
from kernelqp.optima.faces import Unsolved
from kernelqp.optima.optimum import Optimum

# Where the optimum was not exact, x and the multipliers may have to correct each other. They take this many turns.
MOST_TURNS = 10


def primal_vertices(optimum: Optimum, may_move: bool) -> Iterator[tuple[Floats, bool]]:
    """An x for each turn, and whether a whole line of optima runs through it, so that it is no vertex after all."""
    for turn in range(MOST_TURNS):
        corner = Corner(optimum.primal_equations(), optimum.primal_limits(), optimum.around_primal())
        yield corner.find(may_move or turn > 0)[: optimum.n], corner.has_line
    raise Unsolved


def dual_vertex(optimum: Optimum, may_move: bool) -> Floats:
    """Equalities that repeat each other leave their multipliers a line. As in the simplex method, some are put at 0."""
    corner = Corner(optimum.dual_equations(), optimum.dual_limits(), optimum.around_dual())
    return optimum.from_dual(corner.find(may_move, lines_to_zero=True))
