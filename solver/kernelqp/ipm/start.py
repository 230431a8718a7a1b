"""A starting point for any model, after Mehrotra (1992): least squares, then a shift into the interior."""

import math
from functools import partial

from kernelqp.arrays import Floats
from kernelqp.ipm.cones.start import anchor_cones, balance_cones, enter_cones, place_cones
from kernelqp.ipm.iterate import sum_multipliers
from kernelqp.ipm.kkt import factor_kkt, refine, reset_kkt, solve_kkt
from kernelqp.ipm.system import System, arrive, in_parts
from kernelqp.prepare.model import Model
from kernelqp.prepare.scaling import APART, holds_at_bound
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import copy, fill

# A slack this many times the largest value belongs to a bound that is far off, and takes no part in the balancing.
FAR_SLACK = 1e3
# Slacks and multipliers are raised by this many times the most negative one, and by at least this much.
OVERSHOOT = 1.1
LEAST = 0.3
# Each then gains this share of what would even out the products.
BALANCE = 0.1
# With no inequalities the start is the solution, so it is refined until its residuals are this small.
EXACT = 1e-13
# A variable with a penalty is held at its bound by this weight, and its cost, which would swamp the rest, is left out.
HELD = 1e4


@entry
def find_start(system: System, precisely: bool) -> None:
    """A point with t > 0 and z > 0, near the constraints and with balanced products."""
    kkt, b, solution = system.kkt, system.direction.right_side, system.direction.solution
    reset_kkt(kkt)
    kkt.wants_extended = precisely
    _least_squares(system.model, kkt.diagonal, b)
    anchor_cones(system.turned, system.point, kkt.diagonal, b)
    factor_kkt(kkt)
    solve_kkt(kkt, b, solution)
    if not system.pairs.degree:
        fill(kkt.allowed, EXACT)
        refine(kkt, b, solution)
    copy(solution[: len(system.point.x)], system.point.x)
    _enter_interior(system, solution)
    system.step.primal_length = system.step.dual_length = 0.0
    arrive(system)


@compiled
def _least_squares(model: Model, diagonal: Floats, b: Floats) -> None:
    """The system that minimises the objective plus half of each bounded value's squared distance from its anchor."""
    for node in range(model.cones[0]):
        lower, upper = model.lower[node], model.upper[node]
        anchor = min(max(0.0, lower), upper)
        if node >= len(model.c):
            diagonal[node], b[node] = 0.0 if lower == upper else -1.0, anchor
        elif _has_penalty(model, node):
            diagonal[node], b[node] = HELD, 0.0
        else:
            pull = 1.0 if lower > -math.inf or upper < math.inf else 0.0
            diagonal[node], b[node] = model.curvatures[node] + pull, pull * anchor - model.c[node]


@compiled
def _has_penalty(model: Model, j: int) -> bool:
    return abs(model.c[j]) > APART and holds_at_bound(model, j)


@compiled
def _enter_interior(system: System, solution: Floats) -> None:
    model, pairs, point = system.model, system.pairs, system.point
    n, t, z, largest = len(model.c), point.t, point.z, 0.0
    least_t, least_z = place_cones(system.cones, solution, point)
    for k, value in enumerate(point.cone_t):
        largest = max(largest, abs(value + model.lower[model.cones[0] + k]))
    for k in range(len(t)):
        node = pairs.nodes[k]
        anchor = min(max(0.0, model.lower[node]), model.upper[node])
        value = solution[node] if node < n else anchor + solution[node]
        t[k] = pairs.signs[k] * (value - pairs.bounds[k])
        z[k] = pairs.signs[k] * (anchor - value) * (0.5 if model.upper[node] - model.lower[node] < math.inf else 1.0)
        least_t, least_z, largest = min(least_t, t[k]), min(least_z, z[k]), max(largest, abs(value))
    _balance(system, max(-OVERSHOOT * least_t, LEAST), max(-OVERSHOOT * least_z, LEAST), FAR_SLACK * max(largest, 1.0))
    for node in range(model.cones[0]):
        point.multipliers[node] = -solution[node]
    in_parts(system, partial(sum_multipliers, model, pairs, point))


@compiled
def _balance(system: System, floor: float, shift: float, far: float) -> None:
    """Raise each t to the floor and each z by the shift, and even out their products.

    A far bound keeps its huge t, and a penalty becomes its bound's huge z. Each then gets a usual product.
    """
    model, pairs, t, z = system.model, system.pairs, system.point.t, system.point.z
    products, sum_t, sum_z, near = enter_cones(system.cones, system.point, floor, shift, far)
    for k in range(len(t)):
        t[k], z[k] = max(t[k], floor), z[k] + shift
        if t[k] < far:
            products, sum_t, sum_z, near = products + t[k] * z[k], sum_t + t[k], sum_z + z[k], near + 1
    usual = 2 * products / near if near else 1.0
    gain_t, gain_z = (BALANCE * products / sum_z, BALANCE * products / sum_t) if near else (0.0, 0.0)
    balance_cones(system.cones, system.point, gain_t, gain_z, far, usual)
    for k in range(len(t)):
        node = pairs.nodes[k]
        if node < len(model.c) and _has_penalty(model, node) and pairs.signs[k] * model.c[node] > 0:
            t[k], z[k] = usual / abs(model.c[node]), abs(model.c[node])
        elif t[k] < far:
            t[k], z[k] = t[k] + gain_t, z[k] + gain_z
        else:
            z[k] = usual / t[k]
