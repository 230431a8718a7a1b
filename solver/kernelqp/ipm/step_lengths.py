"""How far the default method goes along a direction."""

from kernelqp.arrays import Floats
from kernelqp.ipm.steering import products_after
from kernelqp.ipm.system import System
from kernelqp.runtime.bits import ZERO, from_bits, larger
from kernelqp.runtime.compiler import vectorised

# After Mehrotra (1992), the pair that blocks the step keeps this share of the new mean product…
BLOCKER_SHARE = 0.02
# …as long as the step goes between these shares of the way to the boundary.
LEAST_FRACTION = 0.9
MOST_FRACTION = 0.999999
# Unequal steps add (α_p − α_d)·QΔx to the dual residual. That may be this many times the relative gap.
INDUCED_RESIDUAL = 10.0


@vectorised
def step_lengths(system: System, equal: bool) -> tuple[float, float]:
    """The primal and the dual step."""
    point, direction, residuals, curvatures = system.point, system.direction, system.residuals, system.model.curvatures
    primal, dual = min(1.0, direction.primal_limit), min(1.0, direction.dual_limit)
    gap, induced = products_after(system, direction, primal, dual), ZERO
    kept = BLOCKER_SHARE * gap / max(system.pairs.degree, 1)
    primal, dual = (
        _short_of_boundary(point.t, direction.t, direction.primal_limit, point.z, direction.z, dual, kept),
        _short_of_boundary(point.z, direction.z, direction.dual_limit, point.t, direction.t, primal, kept),
    )
    for j in range(len(curvatures)):
        induced = larger(induced, abs(curvatures[j] * direction.solution[j]))
    per_gap = (
        INDUCED_RESIDUAL * (1 + residuals.largest_multiplier) / (1 + abs(residuals.objective * system.model.cost_scale))
    )
    shorter = min(primal, dual)
    if equal or abs(primal - dual) * from_bits(induced) > max((1 - shorter) * residuals.dual_norm, per_gap * gap):
        return shorter, shorter
    return primal, dual


@vectorised
def _short_of_boundary(
    own: Floats, change: Floats, limit: float, other: Floats, other_change: Floats, other_step: float, kept: float
) -> float:
    margin = 0.0
    for k in range(len(own) if limit * LEAST_FRACTION < 1 else 0):
        if own[k] + limit * change[k] <= 1e-9 * own[k]:
            partner = other[k] + other_step * other_change[k]
            margin = max(margin, kept / (own[k] * partner) if partner > 0 else 1.0)
    return min(1.0, limit * min(max(1 - margin, LEAST_FRACTION), MOST_FRACTION))
