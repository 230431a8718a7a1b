"""The check of a certificate of infeasibility, and of a ray."""

import math

from kernelqp.arrays import Floats
from kernelqp.linalg.jordan import dot, length
from kernelqp.prepare.columns import column_product
from kernelqp.prepare.original import Original, first_cone_node
from kernelqp.prepare.tolerances import ROW_ROUNDING, excusable, worse
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import copy, fill
from kernelqp.verdicts.assessment import Assessment, begin_sums, limit_of
from kernelqp.verdicts.check import LAST_PLACE, Check
from kernelqp.verdicts.cones import SUM_ROUNDING, raise_into_cones

# The limit on the largest residual, beside both the certificate's size and what it proves.
NORMWISE_LIMIT = 1e-6
# Each residual beside its own terms: the certificate is exact for coefficients changed by no more than this share.
# It holds in any units, so a problem whose solution is merely huge does not pass for one that has none.
ENTRYWISE_LIMIT = 1e-11
# Far from the origin, what it proves is a small share of its terms. The residuals must be this many times smaller.
PROOF_MARGIN = 10.0
# A slope within this share of the tolerances is noise. The method passes them before it has run far along such a ray.
NOISY_SLOPE = 1e-3

Residuals = tuple[float, float]


@compiled
def check_infeasibility(check: Check) -> bool:
    """Whether the rows' multipliers in `candidate` prove a conflict that the tolerances do not excuse.

    With quadratic rows, their tangents are taken at its x.
    """
    original, candidate, excused, by_sides, size = check.certified, check.candidate, 0.0, 0.0, 0.0
    raise_into_cones(original, candidate.multipliers)
    begin_sums(original, candidate)
    proved = farkas_support(original, candidate.multipliers, candidate)
    if not proved:
        return False
    for node, multiplier in enumerate(candidate.multipliers):
        side, size = abs(limit_of(original, node, multiplier)), max(size, abs(multiplier))
        excused += abs(multiplier) * excusable(check.asked, side, check.units[node])
        by_sides += abs(multiplier) * excusable(check.asked, side, 0.0)
    if proved <= by_sides:
        return False
    unit = 2.0 ** math.ceil(math.log2(size))  # divides with no rounding
    for node, multiplier in enumerate(candidate.multipliers):
        check.certificate.multipliers[node] = multiplier / unit
    copy(candidate.values[: len(original.c)], check.certificate.values)
    check.is_infeasible, check.is_barely_infeasible = proved > excused, True
    return check.is_infeasible


@compiled
def farkas_support(original: Original, multipliers: Floats, candidate: Assessment) -> float:
    """Write the s that goes with these y. Returns their support if they are a certificate, and otherwise 0."""
    n, residuals, support, gross, size = len(original.c), (0.0, 0.0), 0.0, 0.0, 0.0
    for j in range(n):
        Aty, terms = column_product(original.A, j, multipliers[n:])
        if original.has_terms:
            Aty, terms = Aty + candidate.row_gradient[j], terms + candidate.curvature_terms[j]
            rise = candidate.row_gradient[j] * candidate.values[j] / 2
            support, gross = support + rise, gross + abs(rise)
        has_s = math.isfinite(limit_of(original, j, -Aty)) and abs(Aty) > SUM_ROUNDING * terms
        multipliers[j], residuals = -Aty if has_s else 0.0, _with_residual(residuals, 0.0 if has_s else abs(Aty), terms)
        # An s is what is left of its column's terms, so its bound magnifies their rounding, and not only its own.
        gross += (terms - abs(Aty)) * abs(limit_of(original, j, multipliers[j]))
    for node, multiplier in enumerate(multipliers):
        term = multiplier * limit_of(original, node, multiplier)
        support, gross, size = support + term, gross + abs(term), max(size, abs(multiplier))
    return support if support > ROW_ROUNDING * gross and _are_slight(residuals, support, gross, size) else 0.0


@entry
def holds_with_noise(check: Check) -> bool:
    """Whether the certificate that was kept holds for every entry of A as well. If so, it gets the s for that."""
    given, candidate, kept = check.given, check.candidate, check.certificate
    copy(kept.values, candidate.values)
    copy(kept.multipliers, candidate.multipliers)
    if not check.is_infeasible:
        return _are_slight(_departures(given, candidate), -dot(given.c, kept.values), 0.0, 1.0)
    begin_sums(given, candidate)
    if not farkas_support(given, candidate.multipliers, candidate):
        return False
    copy(candidate.multipliers, kept.multipliers)
    return True


@compiled
def check_ray(check: Check) -> bool:
    """Whether the x in `candidate` is a ray with a slope that the tolerances do not excuse. If so, it is kept."""
    original, candidate, n, size = check.certified, check.candidate, len(check.given.c), 0.0
    ray, descent, gross, excused = candidate.values[:n], 0.0, 0.0, 0.0
    for step in ray:
        size = max(size, abs(step))
    for j, cost in enumerate(original.c):
        ray[j] = 0.0 if math.isfinite(limit_of(original, j, -ray[j])) else ray[j] / size
        descent, gross = descent - cost * ray[j], gross + abs(cost * ray[j])
        excused += abs(ray[j]) * excusable(check.asked, abs(cost), check.cost_unit / check.units[j])
    if not descent > NOISY_SLOPE * excused + ROW_ROUNDING * gross:
        return False
    residuals = _departures(original, candidate)
    check.has_blurred_ray = check.has_blurred_ray or residuals[1] <= min(ROW_ROUNDING, descent / gross / PROOF_MARGIN)
    if not _are_slight(residuals, descent, gross, 1.0):
        return False
    copy(ray, check.certificate.values)
    check.has_ray = True
    return True


@compiled
def _departures(original: Original, candidate: Assessment) -> Residuals:
    """How far the ray is from keeping Qd = 0, each Qᵢd = 0, each row and each cone."""
    n, A, values, terms, residuals = len(original.c), original.A, candidate.values, candidate.terms, (0.0, 0.0)
    fill(values[n:], 0.0)
    fill(terms, 0.0)
    for j in range(n):
        Qd, of_Q = column_product(original.Q, j, values)
        residuals = _with_residual(residuals, abs(Qd), of_Q)
        for p in range(A.starts[j], A.starts[j + 1]):
            values[n + A.rows[p]] += A.values[p] * values[j]
            terms[n + A.rows[p]] += abs(A.values[p] * values[j])
    for node in range(n, first_cone_node(original)):
        if math.isfinite(limit_of(original, node, -values[node])):
            residuals = _with_residual(residuals, abs(values[node]), terms[node])
    for k in range(len(original.cones) - 1):
        t = values[original.cones[k] : original.cones[k + 1]]
        # Beside a large t₀ = t₁, a slight tail hardly shows in the norm, but no multiple of it stays in the cone.
        beyond = length(t[2:]) - math.sqrt(max((t[0] - t[1]) * (t[0] + t[1]), 0.0))
        size = length(terms[original.cones[k] : original.cones[k + 1]])
        residuals = _with_residual(residuals, max(length(t[1:]) - t[0], beyond), size)
    return _with_row_curvatures(residuals, original, values) if original.has_terms else residuals


@compiled
def _with_row_curvatures(residuals: Residuals, original: Original, ray: Floats) -> Residuals:
    """The entries of a row come column by column."""
    own, slope, terms = original.terms, 0.0, 0.0
    for p, node in enumerate(own.nodes):
        slope, terms = slope + own.values[p] * ray[own.first[p]], terms + abs(own.values[p] * ray[own.first[p]])
        if p + 1 == len(own.nodes) or own.nodes[p + 1] != node or own.second[p + 1] != own.second[p]:
            if original.lower[node] > -math.inf or original.upper[node] < math.inf:
                residuals = _with_residual(residuals, abs(slope), terms)
            slope = terms = 0.0
    return residuals


@compiled
def _with_residual(residuals: Residuals, residual: float, terms: float) -> Residuals:
    """The largest so far, with the rounding of whoever sums it in another order; and the largest beside its terms."""
    if math.isnan(residual + terms):
        return math.inf, math.inf
    return max(residuals[0], residual + LAST_PLACE * terms), worse(residuals[1], residual, terms)


@compiled
def _are_slight(residuals: Residuals, proved: float, gross: float, size: float) -> bool:
    """What is proved is a sum, and `gross` is that of its terms' sizes."""
    normwise, entrywise = residuals
    entrywise_limit = min(ENTRYWISE_LIMIT, proved / gross / PROOF_MARGIN)
    return normwise <= NORMWISE_LIMIT * min(proved, size) and entrywise <= entrywise_limit
