"""Finds out whether a problem that has not converged is infeasible or unbounded, by solving two auxiliary problems."""

import math
from functools import partial

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.ipm.kernel_table import Table
from kernelqp.ipm.predictor_corrector import from_cold
from kernelqp.ipm.progress import PATIENCE, Progress, new_progress
from kernelqp.ipm.proposals import propose_infeasibility, propose_ray, room_for_multipliers
from kernelqp.ipm.setup import Setup, make_system, next_arena
from kernelqp.ipm.system import System
from kernelqp.ipm.trace import allow_step, record
from kernelqp.prepare.model import Model
from kernelqp.prepare.original import Original
from kernelqp.prepare.presolve import presolve
from kernelqp.prepare.restore import restore
from kernelqp.prepare.scaling import scaled_model
from kernelqp.prepare.tolerances import Tolerances, aimed_at
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, OwnedArena, copy, floats
from kernelqp.runtime.structs import Struct, struct
from kernelqp.solving.journal import Journal
from kernelqp.verdicts.auxiliary import least_violation, steepest_ray
from kernelqp.verdicts.best import NO_POINT
from kernelqp.verdicts.check import Check, check_feasibility

# An auxiliary problem is solved about as far as double precision goes, since a certificate must be that exact…
AUXILIARY_TOLERANCE = 1e-14
# …and its points are proposed once their error is below this, which is a residual of 1e-4.
PROPOSING_ERROR = 1e10
# A point that uses no more than this share of what the rows may miss by shows that there is no conflict at all.
FEASIBLE_ERROR = 1e-5


@struct
class _Search(Struct):
    """One auxiliary problem of a model, under way."""

    is_for_ray: bool
    least_error: float  # of feasibility
    nearest: Floats  # the values of the point that had it
    model: Model
    check: Check
    system: System
    progress: Progress
    x: Floats
    multipliers: Floats


def diagnose(conic: Original, check: Check, table: Table, journal: Journal, why: str) -> Floats | None:
    """What is proved is left in the check.

    Constraints may conflict by less than the tolerances. This then returns the values of the nearest point.
    """
    model = scaled_model(arena := OwnedArena(), presolve(arena, conic, check.asked, False, True), False)
    if not all(np.isfinite(part).all() for part in (model.matrix.values, model.curvatures, model.c)):
        return None  # the user's data is so extreme that scaling it overflowed
    search = _Search(least_error=math.inf, nearest=np.empty(check.best.values_length))
    arguments = (model, check, table, aimed_at(AUXILIARY_TOLERANCE, AUXILIARY_TOLERANCE))
    if not _has_feasible_point_at_hand(check):
        journal.announce(f"{why}: looking for a feasible point")
        _solve(search, OwnedArena(), least_violation(model), *arguments)
    can_run_out = model.c.any() and np.isinf([model.lower, model.upper])[:, : model.c_length].any()
    if check.is_feasible and not (check.is_infeasible or check.has_ray) and can_run_out:
        journal.announce(f"{why}: looking for a ray")
        _solve(_Search(is_for_ray=True), OwnedArena(), steepest_ray(model), *arguments)
    check.is_diagnosed = True
    return search.nearest if FEASIBLE_ERROR < search.least_error <= 1 else None


@entry
def _has_feasible_point_at_hand(check: Check) -> bool:
    """The best point, or the one nearest to 0 within the bounds."""
    copy(check.best.values, check.candidate.values)
    is_usable = check.best.grade != NO_POINT and not check.best.may_hide_conflict
    if is_usable and check_feasibility(check, False) <= FEASIBLE_ERROR:
        return True
    for j in range(len(check.given.c)):
        check.candidate.values[j] = 0.0
    return check_feasibility(check, False) <= FEASIBLE_ERROR


@entry
def _solve(
    search: _Search,
    arena: Arena,
    auxiliary: Original,
    model: Model,
    check: Check,
    table: Table,
    eps: Tolerances,
) -> None:
    setup = Setup(arena)
    own = next_arena(setup, arena)
    scaled = scaled_model(own, presolve(own, auxiliary, eps, False, True), False)
    search.system, search.progress = make_system(setup, scaled, eps, check.watch), new_progress(arena, PATIENCE, False)
    search.model, search.check = model, check
    search.x, search.multipliers = floats(arena, len(auxiliary.c)), floats(arena, len(auxiliary.lower))
    allow_step(check.watch)
    from_cold(search.system, table, search.progress, partial(_look, search))


@compiled
def _look(search: _Search) -> None:
    system, error = search.system, search.system.residuals.scaled_error
    record(system)
    if error < PROPOSING_ERROR:
        restore(system.model, system.point.x, system.point.multipliers, search.x, search.multipliers)
        if search.is_for_ray:
            has_answer = propose_ray(search.check, search.model, search.x)
        else:
            has_answer = _settles_feasibility(search)
        search.progress.has_ended = has_answer or error <= 1
    if not search.progress.has_ended:
        allow_step(search.check.watch)


@compiled
def _settles_feasibility(search: _Search) -> bool:
    check, model, n = search.check, search.model, len(search.model.c)
    if propose_infeasibility(check, model, search.multipliers[len(search.x) :]):
        return True
    multipliers = room_for_multipliers(check, model)
    restore(model, search.x[:n], search.multipliers[:0], check.candidate.values[: len(check.given.c)], multipliers)
    error = check_feasibility(check, True)
    if error < search.least_error:
        search.least_error = error
        copy(check.candidate.values, search.nearest)
    return error <= FEASIBLE_ERROR
