"""The cones' equations on an active set.

A cone is free, with z = 0; or at its tip, with t = 0; or on its rim, where t and z each have an eigenvalue of 0 and
face each other. The method's points do so only to the root of their gap, which would show in a quadratic row's price.
On the turned axes, where t is near (t₊, 0, 0) and z is near (0, z₋, 0), the rim's equations are

    t₋ = ‖w‖²/2t₊,    z₊ = ‖ω‖²/2z₋,    w + (t₊/z₋)ω = 0,

with w and ω the tails of t and z. Their Newton system is the method's own, with another diagonal.
"""

import math

from kernelqp.arrays import NONE, Floats
from kernelqp.ipm.cones.frames import (
    Cone,
    Cones,
    extra_node,
    rows_of,
    scale_cones,
    turn,
    turn_back,
    turned_rows_of,
)
from kernelqp.ipm.cones.matrix import KktMatrix, turn_rows
from kernelqp.ipm.exactness import aim, leeway
from kernelqp.ipm.iterate import Iterate
from kernelqp.ipm.kkt import Kkt
from kernelqp.linalg.jordan import ROOT_HALF, balanced_length, dot, eigenvalues, respectrum, shortfall
from kernelqp.linalg.products import product
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import fill

FREE, RIM, TIP = 0, 1, 2
# Keeps a quotient finite where a rim has shrunk to its tip.
LEAST_EIGENVALUE = 1e-30
# A cone is freed if a solve gives its z this share of what it had.
RELEASING_SHARE = -5.0


@compiled
def count_undecided_axes(cones: Cones, point: Iterate, decisive: float) -> int:
    """Those on which the last step changed t/z by less than this factor. W² holds it as it was before."""
    count = 0
    for cone in cones.each:
        t = eigenvalues(rows_of(cone, point.cone_t), cone.balance)
        z = eigenvalues(rows_of(cone, point.cone_z), 1 / cone.balance)
        for k, scale in enumerate(turned_rows_of(cone, cones.scales)[:2]):
            count += int(1 / decisive < scale * scale * z[k] / t[1 - k] < decisive)
    return count


@compiled
def keep_priced_cones(cones: Cones, point: Iterate, share: float) -> None:
    """Bring to 0 each eigenvalue of t that faces one of z which is at least this share of it."""
    for cone in cones.each:
        t = rows_of(cone, point.cone_t)
        (low, high), of_z = eigenvalues(t, 1.0), eigenvalues(rows_of(cone, point.cone_z), 1.0)
        respectrum(
            t, t, (low, high), (0.0 if of_z[1] >= share * low else low, 0.0 if of_z[0] >= share * high else high)
        )


@compiled
def hold_cones(turned: KktMatrix, point: Iterate) -> None:
    """As the point suggests, and on its axes: t is held at 0 on an axis where z is the larger, so that W is below 1."""
    scale_cones(turned.cones, point.cone_t, point.cone_z)
    turn_rows(turned)
    for cone in turned.cones.each:
        scales = turned_rows_of(cone, turned.cones.scales)
        t, z = rows_of(cone, point.cone_t), rows_of(cone, point.cone_z)
        cone.held = int(scales[0] < 1) + int(scales[1] < 1)
        cone.price = eigenvalues(z, 1 / cone.balance)[1]
        cone.flatness = eigenvalues(t, cone.balance)[1] / cone.price


@compiled
def damp_prices(cones: Cones, point: Iterate) -> None:
    """After a solve, turn each z that is held on its rim to face the new t, unless it has fallen far below 0.

    x is nearly linear in the inverse of z's size, so a fall is taken as Newton's step for that inverse.
    """
    for cone in cones.each:
        t, z, turned = rows_of(cone, point.cone_t), rows_of(cone, point.cone_z), turned_rows_of(cone, cones.turned_work)
        turn(rows_of(cone, cones.axes), 1 / cone.balance, z, turned)
        share = turned[1] / ROOT_HALF / cone.price
        if cone.held == RIM and RELEASING_SHARE < share < 1:
            t[0], t[1] = t[0] * cone.balance, t[1] / cone.balance
            low, high = eigenvalues(t, 1.0)
            respectrum(z, t, (low, high), (cone.price / (2 - share), 0.0))
            respectrum(t, t, (low, high), (0.0, high))
            t[0], t[1], z[0], z[1] = t[0] / cone.balance, t[1] * cone.balance, z[0] * cone.balance, z[1] / cone.balance


@compiled
def write_held_diagonal(cones: Cones, diagonal: Floats, rigid: float) -> None:
    """The rows that do not pull get −`rigid`."""
    for cone in cones.each:
        own = turned_rows_of(cone, diagonal[cones.first_node :])
        fill(own, -rigid if cone.held == FREE else 0.0 if cone.held == TIP else -cone.flatness)
        if cone.held == RIM:
            own[0], own[1] = -rigid, 0.0
        if cone.extra != NONE:
            diagonal[extra_node(cones, cone)] = rigid if cone.held == FREE else 0.0


@compiled
def miss_cones(turned: KktMatrix, point: Iterate, kkt: Kkt) -> float:
    """Write the point's t, settle its z, and write their equations. Returns the largest residual over its rounding."""
    cones, matrix, sides, error = turned.cones, turned.model.matrix, turned.model.lower, 0.0
    for cone in cones.each:
        t, terms = rows_of(cone, point.cone_t), rows_of(cone, cones.work)
        for k in range(len(t)):
            node = cones.first_node + cone.first + k
            value, size = product(matrix, node, matrix.starts[node], matrix.starts[node + 1], point.x)
            t[k], terms[k] = value - sides[node], size + abs(sides[node])
        cone.terms = balanced_length(terms, cone.balance)
        residuals = turned_rows_of(cone, kkt.residual[cones.first_node :])
        allowed = turned_rows_of(cone, kkt.allowed[cones.first_node :])
        fill(allowed, math.inf if cone.held == FREE else aim(cone.terms, cone.unit))
        turn(rows_of(cone, cones.axes), cone.balance, t, residuals)
        if cone.held == FREE:
            fill(rows_of(cone, point.cone_z), 0.0)
        elif cone.held == RIM:
            allowed[0] = math.inf
            _miss_rim(cones, cone, residuals, rows_of(cone, point.cone_z))
        for k in range(len(residuals)):
            residuals[k] /= -allowed[k]
            error = max(error, abs(residuals[k]))
        if cone.extra != NONE:
            size = math.inf if cone.held == FREE else balanced_length(rows_of(cone, point.cone_z), 1 / cone.balance)
            kkt.residual[extra_node(cones, cone)], kkt.allowed[extra_node(cones, cone)] = 0.0, aim(size, 1.0)
    return error


@compiled
def _miss_rim(cones: Cones, cone: Cone, t: Floats, own_z: Floats) -> None:
    """Put z on the rim, and replace the turned t by what it misses."""
    u, z = rows_of(cone, cones.axes), turned_rows_of(cone, cones.turned_work)
    turn(u, 1 / cone.balance, own_z, z)
    of_t, of_z = max(t[0], LEAST_EIGENVALUE), max(z[1], LEAST_EIGENVALUE)
    z[0] = dot(z[2:], z[2:]) / (2 * of_z) if z[1] > 0 else 0.0
    t[1], cone.flatness = t[1] - dot(t[2:], t[2:]) / (2 * of_t), of_t / of_z
    for k in range(2, len(t)):
        t[k] += cone.flatness * z[k]
    turn_back(u, 1 / cone.balance, z, own_z)


@compiled
def are_met(cones: Cones, kkt: Kkt) -> bool:
    """Whether the equations that `miss_cones` wrote hold exactly."""
    for cone in cones.each:
        for row in range(cones.first_node + cone.turned_first, cones.first_node + cone.turned_end):
            if kkt.residual[row] and not abs(kkt.residual[row]) * kkt.allowed[row] <= leeway(cone.terms, cone.unit):
                return False
    return True


@compiled
def are_inside(cones: Cones, point: Iterate) -> bool:
    """Whether each t and z is in its cone, to rounding."""
    for cone in cones.each:
        t, z = rows_of(cone, point.cone_t), rows_of(cone, point.cone_z)
        has_t = shortfall(t, cone.balance) <= leeway(cone.terms, cone.unit)
        if not (has_t and shortfall(z, 1 / cone.balance) <= leeway(balanced_length(z, 1 / cone.balance), 1.0)):
            return False
    return True
