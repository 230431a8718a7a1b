"""A vertex of the optimal solutions, and one of the optimal multipliers.

Random weights on the slacks that are left make the least point of a polyhedron unique, and so a vertex.
"""

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.optima.faces import Face, Limits, Unsolved
from kernelqp.optima.optimum import Optimum
from kernelqp.optima.tidying import tidied


def vertex_of(optimum: Optimum) -> tuple[Floats, Floats]:
    """Move the optimum there, and give its x and its multipliers. Raises `Unsolved`."""
    dual, signs = optimum.dual, optimum.dual_limits()
    _move_to_corner(dual, signs)
    # Equalities that repeat each other leave their multipliers a line. As in the simplex method, some are put at 0.
    towards_zero = Limits(np.where(dual.point < 0, -np.inf, 0.0), np.where(dual.point > 0, np.inf, 0.0))
    _move_to_corner(dual, towards_zero.holding(~_is_free(signs), dual.point))
    _move_to_corner(optimum.primal, _solutions(optimum))
    values, (lower, upper) = optimum.values, optimum.limits
    values = np.where((values == lower) | (values == upper), values, tidied(values))
    return values[: optimum.n], tidied(optimum.multipliers)


def has_line(optimum: Optimum) -> bool:
    """Whether the optimal solutions go on without end both ways along some line, so that none is a vertex."""
    is_free, primal = _is_free(limits := _solutions(optimum)), optimum.primal
    return bool(is_free[: optimum.n].any() and primal.varying(limits.holding(~is_free, primal.point)).any())


def _solutions(optimum: Optimum) -> Limits:
    return optimum.with_same_Qx(optimum.complementary_to(optimum.multipliers))


def _is_free(limits: Limits) -> Flags:
    return np.isinf(limits.lower) & np.isinf(limits.upper)


def _move_to_corner(face: Face, limits: Limits) -> None:
    """Each slack is weighed by its inverse, so that units do not matter. One that is 0 stays so."""
    below, above = face.point - limits.lower, limits.upper - face.point
    slacks: Floats = np.minimum(below, above)
    is_open = (slacks > 0) & (slacks < np.inf)
    if not is_open.any():
        return
    costs = np.zeros(len(slacks))
    weights = np.random.default_rng(0).uniform(1, 2, np.count_nonzero(is_open))
    costs[is_open] = np.where(below <= above, 1.0, -1.0)[is_open] * weights / slacks[is_open]
    if (corner := face.least(costs, limits.holding(slacks == 0, face.point), exactly=True)) is None:
        raise Unsolved
    face.point = corner
