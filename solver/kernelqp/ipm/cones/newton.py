"""The cones' rows of the Newton system. On the turned axes, for a wanted change of v∘v that is v∘d, they are

GΔx − W²(−Δz) = t − (Gx + h) + Wd,    and then    W⁻¹Δt = d − WΔz.
"""

from kernelqp.arrays import NONE, Floats
from kernelqp.ipm.cones.frames import (
    Cones,
    extra_node,
    move_t,
    move_z,
    rows_of,
    scale_cones,
    turn,
    turned_rows_of,
    turned_solution,
)
from kernelqp.ipm.cones.matrix import KktMatrix, turn_rows
from kernelqp.ipm.iterate import Direction, Iterate
from kernelqp.linalg.jordan import balanced_length, speed
from kernelqp.runtime.compiler import compiled, vectorised
from kernelqp.runtime.memory import fill

# A step goes at most this share of the way to a cone's boundary. Any nearer, the next steps jam along its curve.
CONE_FRACTION = 0.99


@compiled
def linearise_cones(turned: KktMatrix, point: Iterate, residuals: Floats, terms: Floats, diagonal: Floats) -> None:
    """The residuals and their terms are those of all the model's nodes."""
    cones = turned.cones
    scale_cones(cones, point.cone_t, point.cone_z)
    turn_rows(turned)
    for k, scale in enumerate(cones.scales):
        diagonal[cones.first_node + k] = -scale * scale
    fill(diagonal[cones.first_node + len(cones.v) :], 0.0)
    for cone in cones.each:
        own = rows_of(cone, residuals[cones.first_node :])
        turn(rows_of(cone, cones.axes), cone.balance, own, turned_rows_of(cone, cones.residuals))
        cone.terms = balanced_length(rows_of(cone, terms[cones.first_node :]), cone.balance)


@vectorised
def write_cone_sides(cones: Cones, direction: Direction, share: float) -> None:
    """The right side, for this share of the residuals."""
    b = direction.right_side[cones.first_node :]
    for k in range(len(cones.v)):
        b[k] = share * cones.residuals[k] + cones.scales[k] * direction.cone_change[k]
    for k in range(len(cones.v), len(b)):
        b[k] = 0.0


@compiled
def allow_cone_errors(cones: Cones, allowed: Floats, primal: float, dual: float, rounding: float) -> None:
    for cone in cones.each:
        for row in range(cone.turned_first, cone.turned_end):
            allowed[cones.first_node + row] = primal + rounding * cone.terms
        if cone.extra != NONE:
            allowed[extra_node(cones, cone)] = dual


@compiled
def complete_cones(cones: Cones, direction: Direction) -> None:
    """Write W⁻¹Δt and WΔz, and shorten the direction's limits to what the cones allow."""
    primal, dual = 1e-300, 1e-300
    for cone in cones.each:
        t, z = turned_rows_of(cone, direction.scaled_t), turned_rows_of(cone, direction.scaled_z)
        for k, change in enumerate(turned_solution(cones, cone, direction.solution)):
            z[k] = cones.scales[cone.turned_first + k] * change
            t[k] = direction.cone_change[cone.turned_first + k] - z[k]
        v = turned_rows_of(cone, cones.v)
        primal, dual = max(primal, speed(v, t)), max(dual, speed(v, z))
    if len(cones.each):
        direction.primal_limit = min(direction.primal_limit, CONE_FRACTION / primal)
        direction.dual_limit = min(direction.dual_limit, CONE_FRACTION / dual)


@compiled
def move_cones(cones: Cones, point: Iterate, direction: Direction, primal: float, dual: float) -> None:
    move_z(cones, point.cone_z, dual, direction.solution)
    for k in range(len(cones.v)):
        cones.turned_work[k] = cones.scales[k] * direction.scaled_t[k]
    for cone in cones.each:
        move_t(cones, cone, point.cone_t, primal, turned_rows_of(cone, cones.turned_work))
