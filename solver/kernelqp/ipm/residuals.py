"""How far a point of the model is from optimal: the vectors that the Newton system needs, and their sizes."""

import math
from functools import partial

from kernelqp.arrays import Floats
from kernelqp.ipm.iterate import Iterate
from kernelqp.linalg.jordan import balance_of, balanced_length, breadth, dot, shortfall
from kernelqp.linalg.products import multiply_apart
from kernelqp.linalg.team import Team, share
from kernelqp.prepare.model import Model, Pairs, cone_unit
from kernelqp.prepare.tolerances import LEVEL, Tolerances, row_tolerance, tolerance, worse
from kernelqp.runtime.bits import ZERO, from_bits, larger
from kernelqp.runtime.compiler import compiled, entry, vectorised
from kernelqp.runtime.memory import Arena, floats
from kernelqp.runtime.structs import Struct, struct

# A residual this small beside its terms is their rounding, and does not count towards the norms.
ROUNDING = 1e-15
# Terms this many times their row's side, in the model's units, come from a point that has run far out.
FAR_OUT = 1e3
# A cone that is between these shares of its terms is what their cancellation has left. Below, it is at its tip.
AT_TIP, CANCELLED = 1e-13, 1e-6
# Half a unit in the last place, for each of two sums.
LAST_PLACE = 2e-16
# Added to a tolerance, so that 0 passes where nothing is allowed.
TINY = 1e-300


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
    may_hide_conflict: bool  # some row is met only by the grace of its huge terms
    has_cone_on_level: bool  # some cone is small beside its large terms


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
class Gauge(Struct):
    """Measures points of one model."""

    model: Model
    pairs: Pairs
    asked: Tolerances
    sums: _Sums
    team: Team


@compiled
def new_gauge(arena: Arena, model: Model, pairs: Pairs, asked: Tolerances, team: Team) -> Gauge:
    gauge = Gauge(arena)
    gauge.model, gauge.pairs, gauge.asked, gauge.sums = model, pairs, asked, _Sums(arena)
    gauge.team = team
    return gauge


@compiled
def new_residuals(arena: Arena, model: Model, pairs: int) -> Residuals:
    found, size = Residuals(arena), len(model.lower)
    found.linear, found.values, found.terms = floats(arena, size), floats(arena, size), floats(arena, size)
    found.slacks = floats(arena, pairs)
    return found


@entry
def measure(gauge: Gauge, point: Iterate, found: Residuals) -> None:
    """Write the residuals of this point."""
    model, asked, sums = gauge.model, gauge.asked, gauge.sums
    eps, to_user, size = max(asked.absolute, asked.relative), 1 / model.cost_scale, len(model.lower)
    _multiply(gauge, point, found)
    _measure_columns(model, asked, point, found, sums)
    _measure_rows(model, eps, found)
    _measure_values(model, asked, point, found, sums)
    _measure_pairs(gauge.pairs, point, found)
    found.has_cone_on_level = False
    for k in range(len(model.cones) - 1):
        _measure_cone(gauge, model.cones[k], model.cones[k + 1], point, found)
    found.mu = found.products / max(gauge.pairs.degree, 1)
    objective, gap = sums.xQx / 2 + sums.cx + model.constant, abs(sums.gap)
    found.objective, found.gap = objective * to_user, gap * to_user
    found.infeasibility = worse(0.0, sums.support, sums.largest_pull * size)
    found.unboundedness = worse(0.0, -sums.cx, max(sums.largest_Qx, sums.drift) * size)
    # Infeasibility and complementarity can cancel in the gap, so they are also tested apart.
    apart, allowed_apart = max(found.products, sums.hidden_gap), eps * (min(1.0, model.cost_scale) + abs(objective))
    allowed = tolerance(asked, abs(found.objective)) * model.cost_scale
    found.gap_tolerance = min(allowed, allowed_apart)
    found.scaled_error = worse(found.scaled_error, max(gap, apart), eps * (1 + abs(objective)))
    error = max(found.worst_error, found.primal_error, found.scaled_error)
    found.worst_error = worse(worse(error, gap, allowed), apart, allowed_apart)
    if not math.isfinite(gap + found.products):
        found.worst_error = found.scaled_error = found.primal_error = math.inf


@compiled
def _multiply(gauge: Gauge, point: Iterate, found: Residuals) -> None:
    """Leave Qx and Ax in the `values`, and A'y in the variables' `linear`."""
    matrix, x, y = gauge.model.matrix, point.x, point.multipliers
    share(gauge.team, len(y), partial(multiply_apart, matrix, x, y, found.values, found.linear, found.terms))


@vectorised
def _measure_columns(model: Model, asked: Tolerances, point: Iterate, found: Residuals, sums: _Sums) -> None:
    """Each dual residual is held to its own column's terms, and to the largest entry of any of Qx, c, A'y and s."""
    eps, xQx, cx, gap = max(asked.absolute, asked.relative), 0.0, 0.0, 0.0
    norm = excess = largest = user_dual = user_excess = user_largest = error = scaled_error = ZERO
    largest_x = largest_Qx = largest_pull = ZERO
    for j in range(len(point.x)):
        x, s, c, own = point.x[j], point.multipliers[j], model.c[j], model.curvatures[j] * point.x[j]
        Qx, Aty, terms = found.values[j] + own, found.linear[j], found.terms[j] + abs(own) + abs(s) + abs(c)
        residual, unit = Aty + s - Qx - c, 1 / (model.cost_scale * model.units[j])
        found.values[j], found.linear[j], found.terms[j] = x, residual, terms
        beyond, entry = abs(residual) - asked.rounding * terms, max(abs(Qx), abs(c), abs(Aty), abs(s))
        norm, user_dual = larger(norm, abs(residual) - ROUNDING * terms), larger(user_dual, abs(residual) * unit)
        excess, user_excess = larger(excess, beyond), larger(user_excess, beyond * unit)
        largest, user_largest = larger(largest, entry), larger(user_largest, entry * unit)
        scaled_error = larger(scaled_error, beyond / (eps * (1 + terms)))
        error = larger(error, beyond * unit / (tolerance(asked, terms * unit) + TINY))
        xQx, cx, gap = xQx + x * Qx, cx + c * x, gap - x * residual
        largest_x, largest_Qx = larger(largest_x, abs(x)), larger(largest_Qx, abs(Qx))
        largest_pull = larger(largest_pull, abs(Aty + s))
    found.dual_norm, found.dual, found.largest_x = from_bits(norm), from_bits(user_dual), from_bits(largest_x)
    found.scaled_error = worse(from_bits(scaled_error), from_bits(excess), eps * (1 + from_bits(largest)))
    found.worst_error = worse(from_bits(error), from_bits(user_excess), tolerance(asked, from_bits(user_largest)))
    sums.xQx, sums.cx, sums.gap = xQx, cx, gap
    sums.largest_Qx, sums.largest_pull = from_bits(largest_Qx), from_bits(largest_pull)


@compiled
def _measure_rows(model: Model, eps: float, found: Residuals) -> None:
    norm, found.may_hide_conflict = 0.0, False
    for node in range(len(model.c), model.cones[0]):
        lower, upper, value, terms = model.lower[node], model.upper[node], found.values[node], found.terms[node]
        found.linear[node] = residual = lower - value if lower == upper else 0.0
        norm = max(norm, abs(residual) - ROUNDING * terms)
        if terms > FAR_OUT and _may_hide_conflict(value, terms, lower, upper, eps, model.units[node]):
            found.may_hide_conflict = True
    found.primal_norm = norm


@vectorised
def _measure_values(model: Model, asked: Tolerances, point: Iterate, found: Residuals, sums: _Sums) -> None:
    """Of variables and rows alike, against their bounds."""
    eps, n, row_terms = max(asked.absolute, asked.relative), len(point.x), found.terms
    gap = support = hidden_gap = 0.0
    primal = error = scaled_error = largest_multiplier = drift = ZERO
    for node in range(model.cones[0]):
        lower, upper, unit = model.lower[node], model.upper[node], model.units[node]
        value, multiplier = found.values[node], point.multipliers[node]
        terms, side = abs(value) if node < n else row_terms[node], min(max(value, lower), upper)
        violation = abs(value - side)
        primal, hidden_gap = larger(primal, violation * unit), hidden_gap + violation * abs(multiplier)
        error = larger(error, violation * unit / (row_tolerance(asked, side * unit, terms * unit) + TINY))
        scaled_error = larger(scaled_error, violation / (eps * (1 + terms)))
        bound = lower if multiplier > 0 else upper
        bound = bound if multiplier else 0.0
        support, gap = support + multiplier * bound, gap + multiplier * (value - bound)
        largest_multiplier = larger(largest_multiplier, abs(multiplier))
        drift = larger(drift, max(-value if lower > -math.inf else 0.0, value if upper < math.inf else 0.0))
    found.primal, found.largest_multiplier = from_bits(primal), from_bits(largest_multiplier)
    found.primal_error = from_bits(max(error, scaled_error))
    found.scaled_error = max(found.scaled_error, from_bits(scaled_error))
    sums.gap, sums.support, sums.hidden_gap, sums.drift = sums.gap + gap, support, hidden_gap, from_bits(drift)


@compiled
def _may_hide_conflict(value: float, terms: float, lower: float, upper: float, eps: float, unit: float) -> bool:
    """Whether the row's terms dwarf its nearer side, and it is not surely met to that side's tolerance."""
    side, violation = (lower, lower - value) if lower - value > value - upper else (upper, value - upper)
    is_far_out = terms > FAR_OUT * (1 + abs(side))
    return is_far_out and violation + LAST_PLACE * terms > eps * (min(1.0, 1 / unit) + abs(side))


@compiled
def _measure_pairs(pairs: Pairs, point: Iterate, found: Residuals) -> None:
    norm, products = found.primal_norm, 0.0
    for k in range(len(point.t)):
        value = found.values[pairs.nodes[k]]
        found.slacks[k] = slack = pairs.signs[k] * (value - pairs.bounds[k]) - point.t[k]
        terms = point.t[k] + (abs(value) if k < pairs.of_variables else found.terms[pairs.nodes[k]])
        norm, products = max(norm, abs(slack) - ROUNDING * terms), products + point.t[k] * point.z[k]
    found.primal_norm, found.products = norm, products


@compiled
def _measure_cone(gauge: Gauge, first: int, end: int, point: Iterate, found: Residuals) -> None:
    """Add the cone of these nodes. Once it is balanced, it is judged as one row."""
    model, asked, sums = gauge.model, gauge.asked, gauge.sums
    t, z, sides = point.cone_t[first - model.cones[0] :], point.multipliers[first:end], model.lower[first:end]
    values, slack, balance = found.values[first:end], found.linear[first:end], balance_of(t, z)
    for k in range(len(slack)):
        slack[k] = values[k] - sides[k]
    miss, side, unit = shortfall(slack, balance), balanced_length(sides, balance), cone_unit(model, first)
    terms, size = balanced_length(found.terms[first:end], balance) + side, balanced_length(z, 1 / balance)

    sums.gap, sums.support = sums.gap + dot(z, slack), sums.support + dot(z, sides)
    sums.hidden_gap += max(miss - ROUNDING * terms, 0.0) * size
    sums.drift, found.products = max(sums.drift, shortfall(values, 1.0)), found.products + dot(z, t)
    found.primal, found.largest_multiplier = max(found.primal, miss * unit), max(found.largest_multiplier, size)
    gross = breadth(found.terms[first:end])
    if gross * unit > LEVEL and AT_TIP < breadth(slack) / gross < CANCELLED:
        found.has_cone_on_level = True

    scaled_error = miss / (max(asked.absolute, asked.relative) * (1 + terms))
    error = miss * unit / (row_tolerance(asked, side * unit, terms * unit) + TINY)
    found.scaled_error = max(found.scaled_error, scaled_error)
    found.primal_error = max(found.primal_error, scaled_error, error)
    for k in range(len(slack)):
        slack[k] = t[k] - slack[k]
    residual = balanced_length(slack, balance) / math.sqrt(len(slack))
    found.primal_norm = max(found.primal_norm, residual - ROUNDING * terms)
