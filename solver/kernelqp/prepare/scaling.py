"""Brings the matrix, the bounds and the objective near 1, whatever units the user chose.

Every factor is a power of two, so scaling and its undo make no rounding error.
"""

import math

from kernelqp.arrays import Floats
from kernelqp.linalg.jordan import dot
from kernelqp.linalg.products import LONG_PRODUCT
from kernelqp.prepare.fitting import fit_units
from kernelqp.prepare.model import Model, extract, load_vectors
from kernelqp.prepare.presolve import Reduction
from kernelqp.runtime.bits import MANTISSA_BITS, bits_of, from_bits, larger, rough_log2
from kernelqp.runtime.compiler import compiled, entry, vectorised
from kernelqp.runtime.memory import Arena, clear, fill, floats

# Where the entries of A scatter by more than this many doublings, passes that centre each row's and column's range
# on 1 come first. They all but remove the user's units, and do a little harm to data that is well scaled already.
WILD = 3.0
GEOMETRIC_PASSES = 4
# In them, an entry further than this below the largest of its row or column is likelier noise than a choice of units.
SPREAD = 1e-4
# Ruiz's passes then bring the largest entry of each to 1.
RUIZ_PASSES = 4
# In the typical size of the bounds, one that is this many times larger than any that x = 0 misses stands for none…
FAR_LIMIT = 1e4
# …and one this small stands for zero. So does a cost that is this small beside 1 and beside the largest.
NOISY_LIMIT = 1e-8
NOISE_IN_COSTS = 1e-11
# A cost this many times every usual one is a penalty.
APART = 1e6
# Keeps the objective's scale and its inverse within double precision.
LARGEST_EXPONENT = 900.0
# A scaling still suits new vectors whose typical values and costs are within this factor of 1.
DRIFT = 30.0


@entry
def scaled_model(arena: Arena, reduction: Reduction, other_way: bool) -> Model:
    """Scaled in the way that suits its data, or for safe mode in the other."""
    model = extract(arena, reduction)
    factors, work = floats(arena.scratch, len(model.units)), floats(arena.scratch, len(model.units))
    fill(factors, 1.0)
    has_cones = len(model.cones) > 1
    if has_cones:
        fit_units(arena.scratch, model, FAR_LIMIT * _forced_size(model, factors) or math.inf, factors)
    else:
        if (_scatter(model) > WILD) != other_way:
            for _ in range(GEOMETRIC_PASSES):
                _centre(model, factors, len(model.c), len(factors))
                _centre(model, factors, 0, len(model.c))
        _rescale_values(model, factors, math.inf)
    cost_scale = _cost_scale(model, factors)
    for _ in range(RUIZ_PASSES):
        _equilibrate(model, factors, cost_scale, work)
    _rescale_values(model, factors, DRIFT if has_cones else math.inf)
    model.cost_scale = _power_of_two(_cost_scale(model, factors))
    _round_factors(model, factors)
    _apply(model, factors)
    clear(arena.scratch)
    return model


@compiled
def _round_factors(model: Model, factors: Floats) -> None:
    """A cone stays one only if the factors of its p and its q have the square of its tail's as their product."""
    for node in range(len(factors)):
        factors[node] = _power_of_two(factors[node])
    for k in range(len(model.cones) - 1):
        p = model.cones[k]
        if model.cones[k + 1] > p + 2:
            factors[p + 1] = factors[p + 2] * (factors[p + 2] / factors[p])


@compiled
def suits_its_scaling(model: Model, work: Floats) -> bool:
    """Whether a model that has been given other vectors still does."""
    fill(work, 1.0)
    return 1 / DRIFT < _typical_value(model, work) < DRIFT and 1 / DRIFT < _cost_scale(model, work) < DRIFT


@vectorised
def _scatter(model: Model) -> float:
    """The standard deviation of log₂|Aᵢⱼ|."""
    entries = model.matrix.values[model.matrix.starts[len(model.c)] :]
    total = squares = 0.0
    for value in entries:
        total, squares = total + rough_log2(abs(value)), squares + rough_log2(abs(value)) ** 2
    count = max(len(entries), 1)
    return math.sqrt(max(squares / count - (total / count) ** 2, 0.0))


@compiled
def _power_of_two(value: float) -> float:
    """The nearest one."""
    return from_bits(bits_of(value * math.sqrt(2.0)) >> MANTISSA_BITS << MANTISSA_BITS)


@compiled
def _range_in_A(model: Model, factors: Floats, node: int) -> tuple[float, float]:
    """The least and the greatest size among the node's entries of A, each scaled by its other node."""
    matrix, least, most = model.matrix, math.inf, 0.0
    for p in range(matrix.splits[node] if node < len(model.c) else matrix.starts[node], matrix.starts[node + 1]):
        size = abs(matrix.values[p]) * factors[matrix.neighbours[p]]
        least, most = min(least, size), max(most, size)
    return least, most


@compiled
def _centre(model: Model, factors: Floats, first: int, end: int) -> None:
    for node in range(first, end):
        least, most = _range_in_A(model, factors, node)
        if most:
            factors[node] = 1 / (most * math.sqrt(max(least / most, SPREAD)))


@compiled
def _equilibrate(model: Model, factors: Floats, cost_scale: float, largest: Floats) -> None:
    matrix = model.matrix
    fill(largest, 0.0)
    for j in range(len(model.c)):
        most, own = cost_scale * model.curvatures[j] * factors[j] ** 2, factors[j]
        first, end = matrix.splits[j], matrix.starts[j + 1]
        if end - first >= LONG_PRODUCT and matrix.neighbours[end - 1] - matrix.neighbours[first] == end - 1 - first:
            top = matrix.neighbours[first]
            largest[j] = max(most, _measure_dense(matrix.values[first:end], own, factors[top:], largest[top:]))
            continue
        for p in range(first, end):
            row = matrix.neighbours[p]
            size = abs(matrix.values[p]) * factors[row] * own
            most, largest[row] = max(most, size), max(largest[row], size)
        largest[j] = most
    for k in range(len(model.cones) - 1):  # a cone's rows are scaled as one
        rows, most = largest[model.cones[k] : model.cones[k + 1]], 0.0
        for size in rows:
            most = max(most, size)
        fill(rows, most)
    for node in range(len(factors)):
        if largest[node]:
            factors[node] /= math.sqrt(largest[node])


@vectorised
def _measure_dense(column: Floats, own: float, factors: Floats, largest: Floats) -> float:
    """Raise the rows' largest entries to this column's, and return its own."""
    most = 0
    for i in range(len(column)):
        size = abs(column[i]) * factors[i] * own
        most, largest[i] = larger(most, size), max(largest[i], size)
    return from_bits(most)


@compiled
def _rescale_values(model: Model, factors: Floats, most: float) -> None:
    """Move a common factor between variables and rows, which leaves A as it is, so that a typical value is 1."""
    typical = min(max(_typical_value(model, factors), 1 / most), most)
    for node in range(len(factors)):
        factors[node] *= typical if node < len(model.c) else 1 / typical


@compiled
def _typical_value(model: Model, factors: Floats) -> float:
    """The geometric mean of the bounds, without those that are rounding noise or stand for "no bound"."""
    limits, noise, forced = model.cones[0] + len(model.cones) - 1, _noise(model, factors), _forced_size(model, factors)
    total, count = 0.0, 0
    for k in range(limits):
        lower, upper, factor = _limit(model, factors, k)
        for bound in (abs(lower), abs(upper)):
            size = bound * factor
            stands_for_none = forced > 0 and size > FAR_LIMIT * forced
            if noise < bound < math.inf and not stands_for_none:
                total, count = total + rough_log2(size), count + 1
    return float(2.0 ** (total / count)) if count else forced or 1.0


@compiled
def _noise(model: Model, factors: Floats) -> float:
    limits, widest = model.cones[0] + len(model.cones) - 1, 0.0
    for k in range(limits):
        lower, upper, _ = _limit(model, factors, k)
        for bound in (abs(lower), abs(upper)):
            widest = max(widest, bound if bound < math.inf else 0.0)
    return NOISY_LIMIT * min(widest, 1.0)


@compiled
def _forced_size(model: Model, factors: Floats) -> float:
    """How far from 0 the limits or the objective drive the values; 0 if nothing does."""
    limits, noise, forced, nearest = model.cones[0] + len(model.cones) - 1, _noise(model, factors), 0.0, math.inf
    for k in range(limits):
        lower, upper, factor = _limit(model, factors, k)
        if max(lower, -upper) > noise:
            forced = max(forced, max(lower, -upper) * factor)
        for bound in (abs(lower), abs(upper)):
            nearest = min(nearest, bound * factor if bound > noise else math.inf)
    if not forced:
        # Where x = 0 is feasible, the objective draws x away from it: until it curves up, or as far as some bound.
        for j in range(len(model.c)):
            if model.curvatures[j]:
                forced = max(forced, abs(model.c[j]) / (model.curvatures[j] * factors[j]))
            elif model.c[j] and nearest < math.inf:
                forced = max(forced, nearest)
    return forced


@compiled
def _limit(model: Model, factors: Floats, k: int) -> tuple[float, float, float]:
    """The bounds of a variable, a row or, after those, a cone; and the factor that scales them."""
    if k < model.cones[0]:
        return model.lower[k], model.upper[k], 1 / factors[k] if k < len(model.c) else factors[k]
    # Whatever its balance, a cone's constants are like bounds on one of its rows: its offset, less and plus its radius.
    p, end = model.cones[k - model.cones[0]], model.cones[k - model.cones[0] + 1]
    h, rows = model.lower[p:end], math.sqrt(end - p - 1)
    square = 2 * h[0] * h[1]
    offset, radius = math.sqrt(dot(h[2:], h[2:]) - min(square, 0.0)), math.copysign(math.sqrt(max(square, 0.0)), -h[0])
    return (offset - radius) / rows, (offset + abs(radius)) / rows, math.sqrt(factors[p]) * math.sqrt(factors[p + 1])


@compiled
def _gradient_size(model: Model, factors: Floats, j: int, noise: float) -> float:
    cost = abs(model.c[j]) if abs(model.c[j]) > noise else 0.0
    return float(cost * factors[j] + model.curvatures[j] * factors[j] ** 2)


@compiled
def _least_penalty(model: Model, factors: Floats, noise: float) -> float:
    """Costs that stand far above all the others, and each hold a variable at a bound, are not meant to be paid."""
    least, most, usual = math.inf, 0.0, 0.0
    for j in range(len(model.c)):
        size = _gradient_size(model, factors, j, noise)
        least, most = min(least, size if size else math.inf), max(most, size)
        usual = usual if holds_at_bound(model, j) else max(usual, size)
    usual = max(usual, least)
    while usual * APART < most:
        nearer = usual
        for j in range(len(model.c)):
            size = _gradient_size(model, factors, j, noise)
            nearer = max(nearer, size) if size <= usual * APART else nearer
        if nearer == usual:
            return usual * APART
        usual = nearer
    return math.inf


@compiled
def holds_at_bound(model: Model, j: int) -> bool:
    """Whether the variable's cost is linear, and pushes it towards a bound of 0."""
    bound: float = model.lower[j] if model.c[j] > 0 else model.upper[j]
    return bound == 0 and not model.curvatures[j]


@compiled
def _cost_scale(model: Model, factors: Floats) -> float:
    """One over the typical size of the gradient's entries, at a typical point."""
    largest = 0.0
    for cost in model.reduction.original.c:
        largest = max(largest, abs(cost))
    for curvature in model.curvatures:
        largest = max(largest, curvature)
    noise = NOISE_IN_COSTS * min(largest, 1.0)
    total, count, penalty = 0.0, 0, _least_penalty(model, factors, noise)
    for j in range(len(model.c)):
        size = _gradient_size(model, factors, j, noise)
        if 0 < size < penalty:
            total, count = total + rough_log2(size), count + 1
    return float(2.0 ** min(max(-total / count, -LARGEST_EXPONENT), LARGEST_EXPONENT)) if count else 1.0


@compiled
def _apply(model: Model, factors: Floats) -> None:
    matrix, n = model.matrix, len(model.c)
    for node in range(len(factors)):
        split = matrix.splits[node] if node < n else matrix.starts[node]
        for p in range(matrix.starts[node], split):
            matrix.values[p] *= model.cost_scale * factors[node] * factors[matrix.neighbours[p]]
        for p in range(split, matrix.starts[node + 1]):
            matrix.values[p] *= factors[node] * factors[matrix.neighbours[p]]
        model.units[node] = factors[node] if node < n else 1 / factors[node]
    for j in range(n):
        model.curvatures[j] *= model.cost_scale * factors[j] ** 2
    load_vectors(model)
