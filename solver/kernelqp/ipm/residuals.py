"""How far a point of the model is from optimal: the vectors that the Newton system needs, and their sizes."""

import math
from functools import partial

from kernelqp.arrays import Floats
from kernelqp.ipm.iterate import Iterate
from kernelqp.linalg.jordan import balance_of, balanced_length, dot, shortfall
from kernelqp.linalg.products import multiply_apart
from kernelqp.linalg.team import Team, share
from kernelqp.prepare.model import Model, Pairs, cone_unit
from kernelqp.prepare.tolerances import Tolerances, row_tolerance, tolerance, worse
from kernelqp.runtime.bits import ZERO, from_bits, larger
from kernelqp.runtime.compiler import compiled, entry, vectorised
from kernelqp.runtime.memory import Arena, floats
from kernelqp.runtime.structs import Struct, struct

# A residual this small beside its terms is their rounding, and does not count towards the norms.
RESIDUAL_ROUNDING = 1e-15
# Added to a tolerance, so that 0 passes where nothing is allowed.
LEAST_TOLERANCE = 1e-300


@struct
class Residuals(Struct):
    """An error is the largest ratio of a residual to its tolerance, so that at most 1 passes."""

    linear: Floats  # for a variable A'y + s − Qx − c; for an equality b − Ax; for a cone t − Gx − h; otherwise 0
    slacks: Floats  # for each pair, sign · (value − bound) − t
    values: Floats  # x and then Ax
    terms: Floats  # the sum of the sizes of the terms in each node's equation
    # In the model's units:
    products: float  # the sum of tz
    mu: float  # and their mean
    primal_norm: float
    dual_norm: float
    largest_x: float
    largest_multiplier: float
    gap_tolerance: float
    infeasibility: float  # the support of the multipliers over ‖A'y + s‖, per node: huge near a certificate
    unboundedness: float  # the like for x as a ray
    scaled_error: float  # of the test for optimality, so that tiny data cannot pass it for being tiny
    # In the user's units:
    objective: float
    primal: float
    dual: float
    gap: float
    # In whichever is worse:
    primal_error: float
    worst_error: float


@struct
class _Sums(Struct):
    """What the passes over the columns and the rows gather."""

    xQx: float
    cx: float
    gap: float
    support: float
    hidden_gap: float  # each violation times its multiplier
    largest_Qx: float
    largest_pull: float  # of A'y + s
    drift: float  # the most that x, as a ray, leaves the feasible set by


@struct
class ResidualWorkspace(Struct):
    """Measures points of one model."""

    model: Model
    pairs: Pairs
    asked: Tolerances
    sums: _Sums
    team: Team


@compiled
def new_residual_workspace(
    arena: Arena, model: Model, pairs: Pairs, asked: Tolerances, team: Team
) -> ResidualWorkspace:
    measuring = ResidualWorkspace(arena)
    measuring.model, measuring.pairs, measuring.asked, measuring.sums = model, pairs, asked, _Sums(arena)
    measuring.team = team
    return measuring


@compiled
def new_residuals(arena: Arena, model: Model, pairs: int) -> Residuals:
    residuals, size = Residuals(arena), len(model.lower)
    residuals.linear, residuals.values, residuals.terms = floats(arena, size), floats(arena, size), floats(arena, size)
    residuals.slacks = floats(arena, pairs)
    return residuals


@entry
def measure(measuring: ResidualWorkspace, point: Iterate, residuals: Residuals) -> None:
    """Write the residuals of this point."""
    model, asked, sums = measuring.model, measuring.asked, measuring.sums
    eps, to_user, size = max(asked.absolute, asked.relative), 1 / model.cost_scale, len(model.lower)
    _multiply(measuring, point, residuals)
    _measure_columns(model, asked, point, residuals, sums)
    _measure_rows(model, residuals)
    _measure_values(model, asked, point, residuals, sums)
    _measure_pairs(measuring.pairs, point, residuals)
    for k in range(len(model.cones) - 1):
        _measure_cone(measuring, model.cones[k], model.cones[k + 1], point, residuals)
    residuals.mu = residuals.products / max(measuring.pairs.degree, 1)
    objective, gap = sums.xQx / 2 + sums.cx + model.constant, abs(sums.gap)
    residuals.objective, residuals.gap = objective * to_user, gap * to_user
    residuals.infeasibility = worse(0.0, sums.support, sums.largest_pull * size)
    residuals.unboundedness = worse(0.0, -sums.cx, max(sums.largest_Qx, sums.drift) * size)
    # Infeasibility and complementarity can cancel in the gap, so they are also tested apart.
    apart, allowed_apart = max(residuals.products, sums.hidden_gap), eps * (min(1.0, model.cost_scale) + abs(objective))
    allowed = tolerance(asked, abs(residuals.objective)) * model.cost_scale
    residuals.gap_tolerance = min(allowed, allowed_apart)
    residuals.scaled_error = worse(residuals.scaled_error, max(gap, apart), eps * (1 + abs(objective)))
    error = max(residuals.worst_error, residuals.primal_error, residuals.scaled_error)
    residuals.worst_error = worse(worse(error, gap, allowed), apart, allowed_apart)
    if not math.isfinite(gap + residuals.products):
        residuals.worst_error = residuals.scaled_error = residuals.primal_error = math.inf


@compiled
def _multiply(measuring: ResidualWorkspace, point: Iterate, residuals: Residuals) -> None:
    """Leave Qx and Ax in the `values`, and A'y in the variables' `linear`."""
    matrix, x, y = measuring.model.matrix, point.x, point.multipliers
    share(
        measuring.team,
        len(y),
        partial(multiply_apart, matrix, x, y, residuals.values, residuals.linear, residuals.terms),
    )


@vectorised
def _measure_columns(model: Model, asked: Tolerances, point: Iterate, residuals: Residuals, sums: _Sums) -> None:
    """Each dual residual is held to its own column's terms, and to the largest entry of any of Qx, c, A'y and s."""
    eps, xQx, cx, gap = max(asked.absolute, asked.relative), 0.0, 0.0, 0.0
    norm = excess = largest = user_dual = user_excess = user_largest = error = scaled_error = ZERO
    largest_x = largest_Qx = largest_pull = ZERO
    for j in range(len(point.x)):
        x, s, c, own = point.x[j], point.multipliers[j], model.c[j], model.curvatures[j] * point.x[j]
        Qx, Aty, terms = residuals.values[j] + own, residuals.linear[j], residuals.terms[j] + abs(own) + abs(s) + abs(c)
        residual, unit = Aty + s - Qx - c, 1 / (model.cost_scale * model.units[j])
        residuals.values[j], residuals.linear[j], residuals.terms[j] = x, residual, terms
        beyond, entry = abs(residual) - asked.rounding * terms, max(abs(Qx), abs(c), abs(Aty), abs(s))
        norm = larger(norm, abs(residual) - RESIDUAL_ROUNDING * terms)
        user_dual = larger(user_dual, abs(residual) * unit)
        excess, user_excess = larger(excess, beyond), larger(user_excess, beyond * unit)
        largest, user_largest = larger(largest, entry), larger(user_largest, entry * unit)
        scaled_error = larger(scaled_error, beyond / (eps * (1 + terms)))
        error = larger(error, beyond * unit / (tolerance(asked, terms * unit) + LEAST_TOLERANCE))
        xQx, cx, gap = xQx + x * Qx, cx + c * x, gap - x * residual
        largest_x, largest_Qx = larger(largest_x, abs(x)), larger(largest_Qx, abs(Qx))
        largest_pull = larger(largest_pull, abs(Aty + s))
    residuals.dual_norm = from_bits(norm)
    residuals.dual = from_bits(user_dual)
    residuals.largest_x = from_bits(largest_x)
    residuals.scaled_error = worse(from_bits(scaled_error), from_bits(excess), eps * (1 + from_bits(largest)))
    residuals.worst_error = worse(from_bits(error), from_bits(user_excess), tolerance(asked, from_bits(user_largest)))
    sums.xQx, sums.cx, sums.gap = xQx, cx, gap
    sums.largest_Qx, sums.largest_pull = from_bits(largest_Qx), from_bits(largest_pull)


@compiled
def _measure_rows(model: Model, residuals: Residuals) -> None:
    norm = 0.0
    for node in range(len(model.c), model.cones[0]):
        lower, upper, value, terms = model.lower[node], model.upper[node], residuals.values[node], residuals.terms[node]
        residuals.linear[node] = residual = lower - value if lower == upper else 0.0
        norm = max(norm, abs(residual) - RESIDUAL_ROUNDING * terms)
    residuals.primal_norm = norm


@vectorised
def _measure_values(model: Model, asked: Tolerances, point: Iterate, residuals: Residuals, sums: _Sums) -> None:
    """Of variables and rows alike, against their bounds."""
    eps, n, row_terms = max(asked.absolute, asked.relative), len(point.x), residuals.terms
    gap = support = hidden_gap = 0.0
    primal = error = scaled_error = largest_multiplier = drift = ZERO
    for node in range(model.cones[0]):
        lower, upper, unit = model.lower[node], model.upper[node], model.units[node]
        value, multiplier = residuals.values[node], point.multipliers[node]
        terms, side = abs(value) if node < n else row_terms[node], min(max(value, lower), upper)
        violation = abs(value - side)
        primal, hidden_gap = larger(primal, violation * unit), hidden_gap + violation * abs(multiplier)
        error = larger(error, violation * unit / (row_tolerance(asked, side * unit, terms * unit) + LEAST_TOLERANCE))
        scaled_error = larger(scaled_error, violation / (eps * (1 + terms)))
        bound = lower if multiplier > 0 else upper
        bound = bound if multiplier else 0.0
        support, gap = support + multiplier * bound, gap + multiplier * (value - bound)
        largest_multiplier = larger(largest_multiplier, abs(multiplier))
        drift = larger(drift, max(-value if lower > -math.inf else 0.0, value if upper < math.inf else 0.0))
    residuals.primal, residuals.largest_multiplier = from_bits(primal), from_bits(largest_multiplier)
    residuals.primal_error = from_bits(max(error, scaled_error))
    residuals.scaled_error = max(residuals.scaled_error, from_bits(scaled_error))
    sums.gap, sums.support, sums.hidden_gap, sums.drift = sums.gap + gap, support, hidden_gap, from_bits(drift)


@compiled
def _measure_pairs(pairs: Pairs, point: Iterate, residuals: Residuals) -> None:
    norm, products = residuals.primal_norm, 0.0
    for k in range(len(point.t)):
        value = residuals.values[pairs.nodes[k]]
        residuals.slacks[k] = slack = pairs.signs[k] * (value - pairs.bounds[k]) - point.t[k]
        terms = point.t[k] + (abs(value) if k < pairs.of_variables else residuals.terms[pairs.nodes[k]])
        norm, products = max(norm, abs(slack) - RESIDUAL_ROUNDING * terms), products + point.t[k] * point.z[k]
    residuals.primal_norm, residuals.products = norm, products


@compiled
def _measure_cone(measuring: ResidualWorkspace, first: int, end: int, point: Iterate, residuals: Residuals) -> None:
    """Add the cone of these nodes. Once it is balanced, it is judged as one row."""
    model, asked, sums = measuring.model, measuring.asked, measuring.sums
    t, z, sides = point.cone_t[first - model.cones[0] :], point.multipliers[first:end], model.lower[first:end]
    values, slack, balance = residuals.values[first:end], residuals.linear[first:end], balance_of(t, z)
    for k in range(len(slack)):
        slack[k] = values[k] - sides[k]
    miss, side, unit = shortfall(slack, balance), balanced_length(sides, balance), cone_unit(model, first)
    terms, size = balanced_length(residuals.terms[first:end], balance) + side, balanced_length(z, 1 / balance)

    sums.gap, sums.support = sums.gap + dot(z, slack), sums.support + dot(z, sides)
    sums.hidden_gap += max(miss - RESIDUAL_ROUNDING * terms, 0.0) * size
    sums.drift, residuals.products = max(sums.drift, shortfall(values, 1.0)), residuals.products + dot(z, t)
    residuals.primal = max(residuals.primal, miss * unit)
    residuals.largest_multiplier = max(residuals.largest_multiplier, size)

    scaled_error = miss / (max(asked.absolute, asked.relative) * (1 + terms))
    error = miss * unit / (row_tolerance(asked, side * unit, terms * unit) + LEAST_TOLERANCE)
    # A solution on an active set may have a z outside the cone, which its stated form could hide.
    of_z = shortfall(z, 1 / balance) / (max(asked.absolute, asked.relative) * (1 + size))
    residuals.scaled_error = max(residuals.scaled_error, scaled_error, of_z)
    residuals.primal_error = max(residuals.primal_error, scaled_error, error)
    for k in range(len(slack)):
        slack[k] = t[k] - slack[k]
    residual = balanced_length(slack, balance) / math.sqrt(len(slack))
    residuals.primal_norm = max(residuals.primal_norm, residual - RESIDUAL_ROUNDING * terms)
