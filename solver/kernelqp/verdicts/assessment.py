"""The residuals of a point on the user's own data, and how they compare with a set of tolerances."""

import math

from kernelqp.arrays import Floats
from kernelqp.linalg.jordan import length
from kernelqp.prepare.columns import column_product
from kernelqp.prepare.conic import with_rotated_cones
from kernelqp.prepare.original import Original, first_cone_node
from kernelqp.prepare.tolerances import Tolerances, row_tolerance, tolerance, worse
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena, fill, floats
from kernelqp.runtime.structs import Struct, struct
from kernelqp.verdicts.cones import SUM_ROUNDING, cone_products, cone_violation, raise_into_cones, write_slacks


@struct
class Assessment(Struct):
    """The *terms* of a sum are the sum of its terms' sizes, which bounds its rounding."""

    values: Floats  # x and then Ax
    multipliers: Floats  # s and then y
    terms: Floats  # of the values
    # For each variable:
    dual_residuals: Floats
    dual_terms: Floats
    curvature_terms: Floats  # the part of those that grows with x
    row_gradient: Floats  # Σ yᵢQᵢx, over the quadratic rows
    # The cones in rotated form, with Gx + h and its terms.
    conic: Original
    slacks: Floats
    slack_terms: Floats
    largest_gradient: float  # the largest entry of any of Qx, c, A'y and s
    objective: float
    primal: float
    dual: float
    gap: float  # x'Qx + c'x − support, with its sign
    gap_terms: float
    complementarity: float  # each multiplier times its slack


@compiled
def new_assessment(arena: Arena, given: Original) -> Assessment:
    point, n, size = Assessment(arena), len(given.c), len(given.lower)
    if len(given.cones):
        point.conic = with_rotated_cones(arena, given)
        point.slacks, point.slack_terms = floats(arena, size - given.cones[0]), floats(arena, size - given.cones[0])
    point.values, point.multipliers, point.terms = floats(arena, size), floats(arena, size), floats(arena, size)
    point.dual_residuals, point.dual_terms = floats(arena, n), floats(arena, n)
    point.curvature_terms, point.row_gradient = floats(arena, n), floats(arena, n)
    return point


@compiled
def assess(original: Original, point: Assessment) -> None:
    """Work everything out from x, which is first moved within its bounds, and the multipliers."""
    for j in range(len(original.c)):
        point.values[j] = min(max(point.values[j], original.lower[j]), original.upper[j])
    raise_into_cones(original, point.multipliers)
    begin_sums(original, point)
    _assess_columns(original, point)
    _assess_limits(original, point)
    if len(original.cones):
        write_slacks(point.conic, point.values, point.slacks, point.slack_terms)
    for k in range(len(original.cones) - 1):
        (t, terms), z = slacks_of(point, k), point.multipliers[original.cones[k] : original.cones[k + 1]]
        point.primal = max(point.primal, cone_violation(t, terms)[0])
        point.complementarity += cone_products(t, terms, z)


@compiled
def slacks_of(point: Assessment, k: int) -> tuple[Floats, Floats]:
    """Those of one cone, and their terms."""
    cones = point.conic.cones
    first, end = cones[k] - cones[0], cones[k + 1] - cones[0]
    return point.slacks[first:end], point.slack_terms[first:end]


@compiled
def begin_sums(original: Original, point: Assessment) -> None:
    """Start the rows' values and the gradient from what the quadratic rows add to them."""
    x = point.values
    fill(point.values[len(original.c) :], 0.0)
    fill(point.terms, 0.0)
    fill(point.row_gradient, 0.0)
    fill(point.curvature_terms, 0.0)
    if original.has_terms:
        for p, node in enumerate(original.terms.nodes):
            j, slope = original.terms.first[p], original.terms.values[p] * x[original.terms.second[p]]
            point.values[node] += slope * x[j] / 2
            point.terms[node] += abs(slope * x[j]) / 2
            point.row_gradient[j] += slope * point.multipliers[node]
            point.curvature_terms[j] += abs(slope * point.multipliers[node])


@compiled
def _assess_columns(original: Original, point: Assessment) -> None:
    """Also sums the rows."""
    A, c, n = original.A, original.c, len(original.c)
    x, s, y, rows, row_terms = point.values, point.multipliers, point.multipliers[n:], point.values[n:], point.terms[n:]
    dual = largest = objective = gap = gap_terms = 0.0
    for j in range(n):
        (Qx, of_Q), Aty, of_A = column_product(original.Q, j, x), point.row_gradient[j], 0.0
        for p in range(A.starts[j], A.starts[j + 1]):
            i, entry = A.rows[p], A.values[p]
            Aty, of_A = Aty + entry * y[i], of_A + abs(entry * y[i])
            rows[i], row_terms[i] = rows[i] + entry * x[j], row_terms[i] + abs(entry * x[j])
        point.terms[j], point.curvature_terms[j] = abs(x[j]), point.curvature_terms[j] + of_Q
        point.dual_residuals[j] = abs(Qx + c[j] - Aty - s[j])
        point.dual_terms[j] = point.curvature_terms[j] + abs(c[j]) + of_A + abs(s[j])
        dual, largest = max(dual, point.dual_residuals[j]), max(largest, abs(Qx), abs(c[j]), abs(Aty), abs(s[j]))
        objective, gap = objective + x[j] * (Qx / 2 + c[j]), gap + x[j] * (Qx + c[j] - point.row_gradient[j] / 2)
        gap_terms += abs(x[j]) * (point.curvature_terms[j] + abs(c[j]))
    point.objective, point.dual, point.gap = objective, dual, gap
    point.gap_terms, point.largest_gradient = gap_terms, largest


@compiled
def _assess_limits(original: Original, point: Assessment) -> None:
    primal = support = support_terms = complementarity = 0.0
    for node, multiplier in enumerate(point.multipliers):
        limit = limit_of(original, node, multiplier)
        support, support_terms = support + multiplier * limit, support_terms + abs(multiplier * limit)
        if node < first_cone_node(original):
            primal = max(primal, violation_of(original, node, point.values[node]))
            complementarity += max(multiplier * (point.values[node] - limit), 0.0)
    point.primal, point.gap, point.complementarity = primal, point.gap - support, complementarity
    point.gap_terms += support_terms


@compiled
def limit_of(original: Original, node: int, multiplier: float) -> float:
    """The one that the multiplier's sign picks. It is infinite for a multiplier that may not have that sign."""
    return 0.0 if multiplier == 0 else float(original.lower[node] if multiplier > 0 else original.upper[node])


@compiled
def violation_of(original: Original, node: int, value: float) -> float:
    """Negative within the limits."""
    return float(max(original.lower[node] - value, value - original.upper[node]))


@compiled
def primal_error(original: Original, point: Assessment, eps: Tolerances) -> float:
    """An error is the largest ratio of a residual to its tolerance, so that at most 1 passes."""
    error = priced = 0.0
    for node in range(first_cone_node(original)):
        value = point.values[node]
        error = worse(error, violation_of(original, node, value), row_tolerance(eps, value, point.terms[node]))
    for k in range(len(original.cones) - 1):
        t, terms = slacks_of(point, k)
        violation, beyond_rounding = cone_violation(t, terms)
        side = length(original.lower[original.cones[k] : original.cones[k + 1]])
        error = worse(error, violation, row_tolerance(eps, side, length(terms)))
        priced += point.multipliers[original.cones[k]] * beyond_rounding
    # A cone that is out of balance has huge terms. So its violation must also be slight when it is priced at z.
    error = worse(error, priced, max(eps.absolute, eps.relative) * (1 + abs(point.objective)))
    return error if math.isfinite(point.objective + point.gap + point.dual + point.primal) else math.inf


@compiled
def dual_error(point: Assessment, eps: Tolerances) -> float:
    error = 0.0
    for j, terms in enumerate(point.dual_terms):
        beyond_rounding = point.dual_residuals[j] - eps.rounding * terms
        error = worse(error, beyond_rounding, tolerance(eps, min(terms, point.largest_gradient)))
    return error


@compiled
def gap_error(point: Assessment, eps: Tolerances, rounding_terms: float) -> float:
    """The gap is also allowed the rounding of a sum with these terms."""
    rounding = min(SUM_ROUNDING, eps.relative) * rounding_terms
    return worse(0.0, abs(point.gap), tolerance(eps, abs(point.objective)) + rounding)
