"""The solution on an active set: what it holds is met to rounding error, and the other multipliers are zero.

The method's last factors already have a huge D on the active bounds and a tiny one on the rest. They are nearly those
of the problem with its active set fixed, so a few rounds of refinement solve that problem with no new factorisation.
Where many bounds are met with a multiplier of 0, their D is neither, and the active set needs factors of its own.
So it does with cones, whose axes have moved since.
"""

import math

from kernelqp.arrays import Floats
from kernelqp.ipm.cones.frames import move_z
from kernelqp.ipm.cones.polish import (
    are_inside,
    are_met,
    count_undecided_axes,
    hold_cones,
    miss_cones,
    write_held_diagonal,
)
from kernelqp.ipm.exactness import aim, leeway
from kernelqp.ipm.iterate import Iterate
from kernelqp.ipm.kkt import conjugate_residuals, factor_kkt, solve_kkt
from kernelqp.ipm.residuals import measure
from kernelqp.ipm.system import System
from kernelqp.linalg.products import product
from kernelqp.runtime.bits import ZERO, from_bits, larger
from kernelqp.runtime.compiler import compiled, vectorised
from kernelqp.runtime.memory import copy, fill

# A pair is active if its z/t would exceed 1 after this many more steps like the last. The trend, after El-Bakry, Tapia
# and Zhang (1994), needs no scale; the level decides where the last step went nowhere.
STEPS_AHEAD = 4
# A step that changes z/t by less than this factor has not told which way the pair is going.
DECISIVE = 3.0
# An active set that is solved, but crosses a bound or has a multiplier of the wrong sign, is amended this often.
AMENDMENTS = 2
# The diagonal that keeps a variable from moving, and a row from pulling; and the shifts beside it.
RIGID = 1e20
SHIFT = 1e-9
# A solution this many times as large as the point has run out along a ray, until its residual is lost in its terms.
RUNAWAY_FACTOR = 10.0
# The equations of a cone's rim are not linear, so Newton's steps come first: at most this many, while each gains this.
NEWTON_STEPS, NEWTON_GAIN = 12, 4.0


@compiled
def count_undecided(system: System) -> int:
    """The pairs of which the last step did not tell whether they are active."""
    count = count_undecided_axes(system.cones, system.point, DECISIVE)
    for k in range(len(system.point.t)):
        count += int(1 / DECISIVE < _trend(system, k) < DECISIVE)
    return count


@compiled
def _trend(system: System, k: int) -> float:
    """The factor by which the last step raised the pair's z/t."""
    return float(system.point.z[k] * system.inverse_z[k] / (system.point.t[k] * system.inverse_t[k]))


@compiled
def hold_active_set(system: System) -> None:
    """The one that the point suggests."""
    pairs, point = system.pairs, system.point
    hold_equalities(system)
    for k in range(len(point.t)):
        is_priced = pairs.signs[k] * point.multipliers[pairs.nodes[k]] > 0
        if is_priced and point.z[k] * _trend(system, k) ** STEPS_AHEAD > point.t[k]:
            system.held_at[pairs.nodes[k]] = pairs.bounds[k]
    if len(system.cones.each):
        hold_cones(system.turned, point)
        system.kkt.is_factored = False  # the cones have new axes


@compiled
def polish(system: System) -> bool:
    """Write the solution on the active set that is held, and say whether it is exactly optimal."""
    polished = system.polished
    copy(system.point.x, polished.x)
    copy(system.point.multipliers, polished.multipliers)
    is_solved, amendments = solve_on_active_set(system, system.held_at, polished), 0
    while is_solved and amendments < AMENDMENTS and amend_active_set(system, polished, 0.0):
        is_solved, amendments = solve_on_active_set(system, system.held_at, polished), amendments + 1
    found = system.polished_residuals
    is_exact = is_solved and not amend_active_set(system, system.polished, 0.0)
    is_exact = is_exact and are_inside(system.cones, system.polished)
    settle_pairs(system, system.polished)
    measure(system.measuring, system.polished, found)
    if not found.largest_x < RUNAWAY_FACTOR * (1 + system.residuals.largest_x):
        is_exact, found.scaled_error = False, math.inf  # so it is not proposed
    return is_exact


@compiled
def factor_active_set(system: System) -> None:
    """Unless those are the factors in hand."""
    shifts = system.kkt.shifts
    if not has_factors_for_active_set(system):
        primal, dual, shifts.primal, shifts.dual = shifts.primal, shifts.dual, SHIFT, SHIFT
        factor_kkt(system.kkt)
        shifts.primal, shifts.dual = primal, dual


@compiled
def has_factors_for_active_set(system: System) -> bool:
    """Write its diagonal, and say whether that is the one which was last factored."""
    diagonal, curvatures, is_same = system.kkt.diagonal, system.model.curvatures, system.kkt.is_factored
    write_held_diagonal(system.cones, diagonal, RIGID)
    for node in range(len(system.held_at)):
        is_free = math.isnan(system.held_at[node])
        if_free, if_held = (curvatures[node], RIGID) if node < len(curvatures) else (-RIGID, 0.0)
        value = if_free if is_free else if_held
        is_same, diagonal[node] = is_same and diagonal[node] == value, value
    return is_same


@compiled
def hold_equalities(system: System) -> None:
    """Hold each equality, and free every other node."""
    model = system.model
    for node in range(len(system.held_at)):
        system.held_at[node] = model.lower[node] if model.lower[node] == model.upper[node] else math.nan


@compiled
def solve_on_active_set(system: System, targets: Floats, point: Iterate) -> bool:
    """Hold each node at its target, or free it if that is NaN. Says whether the equations then hold exactly."""
    return refine_on_active_set(system, targets, point, miss(system, targets, point))


@compiled
def refine_on_active_set(system: System, targets: Floats, point: Iterate, error: float) -> bool:
    """From a point whose `miss` was this."""
    if len(system.cones.each) and system.kkt.is_factored:
        before, steps = math.inf, 0
        while 1 < error < before / NEWTON_GAIN and steps < NEWTON_STEPS:
            before, error, steps = error, correct(system, targets, point), steps + 1
    if error > 1 and system.kkt.is_factored:
        change, diagonal = system.trial.solution, system.trial.right_side
        fill(change, 0.0)
        fill(diagonal, 0.0)
        copy(system.model.curvatures, diagonal)
        write_held_diagonal(system.cones, diagonal, 0.0)
        conjugate_residuals(system.kkt, diagonal, change, error)
        error = _moved(system, targets, point, change)
    return error <= 1 or _is_exact(system)


@compiled
def correct(system: System, targets: Floats, point: Iterate) -> float:
    """One solve against the last `miss`, for factors that are the active set's own. Returns the new one."""
    kkt, b = system.kkt, system.trial.right_side
    for node in range(len(b)):
        b[node] = kkt.residual[node] * kkt.allowed[node] if kkt.residual[node] else 0.0
    solve_kkt(kkt, b, system.trial.solution)
    return _moved(system, targets, point, system.trial.solution)


@compiled
def _moved(system: System, targets: Floats, point: Iterate, change: Floats) -> float:
    for j in range(len(point.x)):
        point.x[j] += change[j]
    for node in range(len(point.x), len(targets)):
        point.multipliers[node] -= change[node]
    move_z(system.cones, point.cone_z, 1.0, change)
    return miss(system, targets, point)


@compiled
def miss(system: System, targets: Floats, point: Iterate) -> float:
    """Write the equations of the free variables and the held rows for refinement.

    Returns the largest residual in units of its rounding.
    """
    model, x, multipliers, residuals = system.model, point.x, point.multipliers, system.kkt.residual
    matrix, values, terms, n = model.matrix, system.polished_residuals.values, system.terms_on_set, len(x)
    for j in range(n):
        values[j] = x[j] = x[j] if math.isnan(targets[j]) else targets[j]
    for node in range(n, len(targets)):
        values[node], terms[node] = product(matrix, node, matrix.starts[node], matrix.starts[node + 1], x)
        multipliers[node] = 0.0 if math.isnan(targets[node]) else multipliers[node]
        residuals[node] = targets[node] - values[node]
    of_cones = miss_cones(system.turned, point, system.kkt)
    for j in range(n):
        reduced_cost, terms[j] = _reduced_cost(system, point, j)
        multipliers[j], residuals[j] = 0.0 if math.isnan(targets[j]) else reduced_cost, -reduced_cost
    return max(_weigh(system, targets), of_cones)


@vectorised
def _weigh(system: System, targets: Floats) -> float:
    kkt, units, n, scale, error = system.kkt, system.model.units, len(system.model.c), system.model.cost_scale, ZERO
    for node in range(len(targets)):
        allowed = aim(system.terms_on_set[node], 1 / (units[node] * scale) if node < n else units[node])
        is_equation = math.isnan(targets[node]) == (node < n)
        kkt.allowed[node] = allowed if is_equation else math.inf
        kkt.residual[node] = residual = kkt.residual[node] / allowed if is_equation else 0.0
        error = larger(error, abs(residual))
    return from_bits(error)


@compiled
def _is_exact(system: System) -> bool:
    """After a `miss`."""
    kkt, n = system.kkt, len(system.model.c)
    for node in range(len(system.held_at)):
        residual = abs(kkt.residual[node])
        if not (residual <= 1 or residual * kkt.allowed[node] <= _rounding_of(system, node, node < n, 0.0)):
            return False
    return are_met(system.cones, kkt)


@compiled
def _reduced_cost(system: System, point: Iterate, j: int) -> tuple[float, float]:
    """Entry j of Qx + c − A'y, and the sum of its terms' sizes."""
    model, matrix = system.model, system.model.matrix
    own = model.curvatures[j] * point.x[j]
    Qx, of_Q = product(matrix, j, matrix.starts[j], matrix.splits[j], point.x)
    Aty, of_A = product(matrix, j, matrix.splits[j], matrix.starts[j + 1], point.multipliers)
    return model.c[j] + own + Qx - Aty, abs(model.c[j]) + abs(own) + of_Q + of_A


@compiled
def amend_active_set(system: System, point: Iterate, slight: float) -> int:
    """Hold the bounds that its solution crosses, and free those whose multipliers have the wrong sign. Counts them.

    One that is wrong by no more than rounding, or than `slight`, is left as it is.
    """
    pairs, values, amended = system.pairs, system.polished_residuals.values, 0
    for k in range(len(pairs.nodes)):
        node, sign, bound = pairs.nodes[k], pairs.signs[k], pairs.bounds[k]
        is_held = system.held_at[node] == bound
        wrong = -sign * point.multipliers[node] if is_held else sign * (bound - values[node])
        if wrong > slight and wrong > _rounding_of(system, node, is_held, bound):
            system.held_at[node], point.multipliers[node], amended = math.nan if is_held else bound, 0.0, amended + 1
    return amended


@compiled
def _rounding_of(system: System, node: int, of_multiplier: bool, bound: float) -> float:
    """A variable's multiplier and a row's value are sums. The other two are unknowns."""
    model, is_variable = system.model, node < len(system.model.c)
    unit = 1 / (model.units[node] * model.cost_scale) if of_multiplier else model.units[node]
    size = 0.0 if of_multiplier else abs(bound)
    return leeway(system.terms_on_set[node] if is_variable == of_multiplier else size, unit)


@compiled
def settle_pairs(system: System, point: Iterate) -> None:
    """Write its t and z. A multiplier of the wrong sign is dropped, which leaves it in the dual residual."""
    pairs, values = system.pairs, system.polished_residuals.values
    for k in range(len(point.t)):
        node, sign = pairs.nodes[k], pairs.signs[k]
        point.t[k], point.z[k] = max(sign * (values[node] - pairs.bounds[k]), 0.0), 0.0
        if system.held_at[node] == pairs.bounds[k]:
            point.t[k], point.z[k] = 0.0, max(sign * point.multipliers[node], 0.0)
            point.multipliers[node] = sign * point.z[k]
