"""The cones' part of the starting point. Each eigenvalue is treated as a pair's t or z is."""

import math

from kernelqp.arrays import NONE, Floats
from kernelqp.ipm.cones.frames import (
    Cones,
    extra_node,
    move_z,
    rows_of,
    scale_cones,
    turn,
    turned_rows_of,
)
from kernelqp.ipm.cones.matrix import KktMatrix, turn_rows
from kernelqp.ipm.iterate import Iterate
from kernelqp.linalg.jordan import balance_of, combine, dot, eigenvalues, head, respectrum
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import fill

# A cone's lesser eigenvalue is at least the square of this share of its greater, or it would be lost in the rounding.
LEAST_SHARE = 1e-6


@compiled
def anchor_cones(turned: KktMatrix, point: Iterate, diagonal: Floats, b: Floats) -> None:
    """Write their rows of the least squares, with W = I. Each t is left as its anchor: the point nearest to h."""
    cones, sides = turned.cones, turned.model.lower[turned.cones.first_node :]
    for cone in cones.each:
        t = rows_of(cone, point.cone_t)
        fill(t, 0.0)
        t[0] = t[1] = 1.0
    scale_cones(cones, point.cone_t, point.cone_t)
    turn_rows(turned)
    for cone in cones.each:
        t, side, value = rows_of(cone, point.cone_t), rows_of(cone, sides), rows_of(cone, cones.work)
        combine(t, -1.0, side, 0.0, side, 0.0)
        _raise_eigenvalues(t, 0.0)
        combine(value, 1.0, t, 1.0, side, 0.0)
        turn(rows_of(cone, cones.axes), cone.balance, value, turned_rows_of(cone, b[cones.first_node :]))
        fill(turned_rows_of(cone, diagonal[cones.first_node :]), -1.0)
        if cone.extra != NONE:
            diagonal[extra_node(cones, cone)] = b[extra_node(cones, cone)] = 0.0


@compiled
def place_cones(cones: Cones, solution: Floats, point: Iterate) -> tuple[float, float]:
    """Write the t and z of the least squares. Returns the least eigenvalue of each, if that is below 0."""
    least_t = least_z = 0.0
    fill(point.cone_z, 0.0)
    move_z(cones, point.cone_z, 1.0, solution)
    for cone in cones.each:
        t, z = rows_of(cone, point.cone_t), rows_of(cone, point.cone_z)
        combine(t, 1.0, t, -1.0, z, 0.0)
        least_t, least_z = min(least_t, eigenvalues(t, 1.0)[0]), min(least_z, eigenvalues(z, 1.0)[0])
    return least_t, least_z


@compiled
def enter_cones(
    cones: Cones, point: Iterate, floor: float, shift: float, far: float
) -> tuple[float, float, float, float]:
    """Raise t's eigenvalues to the floor, and z's by the shift.

    Returns the sums of tz, of t and of z over the cones that are not far, and how many those are.
    """
    products = sum_t = sum_z = near = 0.0
    for cone in cones.each:
        t, z = rows_of(cone, point.cone_t), rows_of(cone, point.cone_z)
        _raise_eigenvalues(t, floor)
        combine(z, 1.0, z, 0.0, z, shift)
        if eigenvalues(t, 1.0)[0] < far:
            products, sum_t, sum_z, near = products + dot(t, z), sum_t + head(t), sum_z + head(z), near + 1
    return products, sum_t, sum_z, near


@compiled
def balance_cones(cones: Cones, point: Iterate, gain_t: float, gain_z: float, far: float, usual: float) -> None:
    """A far cone keeps its huge t, and gets the usual product."""
    for cone in cones.each:
        t, z = rows_of(cone, point.cone_t), rows_of(cone, point.cone_z)
        low, high = eigenvalues(t, 1.0)
        if low < far:
            combine(t, 1.0, t, 0.0, t, gain_t)
            combine(z, 1.0, z, 0.0, z, gain_z)
        else:
            respectrum(z, t, (low, high), (usual / low, usual / high))


@compiled
def centre_cones(cones: Cones, point: Iterate, mu: float) -> None:
    """Move each t and z, from anywhere, to where t∘z is this μ. They keep their difference, once they are balanced."""
    for cone in cones.each:
        t, z, difference = rows_of(cone, point.cone_t), rows_of(cone, point.cone_z), rows_of(cone, cones.work)
        balance = balance_of(t, z)
        t[0], t[1], z[0], z[1] = t[0] * balance, t[1] / balance, z[0] / balance, z[1] * balance
        combine(difference, 1.0, t, -1.0, z, 0.0)
        old = eigenvalues(difference, 1.0)
        least = max(mu, (LEAST_SHARE * max(-old[0], old[1])) ** 2)
        low, high = centred_pair(old[0], least), centred_pair(old[1], least)
        respectrum(t, difference, old, (low[0], high[0]))
        respectrum(z, difference, old, (low[1], high[1]))
        t[0], t[1], z[0], z[1] = t[0] / balance, t[1] * balance, z[0] * balance, z[1] / balance


@compiled
def centred_pair(difference: float, mu: float) -> tuple[float, float]:
    """The t and z that have this difference, and this product."""
    larger = (abs(difference) + math.sqrt(difference * difference + 4 * mu)) / 2
    return (larger, mu / larger) if difference > 0 else (mu / larger, larger)


@compiled
def _raise_eigenvalues(v: Floats, floor: float) -> None:
    low, high = eigenvalues(v, 1.0)
    if low < floor:
        respectrum(v, v, (low, high), (floor, max(high, floor)))
