"""The promise behind `optimal`, tested on the user's own data."""

import math
from typing import NamedTuple

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.ipm.iterate import Iterate
from kernelqp.linalg.jordan import dot, length
from kernelqp.linalg.products import dense_product
from kernelqp.prepare.columns import Columns, as_scipy
from kernelqp.prepare.conic import state_multipliers
from kernelqp.prepare.model import Model
from kernelqp.prepare.original import Original, Terms, first_cone_node, tangent
from kernelqp.prepare.restore import restore
from kernelqp.prepare.tolerances import LEVEL, Tolerances, from_any_origin, row_tolerance, tolerance, worse
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import fill
from kernelqp.runtime.structs import Struct, struct

# A tolerance below this share of the objective is within reach of the rounding of its sums.
NEAR_ROUNDING = 1e-13
# The rounding of the gap, beside its terms.
GAP_ROUNDING = 2e-15
# Where constraints leave no interior, multipliers can drift off together. Those that are this many times a column's
# own gradient, and this large, swamp its cost in their rounding.
DRIFTED, SWAMPING = 1e3, 1e11


@struct
class Assessment(Struct):
    """A point of the original with its true residuals. An error is their largest ratio to a tolerance."""

    original: Original
    values: Floats  # x and then Ax
    multipliers: Floats  # s and then y
    terms: Floats
    # With quadratic rows: each variable's entry of Σ yᵢQᵢx, and the sum of its terms' sizes.
    pulls: Floats
    pull_terms: Floats
    objective: float
    primal: float
    dual: float
    gap: float
    signed_gap: float
    products: float  # the gap without its residuals
    cancelling: float  # the largest sum of the sizes of terms of A'y that have drifted
    largest_pull: float  # the largest entry of any of Qx, c, A'y and s
    primal_error: float
    dual_error: float
    error: float


class Point(NamedTuple):
    """A copy of what an assessment found."""

    values: Floats
    multipliers: Floats
    objective: float
    primal: float
    dual: float
    gap: float


def new_assessment(original: Original) -> Assessment:
    size = len(original.lower)
    found = Assessment(original=original, values=np.empty(size), multipliers=np.empty(size), terms=np.empty(size))
    if original.has_terms:
        found.assign("pulls", np.empty(original.c_length))
        found.assign("pull_terms", np.empty(original.c_length))
    return found


def point_of(found: Assessment) -> Point:
    return Point(found.values.copy(), found.multipliers.copy(), found.objective, found.primal, found.dual, found.gap)


def is_optimal(eps: Tolerances, found: Assessment) -> bool:
    """Whether the point that was last assessed passes."""
    allowed, rounding = tolerance(eps, abs(found.objective)), NEAR_ROUNDING * abs(found.objective)
    if not allowed < rounding:
        return found.error <= 1
    if allowed < found.gap < rounding and found.primal_error <= 1:
        _close_gap(eps, found)
    if not found.error <= 1:
        return False
    # Here the order of summation matters, so the gap must also pass as a user would compute it.
    found.gap = max(found.gap, _plain_gap(found)[0])
    return found.gap <= allowed


def is_optimal_if_exact(eps: Tolerances, found: Assessment, cost_scale: float) -> bool:
    """A second look at an exact point, whose gap is only rounding, or an excused miss times its multiplier.

    Far from the origin that rounding can dwarf the objective. Beside the model's own scale it must be slight, as it is
    not at a point that has run out along a ray.
    """
    allowed = tolerance(eps, abs(found.objective))
    if max(found.primal_error, found.dual_error) > 1 or allowed < NEAR_ROUNDING * abs(found.objective):
        return False
    gap, terms = _plain_gap(found)
    rounding = GAP_ROUNDING * terms
    scaled = max(eps.absolute, eps.relative) * (1 / cost_scale + abs(found.objective))
    if not rounding <= scaled:
        return False
    if gap <= allowed + min(rounding, eps.relative * terms):
        found.gap = gap
        return True
    _close_gap(eps, found)
    return found.error <= 1


def roughness(eps: Tolerances, found: Assessment, is_exact: bool) -> tuple[float, float]:
    """The error, from any origin, of the point that was last assessed: of its residuals alone, and in all."""
    if is_exact:
        return 0.0, found.cancelling / SWAMPING
    _assess_restored(strict := from_any_origin(eps), found)
    of_residuals, allowed = max(found.primal_error, found.dual_error), tolerance(strict, abs(found.objective))
    return of_residuals, max(of_residuals, found.products / (allowed + 1e-300), found.cancelling / SWAMPING)


def has_row_on_level(found: Assessment) -> bool:
    """Whether the gradient of some quadratic row is what is left where its large terms cancel."""
    if not found.original.has_terms:
        return False
    return bool(found.pull_terms.max() > LEVEL * found.largest_pull and np.abs(found.values).max() > LEVEL)


@np.errstate(all="ignore")
def _close_gap(eps: Tolerances, found: Assessment) -> None:
    """Move a slight gap into the dual residual, by the multiplier that harms that least."""
    original, multipliers = found.original, found.multipliers
    n, allowed = len(original.c), tolerance(eps, abs(found.objective))
    bounds = np.where(multipliers > 0, original.lower, original.upper)
    changes, largest = found.signed_gap / bounds, np.where(np.arange(len(bounds)) < n, 1.0, 0.0)
    np.maximum.at(largest[n:], original.A.rows, np.abs(original.A.values))
    is_fine_enough = np.abs(np.spacing(multipliers) * bounds) < allowed
    harms = np.where(is_fine_enough & (np.abs(changes) < np.abs(multipliers)), np.abs(changes) * largest, np.inf)
    if harms[node := harms.argmin()] < np.inf:
        multipliers[node] += changes[node]
        _assess_restored(eps, found)


@np.errstate(all="ignore")
def _plain_gap(found: Assessment) -> tuple[float, float]:
    """As its definition has it, with the sum of its terms' sizes."""
    n = len(found.original.c)
    x, multipliers = found.values[:n], np.roll(found.multipliers, -n)
    original = tangent(found.original, x)
    bounds = np.where(multipliers > 0, np.roll(original.lower, -n), np.roll(original.upper, -n))
    support, Q = (multipliers * bounds)[np.isfinite(bounds)], as_scipy(original.Q, n)
    terms = np.abs(x) @ (abs(Q) @ np.abs(x) + np.abs(original.c)) + np.abs(support).sum()
    return float(abs(x @ (Q @ x) + original.c @ x - support.sum())), float(terms)


def reassess(x: Floats, multipliers: Floats, eps: Tolerances, found: Assessment) -> None:
    """A point in the user's units, moved within its bounds. Multipliers that are left out at the end are 0."""
    n, original = len(x), found.original
    found.values[:n] = np.minimum(np.maximum(x, original.lower[:n]), original.upper[:n])
    found.multipliers[: len(multipliers)], found.multipliers[len(multipliers) :] = multipliers, 0.0
    _assess_restored(eps, found)


@entry
def assess(model: Model, point: Iterate, eps: Tolerances, found: Assessment) -> None:
    """Restore the point, and recompute everything from its x, y and s."""
    x = found.values[: len(found.original.c)]
    if len(model.restored):
        restore(model, point.x, point.multipliers, x, model.restored)
        state_multipliers(model.reduction.original, model.restored, found.multipliers)
    else:
        restore(model, point.x, point.multipliers, x, found.multipliers)
    _assess_restored(eps, found)


@entry
def _assess_restored(eps: Tolerances, found: Assessment) -> None:
    """The gap is summed as x'(Qx + c − A'y − s) plus each multiplier times its value's distance from its bound.

    That equals x'Qx + c'x − support, and does not lose its digits to the size of the objective.
    """
    original = found.original
    fill(found.values[len(original.c) :], 0.0)
    fill(found.terms, 0.0)
    raise_into_cones(original, found.multipliers)
    if original.has_terms:
        _sum_terms(original.terms, found)
    _assess_columns(original, eps, found)
    _assess_values(original, eps, found)
    if len(original.cones):
        _assess_cones(original, eps, found)
    found.signed_gap, found.gap = found.gap, abs(found.gap)
    found.error = worse(max(found.dual_error, found.primal_error), found.gap, tolerance(eps, abs(found.objective)))
    # Where multipliers are huge, the gap may be small only by the rounding of its other part.
    found.error = worse(found.error, found.products, max(eps.absolute, eps.relative) * (1 + abs(found.objective)))
    if not math.isfinite(found.objective + found.gap + found.dual + found.primal):
        found.error = found.primal_error = math.inf


@entry
def raise_into_cones(original: Original, multipliers: Floats) -> None:
    """Rounding can leave a z just outside its cone, where it would prove nothing."""
    for k in range(len(original.cones) - 1):
        z = multipliers[original.cones[k] : original.cones[k + 1]]
        z[0] = max(z[0], length(z[1:]))


@compiled
def _sum_terms(terms: Terms, found: Assessment) -> None:
    """A quadratic row is checked as it was stated, by its value and its gradient."""
    x = found.values
    fill(found.pulls, 0.0)
    fill(found.pull_terms, 0.0)
    for p, node in enumerate(terms.nodes):
        j, slope = terms.first[p], terms.values[p] * x[terms.second[p]]
        found.values[node] += slope * x[j] / 2
        found.terms[node] += abs(slope * x[j]) / 2
        found.pulls[j] += slope * found.multipliers[node]
        found.pull_terms[j] += abs(slope * found.multipliers[node])


@compiled
def _assess_columns(original: Original, eps: Tolerances, found: Assessment) -> None:
    """Also sums the rows."""
    A, c, n = original.A, original.c, len(original.c)
    x, s, y, rows, row_terms = found.values, found.multipliers, found.multipliers[n:], found.values[n:], found.terms[n:]
    dual = largest = excess = objective = gap = error = cancelling = 0.0
    for j in range(n):
        Qx, own = _column_product(original.Q, j, x)
        Aty, of_A = (found.pulls[j], found.pull_terms[j]) if original.has_terms else (0.0, 0.0)
        own, found.terms[j] = own + abs(c[j]), abs(x[j])
        for p in range(A.starts[j], A.starts[j + 1]):
            i, entry = A.rows[p], A.values[p]
            Aty, of_A = Aty + entry * y[i], of_A + abs(entry * y[i])
            rows[i], row_terms[i] = rows[i] + entry * x[j], row_terms[i] + abs(entry * x[j])
        residual, terms = Qx + c[j] - Aty - s[j], own + of_A + abs(s[j])
        cancelling = max(cancelling, of_A - DRIFTED * own)
        beyond_rounding = abs(residual) - eps.rounding * terms
        dual, excess = max(dual, abs(residual)), max(excess, beyond_rounding)
        error, largest = (
            worse(error, beyond_rounding, tolerance(eps, terms)),
            max(largest, abs(Qx), abs(c[j]), abs(Aty), abs(s[j])),
        )
        objective, gap = objective + x[j] * (Qx / 2 + c[j]), gap + x[j] * residual
    found.objective, found.dual, found.gap, found.cancelling = objective, dual, gap, cancelling
    found.dual_error, found.largest_pull = worse(error, excess, tolerance(eps, largest)), largest


@compiled
def _column_product(Q: Columns, j: int, x: Floats) -> tuple[float, float]:
    """Entry j of Qx, and the sum of its terms' sizes."""
    if Q.starts[j + 1] - Q.starts[j] == len(Q.starts) - 1:
        return dense_product(Q.values[Q.starts[j] : Q.starts[j + 1]], x)
    value = terms = 0.0
    for p in range(Q.starts[j], Q.starts[j + 1]):
        value, terms = value + Q.values[p] * x[Q.rows[p]], terms + abs(Q.values[p] * x[Q.rows[p]])
    return value, terms


@compiled
def _assess_values(original: Original, eps: Tolerances, found: Assessment) -> None:
    primal = error = products = 0.0
    for node in range(first_cone_node(original)):
        lower, upper, value, multiplier = (
            original.lower[node],
            original.upper[node],
            found.values[node],
            found.multipliers[node],
        )
        side = min(max(value, lower), upper)
        primal, error = (
            max(primal, abs(value - side)),
            worse(error, abs(value - side), row_tolerance(eps, side, found.terms[node])),
        )
        bound = lower if multiplier > 0 else upper
        if abs(bound) == math.inf:  # such a multiplier is itself a dual residual
            bound, found.dual = 0.0, max(found.dual, abs(multiplier))
            found.dual_error = worse(found.dual_error, abs(multiplier), tolerance(eps, abs(multiplier)))
        found.gap += multiplier * (value - bound)
        products += max(multiplier * (value - bound), 0.0)
    found.primal, found.primal_error, found.products = primal, error, products


@compiled
def _assess_cones(original: Original, eps: Tolerances, found: Assessment) -> None:
    """A cone that is out of balance has huge terms. So its miss must also be slight when it is priced at z."""
    priced = 0.0
    for k in range(len(original.cones) - 1):
        first, end = original.cones[k], original.cones[k + 1]
        values, sides, z = found.values[first:end], original.lower[first:end], found.multipliers[first:end]
        miss, sure_miss, size = _miss_of_cone(values, sides, found.terms[first:end])
        allowed = row_tolerance(eps, abs(sides[0]) + length(sides[1:]), size)
        found.primal, found.primal_error = max(found.primal, miss), worse(found.primal_error, miss, allowed)
        found.products += max(dot(z, values) - dot(z, sides) - GAP_ROUNDING * z[0] * size, 0.0)
        priced += z[0] * sure_miss
    found.primal_error = worse(found.primal_error, priced, max(eps.absolute, eps.relative) * (1 + abs(found.objective)))
    found.gap = _gap_by_support(original, found)


@compiled
def _miss_of_cone(values: Floats, sides: Floats, terms: Floats) -> tuple[float, float, float]:
    """‖rest‖ − first, if that is positive; the part of it that is not rounding; and the size of the cone's terms.

    Where the first two rows are equal or opposite, as in (1 + t, 1 − t), they cancel with no rounding.
    """
    tail = tail_terms = 0.0
    for k in range(2, len(values)):
        tail, tail_terms = tail + (values[k] - sides[k]) ** 2, tail_terms + (terms[k] + abs(sides[k])) ** 2
    p, q = values[0] + values[1] - (sides[0] + sides[1]), values[0] - values[1] - (sides[0] - sides[1])
    first, rest = (p + q) / 2, math.sqrt((p - q) ** 2 / 4 + tail)
    of_first, of_second = terms[0] + abs(sides[0]), terms[1] + abs(sides[1])
    size = of_first + math.sqrt(of_second**2 + tail_terms)
    if first <= 0:
        return rest - first, max(rest - first - GAP_ROUNDING * size, 0.0), size
    of_p, of_q = (abs(p) if values[0] == -values[1] else size), (abs(q) if values[0] == values[1] else size)
    excess, rounding = tail - p * q, GAP_ROUNDING * (of_p * abs(q) + of_q * abs(p) + math.sqrt(tail * tail_terms))
    return max(excess, 0.0) / (first + rest), max(excess - rounding, 0.0) / (first + rest), size


@compiled
def _gap_by_support(original: Original, found: Assessment) -> float:
    """As its definition has it. The sum of products would lose it in the terms of a cone that is out of balance."""
    x = found.values[: len(original.c)]
    gap = 2 * found.objective - dot(original.c, x) - dot(found.pulls, x) / 2
    for node, multiplier in enumerate(found.multipliers):
        bound = original.lower[node] if multiplier > 0 else original.upper[node]
        gap -= multiplier * bound if abs(bound) < math.inf else 0.0
    return gap
