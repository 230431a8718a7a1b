"""Nesterov and Todd's scaling of each cone, and the axes on which that scaling is diagonal.

A cone pairs two vectors, t and z. The scaling W brings them together in v = Wz = W⁻¹t, and the squares of v's two
eigenvalues take the place of products tz. For some unit vector u, W stretches the axis (1, u), shrinks (1, −u), and
scales all that is at right angles to both alike. So each iteration *turns* the cone's rows onto those axes. W² is then
a diagonal, as a pair's t/z is, and its least entry does not come from a cancellation.

A small cone is turned whole, by a reflection. That would fill a large one in, so it keeps its tail, less the part along
u, and has one turned row more than it had rows.
"""

import math

from kernelqp.arrays import NONE, Floats
from kernelqp.linalg.jordan import balance_of, combine, dot, head, length, mixed_determinant, rotated
from kernelqp.prepare.model import Model, cone_unit
from kernelqp.runtime.compiler import compiled, primitive
from kernelqp.runtime.memory import Arena, copy, floats
from kernelqp.runtime.structs import Struct, struct

# The largest cone that is turned whole.
SMALL_CONE = 6
# A determinant below this share of the square of its vector's size is only rounding.
LEAST_DETERMINANT = 1e-16
# The squares of a shorter vector underflow, so it has no direction.
SHORTEST = 1e-150


@struct
class Cone(Struct):
    """Its rows and its turned rows are counted from the first cone's."""

    first: int
    end: int
    turned_first: int
    turned_end: int
    extra: int  # a large cone's further variable, which takes the part along u out of its tail; or NONE
    unit: float  # of its tail
    balance: float  # t and the rows are balanced by this before they are turned, and z by its inverse
    terms: float  # the size of the terms in its rows
    # For the polish:
    held: int  # how many of t's eigenvalues are held at 0
    flatness: float  # on the rim, t's size over z's
    price: float  # and z's, when the cone was held


@struct
class Cones(Struct):
    each: list[Cone]
    first_node: int
    extras: int
    axes: Floats  # u, after a first entry that is not used
    work: Floats
    # For the turned rows:
    scales: Floats  # W
    v: Floats
    residuals: Floats
    turned_work: Floats


@primitive("allocator")
def _new_list(arena: Arena, count: int) -> list[Cone]:
    raise NotImplementedError


@compiled
def new_cones(arena: Arena, model: Model) -> Cones:
    cones, starts, turned = Cones(arena), model.cones, 0
    cones.each, cones.first_node = _new_list(arena, len(starts) - 1), starts[0]
    for k, cone in enumerate(cones.each):
        cone.first, cone.end, cone.turned_first = starts[k] - starts[0], starts[k + 1] - starts[0], turned
        is_large = cone.end - cone.first > SMALL_CONE
        cone.turned_end = turned = turned + cone.end - cone.first + int(is_large)
        cone.extra = cones.extras if is_large else NONE
        cone.unit, cones.extras = cone_unit(model, starts[k]), cones.extras + int(is_large)
    cones.axes, cones.work = floats(arena, turned - cones.extras), floats(arena, turned - cones.extras)
    cones.scales, cones.v = floats(arena, turned), floats(arena, turned)
    cones.residuals, cones.turned_work = floats(arena, turned), floats(arena, turned)
    return cones


@compiled
def rows_of(cone: Cone, vector: Floats) -> Floats:
    return vector[cone.first : cone.end]


@compiled
def turned_rows_of(cone: Cone, vector: Floats) -> Floats:
    return vector[cone.turned_first : cone.turned_end]


@compiled
def extra_node(cones: Cones, cone: Cone) -> int:
    """These come last in the Newton system, after the turned rows."""
    return cones.first_node + len(cones.v) + cone.extra


@compiled
def scale_cones(cones: Cones, all_t: Floats, all_z: Floats) -> None:
    """Write each cone's balance, u, W and v."""
    for cone in cones.each:
        t, z, u = rows_of(cone, cones.work), rows_of(cone, cones.turned_work), rows_of(cone, cones.axes)
        cone.balance = balance_of(rows_of(cone, all_t), rows_of(cone, all_z))
        of_t = _normalise(rows_of(cone, all_t), cone.balance, t)
        of_z = _normalise(rows_of(cone, all_z), 1 / cone.balance, z)
        head_t, head_z, head_v = head(t), head(z), math.sqrt(max(1 + dot(t, z), 2.0) / 2)
        combine(u, 1.0, t, -1.0, z, 0.0)
        radius = _make_axis(u) / (2 * head_v)
        _set_scales(cones, cone, math.sqrt(of_t / of_z), radius + math.sqrt(1 + radius * radius))
        # v is a mean of t and z, but for its head.
        size, v = math.sqrt(of_t * of_z), t
        share = size / (head_t + head_z + 2 * head_v)
        combine(v, share * (head_v + head_z), t, share * (head_v + head_t), z, 0.0)
        v[0], v[1] = rotated(size * head_v, rotated(v[0], v[1])[1])
        turn(u, 1.0, v, turned_rows_of(cone, cones.v))


@compiled
def _normalise(v: Floats, balance: float, out: Floats) -> float:
    """Write the vector balanced, and with a determinant of 1. Returns the root of the one that it had."""
    copy(v, out)
    out[0], out[1] = v[0] * balance, v[1] / balance
    root = math.sqrt(max(mixed_determinant(out, out), LEAST_DETERMINANT * head(out) ** 2))
    combine(out, 1 / root, out, 0.0, out, 0.0)
    return root


@compiled
def _set_scales(cones: Cones, cone: Cone, scale: float, stretch: float) -> None:
    scales = turned_rows_of(cone, cones.scales)
    scales[0], scales[1] = scale * stretch, scale / stretch
    for k in range(2, len(scales)):
        scales[k] = scale


@compiled
def _make_axis(u: Floats) -> float:
    """Drop the vector's head, and give the rest a length of 1. Returns the length that it had."""
    u[0], u[1] = 0.0, rotated(u[0], u[1])[1]
    size = length(u)
    if size > SHORTEST:
        combine(u, 1 / size, u, 0.0, u, 0.0)
    else:
        u[1] = 1.0
    return size


@compiled
def turn(u: Floats, balance: float, x: Floats, turned: Floats) -> None:
    """Write the balanced x on the axes of u. The turned vector is in rotated form too."""
    mean, lean = rotated(x[0] * balance, x[1] / balance)
    along = u[1] * lean + dot(u[2:], x[2:])
    turned[0], turned[1] = rotated(mean, along)
    if len(turned) > len(x):
        turned[2] = lean - along * u[1]
        for k in range(2, len(x)):
            turned[k + 1] = x[k] - along * u[k]
    else:
        reflected = (along + math.copysign(1.0, u[1]) * lean) / (1 + abs(u[1]))
        for k in range(2, len(x)):
            turned[k] = x[k] - reflected * u[k]


@compiled
def turn_back(u: Floats, balance: float, turned: Floats, x: Floats) -> None:
    (mean, along), tail = rotated(turned[0], turned[1]), turned[len(turned) - len(x) + 2 :]
    if len(turned) > len(x):
        lean, share = turned[2] + along * u[1], along
    else:
        overlap = dot(u[2:], tail)
        lean, share = along * u[1] - math.copysign(1.0, u[1]) * overlap, along - overlap / (1 + abs(u[1]))
    p, q = rotated(mean, lean)
    x[0], x[1] = p / balance, q * balance
    for k in range(len(tail)):
        x[k + 2] = tail[k] + share * u[k + 2]


@compiled
def turned_solution(cones: Cones, cone: Cone, solution: Floats) -> Floats:
    """The cone's part of a solution of the Newton system, as turned Δz. It is valid until the next call."""
    change = turned_rows_of(cone, cones.turned_work)
    for k, value in enumerate(turned_rows_of(cone, solution[cones.first_node :])):
        change[k] = -value
    if cone.extra != NONE:  # the solve has left a rounding along u
        u, tail = rows_of(cone, cones.axes)[1:], change[2:]
        combine(tail, 1.0, tail, -dot(u, tail), u, 0.0)
    return change


@compiled
def move_t(cones: Cones, cone: Cone, all_t: Floats, step: float, turned: Floats) -> None:
    t, change = rows_of(cone, all_t), rows_of(cone, cones.work)
    turn_back(rows_of(cone, cones.axes), cone.balance, turned, change)
    combine(t, 1.0, t, step, change, 0.0)


@compiled
def move_z(cones: Cones, all_z: Floats, step: float, solution: Floats) -> None:
    """Of every cone, along a solution of the Newton system."""
    for cone in cones.each:
        z, change = rows_of(cone, all_z), rows_of(cone, cones.work)
        turn_back(rows_of(cone, cones.axes), 1 / cone.balance, turned_solution(cones, cone, solution), change)
        combine(z, 1.0, z, step, change, 0.0)
