"""What cones and quadratic rows add to the check of a point. Each is checked as it was stated."""

import math

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.linalg.jordan import dot, length
from kernelqp.prepare.original import Original, Terms
from kernelqp.prepare.tolerances import LEVEL, Tolerances, row_tolerance, worse
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import fill
from kernelqp.verdicts.assessment import GAP_ROUNDING, Assessment


def has_row_on_level(found: Assessment) -> bool:
    """Whether the gradient of some quadratic row is what is left where its large terms cancel."""
    if not found.original.has_terms:
        return False
    return bool(found.pull_terms.max() > LEVEL * found.largest_pull and np.abs(found.values).max() > LEVEL)


@entry
def raise_into_cones(original: Original, multipliers: Floats) -> None:
    """Rounding can leave a z just outside its cone, where it would prove nothing."""
    for k in range(len(original.cones) - 1):
        z = multipliers[original.cones[k] : original.cones[k + 1]]
        z[0] = max(z[0], length(z[1:]))


@compiled
def sum_terms(terms: Terms, found: Assessment) -> None:
    """Each quadratic row's part of its value, and of the gradient."""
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
def assess_cones(original: Original, eps: Tolerances, found: Assessment) -> None:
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
