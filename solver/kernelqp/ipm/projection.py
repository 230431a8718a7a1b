"""Turns the multipliers of a diverging point into a certificate of infeasibility.

They have A'y + s = Qx + c, where a certificate needs 0. Those that have not grown with the rest become 0. The others
change by the least shares of themselves that remove the difference, and so keep their signs. That is a Newton system
with another diagonal.
"""

import math

from kernelqp.arrays import Floats
from kernelqp.ipm.cones.frames import move_z, rows_of, scale_cones
from kernelqp.ipm.cones.matrix import turn_rows
from kernelqp.ipm.kkt import factor_kkt, solve_kkt
from kernelqp.ipm.polish import RIGID
from kernelqp.ipm.system import System
from kernelqp.linalg.jordan import eigenvalues, head, respectrum
from kernelqp.linalg.products import product
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import fill

# Q is in the matrix too. It has this weight, and each pass leaves about this share of what the last one left.
WEIGHT_OF_Q, PASSES = 1e-6, 3


@compiled
def projected_multipliers(system: System) -> Floats:
    """Those of the rows. They are valid until the next step or polish."""
    model, matrix, point, n = system.model, system.model.matrix, system.polished, len(system.model.c)
    multipliers, b, solution, diagonal = (
        point.multipliers,
        system.trial.right_side,
        system.trial.solution,
        system.kkt.diagonal,
    )
    least = 1 / math.sqrt(system.residuals.infeasibility)
    for node, multiplier in enumerate(system.point.multipliers):
        share = multiplier / system.residuals.largest_multiplier
        multipliers[node] = share if abs(share) > least or node >= model.cones[0] else 0.0
    for node in range(model.cones[0]):
        weight = multipliers[node] ** 2 / WEIGHT_OF_Q
        diagonal[node] = model.curvatures[node] + weight if node < n else -min(1 / weight, RIGID)
    _weigh_cones(system, least)
    factor_kkt(system.kkt)
    fill(b, 0.0)
    for _ in range(PASSES):
        for j in range(n):
            b[j] = multipliers[j] + product(matrix, j, matrix.splits[j], matrix.starts[j + 1], multipliers)[0]
        solve_kkt(system.kkt, b, solution)
        for j in range(n):
            multipliers[j] -= (diagonal[j] - model.curvatures[j]) * solution[j]
        for node in range(n, model.cones[0]):
            multipliers[node] -= solution[node] if diagonal[node] > -RIGID else 0.0
        move_z(system.cones, point.cone_z, 1.0, solution)
    return multipliers[n:]


@compiled
def _weigh_cones(system: System, least: float) -> None:
    """With z's inverse in the place of t, the scaling is that of z alone."""
    cones, point, diagonal = system.cones, system.polished, system.kkt.diagonal
    for cone in cones.each:
        z = rows_of(cone, point.cone_z)
        low, high = eigenvalues(z, 1.0)
        respectrum(rows_of(cone, point.cone_t), z, (low, high), (WEIGHT_OF_Q / low, WEIGHT_OF_Q / high))
    scale_cones(cones, point.cone_t, point.cone_z)
    turn_rows(system.turned)
    for cone in cones.each:
        is_left_out = head(rows_of(cone, point.cone_z)) <= least
        for k in range(cone.turned_first, cone.turned_end):
            diagonal[cones.first_node + k] = -RIGID if is_left_out else -(cones.scales[k] ** 2)
        if is_left_out:
            fill(rows_of(cone, point.cone_z), 0.0)
