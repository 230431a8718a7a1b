"""A vertex of the optimal solutions, and one of the optimal multipliers.

Random weights on the slacks that are left make the least point of a polyhedron unique, and so a vertex.
"""

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.ipm.ties import Moving
from kernelqp.optima.faces import Face, Limits
from kernelqp.optima.optimum import Optimum
from kernelqp.optima.tidying import tidied
from kernelqp.optima.weights import random_weights


def vertex_of(optimum: Optimum, moving: Moving | None) -> tuple[Floats, Floats]:
    """Move the optimum there, and give its x and its multipliers. Raises `Unsolved`."""
    dual, signs = optimum.dual, optimum.dual_limits()
    in_primal, in_dual = optimum.in_faces(moving)
    _move_to_corner(dual, signs, in_dual)
    # Equalities that repeat each other leave their multipliers a line. As in the simplex method, some are put at 0.
    if (in_line := in_dual & _is_free(signs)).any():
        towards_zero = Limits(np.where(dual.point < 0, -np.inf, 0.0), np.where(dual.point > 0, np.inf, 0.0))
        _move_to_corner(dual, towards_zero.holding(~in_line, dual.point), in_line)
    _move_to_corner(optimum.primal, optimum.primal_limits(), in_primal)
    values, (lower, upper) = optimum.values, optimum.limits
    values = np.where(
        (values == lower) | (values == upper), values, tidied(values, optimum.primal.noise[: optimum.size])
    )
    return values[: optimum.n], optimum.from_dual(tidied(dual.point, dual.noise))


def has_line(optimum: Optimum) -> bool:
    """Whether the optimal solutions go on without end both ways along some line, so that none is a vertex."""
    if not _is_free(optimum.limits)[: optimum.n].any():
        return False
    limits, primal = optimum.primal_limits(), optimum.primal
    return bool(primal.varying(limits.holding(~_is_free(limits), primal.point)).any())


def _is_free(limits: Limits) -> Flags:
    return np.isinf(limits.lower) & np.isinf(limits.upper)


def _move_to_corner(face: Face, limits: Limits, is_moving: Flags) -> None:
    """Each slack is weighed by its inverse, so that units do not matter. One that is 0 stays so.

    Of two limits the one nearer to 0 is sought, so that flows which only cancel each other are shut.
    """
    below, above = face.point - limits.lower, limits.upper - face.point
    slacks = np.minimum(below, above)
    if not len(nodes := np.flatnonzero(is_moving & (slacks > 0) & (slacks < np.inf))):
        return
    costs = np.zeros(len(slacks))
    seeks_lower = np.abs(limits.lower[nodes]) <= np.abs(limits.upper[nodes])
    costs[nodes] = random_weights(len(nodes)) / np.where(seeks_lower, below[nodes], -above[nodes])
    face.point = face.least(costs, face.narrowed(limits.holding(slacks == 0, face.point), is_moving), exactly=True)
