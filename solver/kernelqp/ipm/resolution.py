"""Whether the model's origin and units can tell a point with cones from others that are far from it.

A cone such as x² ≤ t ties a value that the tolerances can see to one that they may not. That matters if a limit, or
the objective, is as small. Then only a point that is right beside its own terms can be trusted.
"""

import math

from kernelqp.ipm.residuals import Residuals
from kernelqp.linalg.jordan import breadth
from kernelqp.prepare.model import Model, cone_unit
from kernelqp.prepare.tolerances import LARGE_OFFSET
from kernelqp.runtime.compiler import compiled

# In the model's units, smaller values of an exact point, and of any other, may be known to only a few digits.
EXACT_RESOLUTION, RESOLUTION = 1e-7, 1e-3
# A cone is lopsided if its p or its q is this many times smaller than the rest of it.
LOPSIDED_RATIO = 10.0
# A residual within this share of its own terms is slight in any units. So is a cone that their cancellation has left…
SLIGHT_SHARE = 1e-6
# …unless it is within this share, and so at its tip.
TIP_SHARE = 1e-13


@compiled
def is_resolved(model: Model, residuals: Residuals, is_exact: bool) -> bool:
    least, is_lopsided, is_violated = EXACT_RESOLUTION if is_exact else RESOLUTION, False, False
    for k in range(len(model.cones) - 1):
        first, end, tail = model.cones[k], model.cones[k + 1], 0.0
        p, q = residuals.values[first] - model.lower[first], residuals.values[first + 1] - model.lower[first + 1]
        for node in range(first + 2, end):
            tail += (residuals.values[node] - model.lower[node]) ** 2
        terms, size = breadth(residuals.terms[first:end]), math.sqrt(tail)
        if terms * cone_unit(model, first) > LARGE_OFFSET and TIP_SHARE < size / terms < SLIGHT_SHARE:
            return False  # turning the cone mixes the rounding of that level into all of it
        of_p = residuals.terms[first] + abs(model.lower[first])
        of_q = residuals.terms[first + 1] + abs(model.lower[first + 1])
        is_lopsided = is_lopsided or min(of_p, of_q) < min(least, max(of_p, of_q, size) / LOPSIDED_RATIO)
        is_violated = is_violated or tail - 2 * p * q > SLIGHT_SHARE * (2 * of_p * of_q + terms**2) + TIP_SHARE**2
    if len(model.reduction.original.lowered) and _has_gradient_on_level(model, residuals):
        return False
    if not is_lopsided:
        return True
    has_small_data = abs(residuals.objective) * model.cost_scale < least
    for node in range(len(model.lower)):
        has_small_data = has_small_data or 0 < abs(model.lower[node]) < least or 0 < abs(model.upper[node]) < least
    return not (has_small_data and (is_violated or _has_relative_error(model, residuals, is_exact)))


@compiled
def _has_gradient_on_level(model: Model, residuals: Residuals) -> bool:
    """Whether a large variable's gradient is what large terms leave, as where a row's squares were multiplied out."""
    gradient = terms = 0.0
    for j, cost in enumerate(model.c):
        gradient = max(gradient, abs(cost) + model.curvatures[j] * abs(residuals.values[j]))
        terms = max(terms, residuals.terms[j] if abs(residuals.values[j]) * model.units[j] > LARGE_OFFSET else 0.0)
    return terms > LARGE_OFFSET * gradient > 0


@compiled
def _has_relative_error(model: Model, residuals: Residuals, is_exact: bool) -> bool:
    """Whether a limit that is not 0 is missed, or the gap is open, by more than a slight share."""
    for node in range(model.cones[0]):
        side = min(max(residuals.values[node], model.lower[node]), model.upper[node])
        terms = abs(side) + (residuals.terms[node] if node >= len(model.c) else 0.0)
        if side and abs(residuals.values[node] - side) > SLIGHT_SHARE * terms:
            return True
    # An objective that vanishes even in its own units is 0.
    is_known = is_exact or len(model.reduction.original.origin) > 0 or not residuals.objective
    gap = max(residuals.gap, residuals.products / model.cost_scale)
    return not is_known and gap > SLIGHT_SHARE * abs(residuals.objective)
