"""The promise behind `optimal`, tested on the user's own data."""

import math

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.ipm.iterate import Iterate
from kernelqp.linalg.products import dense_product, sparse_product
from kernelqp.prepare.columns import Columns, as_scipy
from kernelqp.prepare.conic import state_multipliers
from kernelqp.prepare.model import Model
from kernelqp.prepare.original import Original, first_cone_node, tangent
from kernelqp.prepare.restore import restore
from kernelqp.prepare.tolerances import Tolerances, from_any_origin, row_tolerance, tolerance, worse
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import fill
from kernelqp.verdicts.assessment import GAP_ROUNDING, Assessment
from kernelqp.verdicts.conic_checks import assess_cones, raise_into_cones, sum_terms

# A tolerance below this share of the objective is within reach of the rounding of its sums.
NEAR_ROUNDING = 1e-13
# Where constraints leave no interior, multipliers can drift off together. Those that are this many times a column's
# own gradient, and this large, swamp its cost in their rounding.
DRIFTED, SWAMPING = 1e3, 1e11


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
        sum_terms(original.terms, found)
    _assess_columns(original, eps, found)
    _assess_values(original, eps, found)
    if len(original.cones):
        assess_cones(original, eps, found)
    found.signed_gap, found.gap = found.gap, abs(found.gap)
    found.error = worse(max(found.dual_error, found.primal_error), found.gap, tolerance(eps, abs(found.objective)))
    # Where multipliers are huge, the gap may be small only by the rounding of its other part.
    found.error = worse(found.error, found.products, max(eps.absolute, eps.relative) * (1 + abs(found.objective)))
    if not math.isfinite(found.objective + found.gap + found.dual + found.primal):
        found.error = found.primal_error = math.inf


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
    return sparse_product(Q.values, Q.rows, Q.starts[j], Q.starts[j + 1], x)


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
