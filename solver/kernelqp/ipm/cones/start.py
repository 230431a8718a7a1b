"""The cones' part of the starting point. Each eigenvalue is treated as a pair's t or z is."""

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
from kernelqp.linalg.jordan import combine, dot, eigenvalues, head, respectrum
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import fill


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
def _raise_eigenvalues(v: Floats, floor: float) -> None:
    low, high = eigenvalues(v, 1.0)
    if low < floor:
        respectrum(v, v, (low, high), (floor, max(high, floor)))
