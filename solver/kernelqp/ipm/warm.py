"""The default method from a guess, such as the solution of a problem that has since changed a little.

Few bounds change sides between such problems. So the guess's active set is tried first, and amended while it is nearly
right. Otherwise the guess is moved just inside its bounds, and the method follows its path from there.
"""

import math
from collections.abc import Callable
from functools import partial

from kernelqp.arrays import Floats
from kernelqp.ipm.cones.polish import are_inside, damp_prices, hold_cones, keep_priced_cones
from kernelqp.ipm.cones.start import centre_cones, centred_pair
from kernelqp.ipm.iterate import sum_multipliers
from kernelqp.ipm.kernel_table import Table
from kernelqp.ipm.kkt import reset_kkt
from kernelqp.ipm.polish import (
    amend_active_set,
    correct,
    factor_active_set,
    has_factors_for_active_set,
    hold_equalities,
    miss,
    refine_on_active_set,
    settle_pairs,
)
from kernelqp.ipm.predictor_corrector import follow_path
from kernelqp.ipm.progress import Progress
from kernelqp.ipm.residuals import measure
from kernelqp.ipm.system import System, arrive, in_parts
from kernelqp.linalg.products import product
from kernelqp.prepare.restore import into_model
from kernelqp.runtime.compiler import compiled

# An active set is amended this many times at most, while no round has more to mend than the last…
MAX_ROUNDS = 6
# …nor more than this many bounds, and this share of them all.
FEW, FEW_SHARE = 10, 0.1
# A guess holds a bound if its multiplier is at least this share of its slack.
HOLDING = 1e-6
# After a first solve, a bound that is crossed by no more than this, or a sign that is wrong by no more, may be right.
DOUBTFUL_VIOLATION = 1e-9
# With cones, a first solve that cuts the error by less than this factor calls for new axes.
CONE_GAIN = 3.0
# Products that stand for 0, where a cone must have axes.
ON_BOUNDARY = 1e-24
# The interior start has products of this times the square of its largest residual, which counts as at least this…
PRODUCTS = 0.03
LEAST_RESIDUAL = 1e-5
# …and a guess with a residual beyond this is worse than none.
LARGEST_RESIDUAL = 30.0


@compiled
def from_warm(
    system: System, table: Table, progress: Progress, x: Floats, multipliers: Floats, look: Callable[[], None]
) -> None:
    """The guess is in the user's units, for a minimisation. `look` is called at it, and after each round and step."""
    step = system.step
    _place(system, x, multipliers)
    arrive(system)
    if not _is_near(system):
        system.best.exists = False
        return
    _hold_guess(system)
    look()
    most, rounds = FEW + int(FEW_SHARE * len(system.point.t)), 0
    while most and rounds < MAX_ROUNDS and not progress.has_ended:
        if rounds:
            damp_prices(system.cones, system.point)
        _hold_cones(system)
        factor_active_set(system)
        amended, step.primal_length, step.dual_length = _solve_and_amend(system), 1.0, 1.0
        look()
        most, rounds = amended if amended <= most and _is_near(system) else 0, rounds + 1
    if not progress.has_ended:
        _enter_interior(system, x, multipliers)
        follow_path(system, table, progress, look)


@compiled
def _is_near(system: System) -> bool:
    residuals = system.residuals
    return max(residuals.primal_norm, residuals.dual_norm) <= LARGEST_RESIDUAL and math.isfinite(residuals.gap)


@compiled
def _hold_guess(system: System) -> None:
    """Its active set. A guess that is optimal already is made exact on it, if that needs no new factors."""
    pairs, point, step = system.pairs, system.point, system.step
    if system.kkt.uses_extended:
        reset_kkt(system.kkt)
    hold_equalities(system)
    for k in range(len(point.t)):
        if point.z[k] >= HOLDING * point.t[k]:
            system.held_at[pairs.nodes[k]] = pairs.bounds[k]
    keep_priced_cones(system.cones, point, HOLDING)
    step.mu = step.proximity = step.delta = step.primal_length = step.dual_length = 0.0
    step.outer, step.may_stop, step.is_on_boundary, step.is_exact = 0, True, True, False
    if system.residuals.worst_error <= 1:
        _hold_cones(system)
        system.kkt.is_factored = system.kkt.is_factored and has_factors_for_active_set(system)
        _solve_and_amend(system)


@compiled
def _hold_cones(system: System) -> None:
    """On the axes of the present point, and as that suggests."""
    if len(system.cones.each):
        centre_cones(system.cones, system.point, ON_BOUNDARY)
        hold_cones(system.turned, system.point)
        system.kkt.is_factored = False


@compiled
def _place(system: System, x: Floats, multipliers: Floats) -> None:
    """Make the guess the point, with each t and z at least 0."""
    matrix, pairs, point = system.model.matrix, system.pairs, system.point
    into_model(system.model, x, multipliers, point.x, point.multipliers)
    for k in range(len(point.t)):
        node, sign = pairs.nodes[k], pairs.signs[k]
        is_row = k >= pairs.of_variables
        value = (
            product(matrix, node, matrix.starts[node], matrix.starts[node + 1], point.x)[0] if is_row else point.x[node]
        )
        point.t[k], point.z[k] = max(sign * (value - pairs.bounds[k]), 0.0), max(sign * point.multipliers[node], 0.0)
    in_parts(system, partial(sum_multipliers, system.model, pairs, point))
    for k, side in enumerate(system.model.lower[system.cones.first_node :]):
        node = system.cones.first_node + k
        point.cone_t[k] = product(matrix, node, matrix.starts[node], matrix.starts[node + 1], point.x)[0] - side


@compiled
def _solve_and_amend(system: System) -> int:
    """Returns how many bounds it amended, and at least 1 if the cones need other axes.

    Only a set that a first solve finds no fault with is solved exactly.
    """
    point, held_at = system.point, system.held_at
    before = miss(system, held_at, point)
    error = correct(system, held_at, point) if before > 1 and system.kkt.is_factored else before
    amended, system.step.is_exact = amend_active_set(system, point, DOUBTFUL_VIOLATION), False
    has_cones = len(system.cones.each) > 0
    if not (amended or (has_cones and error > max(before / CONE_GAIN, 1.0))):
        is_solved = refine_on_active_set(system, held_at, point, error)
        amended = amend_active_set(system, point, 0.0)
        system.step.is_exact = is_solved and not amended and are_inside(system.cones, point)
    settle_pairs(system, system.point)
    arrive(system)
    return amended or int(has_cones and not system.step.is_exact)


@compiled
def _enter_interior(system: System, x: Floats, multipliers: Floats) -> None:
    """First the guess is made complementary, so that all that is wrong with it shows in its residuals."""
    residuals = system.residuals
    reset_kkt(system.kkt)
    _place(system, x, multipliers)
    _centre(system, ON_BOUNDARY)
    _centre(system, PRODUCTS * max(residuals.primal_norm, residuals.dual_norm, LEAST_RESIDUAL) ** 2)


@compiled
def _centre(system: System, mu: float) -> None:
    """Give every product this value. Each pair and cone keeps its t − z."""
    point = system.point
    for k in range(len(point.t)):
        point.t[k], point.z[k] = centred_pair(point.t[k] - point.z[k], mu)
    centre_cones(system.cones, point, mu)
    in_parts(system, partial(sum_multipliers, system.model, system.pairs, point))
    measure(system.measuring, point, system.residuals)
