"""A point of the method, and a direction from it."""

from kernelqp.arrays import Floats
from kernelqp.ipm.parts import Part
from kernelqp.prepare.model import Model, Pairs
from kernelqp.runtime.compiler import compiled, vectorised
from kernelqp.runtime.memory import Arena, floats
from kernelqp.runtime.structs import Struct, struct


@struct
class Iterate(Struct):
    """In the paper's form, where each variable has the one bound x ≥ 0, t is the paper's x and z is its s."""

    x: Floats
    multipliers: Floats  # s and then y; for a node with pairs, the signed sum of their z
    t: Floats
    z: Floats
    cone_t: Floats
    cone_z: Floats  # the end of the multipliers


@struct
class Direction(Struct):
    """A solution of the Newton system, and the longest steps along it that keep t and z inside."""

    change: Floats  # wanted of each product tz
    right_side: Floats
    solution: Floats  # Δx and then −Δy
    t: Floats
    z: Floats
    # For the cones' turned rows:
    cone_change: Floats  # wanted of v∘v, divided by v
    scaled_t: Floats  # W⁻¹Δt
    scaled_z: Floats  # WΔz
    primal_limit: float
    dual_limit: float


@compiled
def new_iterate(arena: Arena, model: Model, pairs: int) -> Iterate:
    point = Iterate(arena)
    point.x, point.multipliers = floats(arena, len(model.c)), floats(arena, len(model.lower))
    point.t, point.z = floats(arena, pairs), floats(arena, pairs)
    point.cone_z = point.multipliers[model.cones[0] :]
    point.cone_t = floats(arena, len(point.cone_z))
    return point


@compiled
def new_direction(arena: Arena, size: int, pairs: int, turned: int) -> Direction:
    direction = Direction(arena)
    direction.right_side, direction.solution = floats(arena, size), floats(arena, size)
    direction.change, direction.t, direction.z = floats(arena, pairs), floats(arena, pairs), floats(arena, pairs)
    direction.cone_change = floats(arena, turned)
    direction.scaled_t, direction.scaled_z = floats(arena, turned), floats(arena, turned)
    return direction


@compiled
def exchange(a: Direction, b: Direction) -> None:
    a.change, b.change = b.change, a.change
    a.right_side, b.right_side = b.right_side, a.right_side
    a.solution, b.solution = b.solution, a.solution
    a.t, b.t = b.t, a.t
    a.z, b.z = b.z, a.z
    a.cone_change, b.cone_change = b.cone_change, a.cone_change
    a.scaled_t, b.scaled_t = b.scaled_t, a.scaled_t
    a.scaled_z, b.scaled_z = b.scaled_z, a.scaled_z
    a.primal_limit, b.primal_limit = b.primal_limit, a.primal_limit
    a.dual_limit, b.dual_limit = b.dual_limit, a.dual_limit


@vectorised
def move(
    model: Model, pairs: Pairs, point: Iterate, direction: Direction, primal: float, dual: float, part: Part
) -> None:
    """By these two step lengths."""
    for j in range(part.first, part.first_row):
        point.x[j] += primal * direction.solution[j]
    for node in range(part.first, part.end):
        point.multipliers[node] -= dual * direction.solution[node]
    for k in range(part.first_pair, part.end_pair):
        point.t[k] += primal * direction.t[k]
        point.z[k] += dual * direction.z[k]
    sum_multipliers(model, pairs, point, part)


@compiled
def sum_multipliers(model: Model, pairs: Pairs, point: Iterate, part: Part) -> None:
    """An equality keeps its multiplier. Any other node's is that of its pairs."""
    for node in range(part.first, part.end):
        point.multipliers[node] = point.multipliers[node] if model.lower[node] == model.upper[node] else 0.0
    for k in range(part.first_pair, part.end_pair):
        point.multipliers[pairs.nodes[k]] += pairs.signs[k] * point.z[k]
