"""The default method from a guess, such as the solution of a problem that has since changed a little.

Few bounds change sides between such problems. So the guess's active set is tried first, and amended while it is nearly
right. Otherwise the guess is moved just inside its bounds, and the method follows its path from there.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

from kernelqp.arrays import Floats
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
from kernelqp.ipm.residuals import measure
from kernelqp.ipm.system import System, arrive, in_parts
from kernelqp.linalg.products import product
from kernelqp.prepare.restore import into_model
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.structs import Struct, struct

# An active set is amended this many times at most, while no round has more to mend than the last…
MAX_ROUNDS = 6
# …nor more than this many bounds, and this share of them all.
FEW, FEW_SHARE = 10, 0.1
# A guess holds a bound if its multiplier is at least this share of its slack.
HOLDING = 1e-6
# After a first solve, a bound that is crossed by no more than this, or a sign that is wrong by no more, may be right.
SLIGHT = 1e-9
# The interior start has products of this times the square of its largest residual, which counts as at least this…
PRODUCTS = 0.03
LEAST_RESIDUAL = 1e-5
# …and a guess with a residual beyond this is worse than none.
USELESS = 30.0
# Steps without a gain after which a cold start is the better hope.
PATIENCE = 6


@struct
class WarmStart(Struct):
    """In the user's units, for the problem as a minimisation. The multipliers are the variables' and then the rows'."""

    x: Floats
    multipliers: Floats
    amended: int  # by the last round


def from_warm(system: System, table: Table, checkpoint: Callable[[], None], guess: WarmStart) -> Iterator[None]:
    """Yield at the guess, after each round on an active set, and after each step."""
    most = _begin(system, guess)
    if not most:
        return
    yield
    for _ in range(MAX_ROUNDS):
        while not _try_active_set(system, guess):
            checkpoint()
        yield
        if not 0 < guess.amended <= most:
            break
        most = guess.amended
    _enter_interior(system, guess)
    yield from follow_path(system, table, checkpoint, False, PATIENCE)


@entry
def _begin(system: System, guess: WarmStart) -> int:
    """Returns the most bounds that a first round may mend, or 0 if the guess is useless."""
    pairs, point, held_at, step = system.pairs, system.point, system.held_at, system.step
    if system.kkt.is_paused or system.kkt.uses_extended:
        reset_kkt(system.kkt)
    _place(system, guess)
    arrive(system)
    found = system.residuals
    if max(found.primal_norm, found.dual_norm) > USELESS or not math.isfinite(found.gap):
        system.best.exists = False
        return 0
    hold_equalities(system)
    for k in range(len(point.t)):
        if point.z[k] >= HOLDING * point.t[k]:
            held_at[pairs.nodes[k]] = pairs.bounds[k]
    step.mu = step.proximity = step.delta = step.primal_length = step.dual_length = 0.0
    step.outer, step.may_stop, step.is_on_boundary, step.is_exact = 0, True, True, False
    if found.worst_error <= 1:
        system.kkt.is_factored = system.kkt.is_factored and has_factors_for_active_set(system)
        _solve_and_amend(system, guess)
    return FEW + int(FEW_SHARE * len(point.t))


@compiled
def _place(system: System, guess: WarmStart) -> None:
    """Make the guess the point, with each t and z at least 0."""
    matrix, pairs, point = system.model.matrix, system.pairs, system.point
    into_model(system.model, guess.x, guess.multipliers, point.x, point.multipliers)
    for k in range(len(point.t)):
        node, sign = pairs.nodes[k], pairs.signs[k]
        is_row = k >= pairs.of_variables
        value = (
            product(matrix, node, matrix.starts[node], matrix.starts[node + 1], point.x)[0] if is_row else point.x[node]
        )
        point.t[k], point.z[k] = max(sign * (value - pairs.bounds[k]), 0.0), max(sign * point.multipliers[node], 0.0)
    in_parts(system, partial(sum_multipliers, system.model, pairs, point))


@entry
def _try_active_set(system: System, guess: WarmStart) -> bool:
    """One round. False if its factorisation has paused."""
    if not factor_active_set(system):
        return False
    _solve_and_amend(system, guess)
    system.step.primal_length = system.step.dual_length = 1.0
    return True


@compiled
def _solve_and_amend(system: System, guess: WarmStart) -> None:
    """Only a set that a first solve finds no fault with is worth solving exactly."""
    point, held_at = system.point, system.held_at
    error = miss(system, held_at, point)
    error = correct(system, held_at, point) if error > 1 and system.kkt.is_factored else error
    guess.amended, system.step.is_exact = amend_active_set(system, point, SLIGHT), False
    if not guess.amended:
        is_solved = refine_on_active_set(system, held_at, point, error)
        guess.amended = amend_active_set(system, point, 0.0)
        system.step.is_exact = is_solved and not guess.amended
    settle_pairs(system, system.point)
    arrive(system)


@entry
def _enter_interior(system: System, guess: WarmStart) -> None:
    """Each pair keeps its t − z."""
    point, found = system.point, system.residuals
    reset_kkt(system.kkt)
    _place(system, guess)
    measure(system.gauge, point, found)
    mu = PRODUCTS * max(found.primal_norm, found.dual_norm, LEAST_RESIDUAL) ** 2
    for k in range(len(point.t)):
        difference = point.t[k] - point.z[k]
        larger = (abs(difference) + math.sqrt(difference * difference + 4 * mu)) / 2
        point.t[k], point.z[k] = (larger, mu / larger) if difference > 0 else (mu / larger, larger)
    in_parts(system, partial(sum_multipliers, system.model, system.pairs, point))
    measure(system.gauge, point, found)
