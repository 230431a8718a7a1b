"""Units for a problem with cones, fitted by least squares to the logarithms of all its numbers (Curtis and Reid, 1972).

Each entry of A, each limit and each cost would like to be 1. A cone ties the unit of its tail to the mean of p's and
q's, so the fit knows that a variable near 1e9 has a square near 1e18, and an inverse near 1e-9. Scaling row by row
cannot know that. Everything here is in doublings, and the last unknown is the objective's unit.
"""

import math

from kernelqp.arrays import Floats
from kernelqp.linalg.jordan import dot
from kernelqp.prepare.model import Model
from kernelqp.runtime.bits import rough_log2
from kernelqp.runtime.compiler import compiled, vectorised
from kernelqp.runtime.memory import Arena, fill, floats
from kernelqp.runtime.structs import Struct, struct

# Beside an entry of A or a limit, a cost has this weight, as many variables are not paid for at their own size…
COST_WEIGHT = 0.1
# …and all the limits that may stand for none share this one, so they decide only what nothing else does.
FAR_WEIGHT = 0.05
# A variable's size at the best point has this many times the weight of its whole column.
POINT_WEIGHT = 3.0
# Each unit would also like to be 1, which keeps the equations from being singular.
LEAST_WEIGHT = 1e-6
# The fit ends when no unknown's residual is more than this share of its weight, or after this many steps.
FITTING_TOLERANCE, FITTING_STEPS = 1e-3, 100


@struct
class _Fit(Struct):
    model: Model
    wishes: Floats  # the right side of the normal equations
    anchors: Floats  # the weight of each node's wishes for a size of its own
    weights: Floats  # their diagonal


@compiled
def fit_units(arena: Arena, model: Model, far: float, factors: Floats) -> None:
    """Write the factor of each node. Limits beyond `far` may stand for none."""
    fit, size, n = _Fit(arena), len(model.units) + 1, len(model.c)
    fit.model = model
    fit.wishes = floats(arena, size)
    fit.anchors = floats(arena, size)
    fit.weights = floats(arena, size)
    _gather(fit, far)
    _fold(model, fit.wishes, 0.5)
    _fold(model, fit.weights, 0.25)
    logs = _conjugate_gradients(arena, fit)
    _unfold(model, logs)
    for node in range(size - 1):
        factors[node] = 2.0 ** (logs[node] if node < n else -logs[node])


@compiled
def _gather(fit: _Fit, far: float) -> None:
    model, matrix, n, last = fit.model, fit.model.matrix, len(fit.model.c), len(fit.wishes) - 1
    sizes, far_limits = model.reduction.original.sizes, 0
    for j in range(n):
        for p in range(matrix.splits[j], matrix.starts[j + 1]):
            _wish(fit, matrix.neighbours[p], j, 1.0, abs(matrix.values[p]), 1.0)
        _wish(fit, last, j, 1.0, abs(model.c[j]), COST_WEIGHT)
        _wish(fit, last, j, 2.0, model.curvatures[j], COST_WEIGHT)
        if len(sizes):
            _anchor(fit, j, sizes[model.nodes[j]], POINT_WEIGHT * fit.weights[j])
    for node in range(model.cones[0]):
        far_limits += int(far < abs(model.lower[node]) < math.inf) + int(far < abs(model.upper[node]) < math.inf)
    far_weight = FAR_WEIGHT / max(far_limits, 1)
    for node in range(last):
        for limit in (abs(model.lower[node]), abs(model.upper[node])):
            _anchor(fit, node, limit, far_weight if limit > far and node < model.cones[0] else 1.0)
    for node in range(last + 1):
        _anchor(fit, node, 1.0, LEAST_WEIGHT)


@compiled
def _anchor(fit: _Fit, node: int, size: float, weight: float) -> None:
    """The wish that the node's unit be this size."""
    if 0 < size < math.inf:
        fit.anchors[node], fit.weights[node] = fit.anchors[node] + weight, fit.weights[node] + weight
        fit.wishes[node] += weight * rough_log2(size)


@compiled
def _wish(fit: _Fit, row: int, j: int, power: float, entry: float, weight: float) -> None:
    """That the row's unit be this entry times a power of the variable's."""
    if entry:
        fit.wishes[row], fit.weights[row] = fit.wishes[row] + weight * rough_log2(entry), fit.weights[row] + weight
        fit.wishes[j] -= weight * power * rough_log2(entry)
        fit.weights[j] += weight * power * power


@compiled
def _conjugate_gradients(arena: Arena, fit: _Fit) -> Floats:
    size, residuals = len(fit.wishes), fit.wishes
    logs, step, image, last = floats(arena, size), floats(arena, size), floats(arena, size), math.inf
    for _ in range(FITTING_STEPS):
        largest = 0.0
        for k in range(size):
            image[k] = residuals[k] / fit.weights[k] if fit.weights[k] else 0.0
            largest = max(largest, abs(image[k]))
        if not largest > FITTING_TOLERANCE:
            break
        square = dot(image, residuals)
        for k in range(size):
            step[k] = image[k] + square / last * step[k]
        _multiply(fit, step, image)
        length, last = square / dot(step, image), square
        for k in range(size):
            logs[k], residuals[k] = logs[k] + length * step[k], residuals[k] - length * image[k]
    return logs


@vectorised
def _multiply(fit: _Fit, logs: Floats, image: Floats) -> None:
    """By the matrix of the normal equations."""
    model, matrix, n, last = fit.model, fit.model.matrix, len(fit.model.c), len(logs) - 1
    _unfold(model, logs)
    for node in range(last):
        first, total = matrix.splits[node] if node < n else matrix.starts[node], 0.0
        for p in range(first, matrix.starts[node + 1]):
            total += logs[matrix.neighbours[p]]
        image[node] = (fit.anchors[node] + matrix.starts[node + 1] - first) * logs[node] - total
    image[last] = fit.anchors[last] * logs[last]
    for j in range(n):
        of_cost = COST_WEIGHT * (logs[last] - logs[j]) if model.c[j] else 0.0
        of_curvature = COST_WEIGHT * (logs[last] - 2 * logs[j]) if model.curvatures[j] else 0.0
        image[last], image[j] = image[last] + of_cost + of_curvature, image[j] - of_cost - 2 * of_curvature
    _fold(model, image, 0.5)


@compiled
def _unfold(model: Model, logs: Floats) -> None:
    """A tail has no unknown of its own."""
    for k in range(len(model.cones) - 1):
        p = model.cones[k]
        fill(logs[p + 2 : model.cones[k + 1]], (logs[p] + logs[p + 1]) / 2)


@compiled
def _fold(model: Model, vector: Floats, share: float) -> None:
    """So p and q each take this share of what falls on it."""
    for k in range(len(model.cones) - 1):
        p, total = model.cones[k], 0.0
        for node in range(p + 2, model.cones[k + 1]):
            total, vector[node] = total + vector[node], 0.0
        vector[p], vector[p + 1] = vector[p] + share * total, vector[p + 1] + share * total
