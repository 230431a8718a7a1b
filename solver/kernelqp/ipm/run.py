"""One run of the default method, in one compiled call: set up or refresh, iterate, polish, and say how it ended."""

from functools import partial

from kernelqp.arrays import Floats
from kernelqp.ipm.kernel_table import Table
from kernelqp.ipm.predictor_corrector import from_cold
from kernelqp.ipm.progress import Progress, new_progress
from kernelqp.ipm.projection import projected_multipliers
from kernelqp.ipm.proposals import propose_infeasibility, propose_presolves_conflict, propose_ray, take_units
from kernelqp.ipm.setup import Setup, fully_presolved, make_system, next_arena, take_new_numbers
from kernelqp.ipm.system import System
from kernelqp.ipm.termination import Termination, is_finished, new_termination, propose_best
from kernelqp.ipm.ties import find_ties
from kernelqp.ipm.trace import allow_step, record
from kernelqp.ipm.warm import from_warm
from kernelqp.prepare.original import Original
from kernelqp.prepare.presolve import presolve, reduce
from kernelqp.prepare.refreshing import keep_also, refresh
from kernelqp.prepare.scaling import scaled_model
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, clear
from kernelqp.runtime.structs import Struct, struct
from kernelqp.verdicts.best import EXACT, OPTIMAL, ROUGH
from kernelqp.verdicts.check import Check

# An iterate that diverges nears a certificate. From this nearness, in the model's units, it is proposed as one…
SUSPECT_NEARNESS = 1e4
# …and the run has diverged after this many such proposals that were nearer than the last, or one of this nearness.
SUSPECT_STEPS, DIVERGED_NEARNESS = 10, 1e9
# So it has once its error is this many times the least that it had reached.
BLOW_UP_FACTOR = 1e10


@struct
class Run(Struct):
    """Python says how to run, and then reads how it went."""

    patience: int
    is_safe: bool  # safe mode: the steps that `Progress` describes, the least presolve, and the other scaling
    is_minimal: bool  # the least presolve
    may_simplify: bool  # by the second stage of presolve
    may_refresh: bool  # the last system is this problem's, but for its vectors…
    has_new_Q: bool  # …and perhaps the values of Q
    may_diverge: bool  # it goes on while it seems to diverge, unless that gives a certificate
    needs_exact_point: bool
    wants_vertex: bool

    is_set_up: bool
    system: System
    progress: Progress
    termination: Termination
    suspect_steps: int
    last_nearness: float
    has_diverged: bool  # whether or not that gave a certificate
    has_excused_a_row: bool  # presolve took it for met, though it is missed by more than rounding
    ties: int


@entry
def run_method(
    run: Run,
    arena: Arena,
    setup: Setup,
    original: Original,
    check: Check,
    table: Table,
    x: Floats,
    multipliers: Floats,
) -> None:
    """From this guess, or from cold if it is empty. What it finds is in the check."""
    if not (run.is_set_up or set_up(run, arena, setup, original, check)):
        return
    if len(x):
        from_warm(run.system, table, run.progress, x, multipliers, partial(look, run))
    else:
        from_cold(run.system, table, run.progress, partial(look, run))
    conclude(run)


@entry
def set_up(run: Run, arena: Arena, setup: Setup, original: Original, check: Check) -> bool:
    """False if presolve has proved a conflict, so that there is nothing to run."""
    has_last = run.may_refresh and setup.is_reusable
    is_ready = has_last and take_new_numbers(setup, run.has_new_Q)
    if is_ready and setup.system.model.reduction.conflict_sign:
        if propose_presolves_conflict(check, setup.system.model):
            return False
        is_ready = False
    if not (is_ready or _set_up_afresh(run, next_arena(setup, arena), setup, original, check, has_last)):
        return False
    setup.system.kkt.watch = check.watch
    run.system, run.is_set_up = setup.system, True
    run.has_excused_a_row = run.system.model.reduction.has_missed
    clear(setup.run_arena)
    run.progress = new_progress(setup.run_arena, run.patience, run.is_safe)
    run.termination = new_termination(setup.run_arena, run.system, check, EXACT if run.needs_exact_point else OPTIMAL)
    allow_step(check.watch)
    return True


@compiled
def _set_up_afresh(run: Run, arena: Arena, setup: Setup, original: Original, check: Check, has_last: bool) -> bool:
    """Unless it keeps the nodes of the last system, it is the same, bit for bit, whatever was solved before."""
    asked, is_minimal = check.asked, run.is_minimal or run.is_safe
    if run.may_simplify:
        reduction = fully_presolved(arena, original, asked, check.watch)
    else:
        reduction = presolve(arena, original, asked, is_minimal, False)
    has_idle_nodes = has_last and not reduction.conflict_sign and keep_also(reduction, setup.system.model.nodes)
    model = scaled_model(arena, reduction, run.is_safe)
    if has_idle_nodes:
        reduce(reduction)
        refresh(model, arena.scratch)
    if not len(original.origin):
        take_units(check, model)
    if reduction.conflict_sign:
        if propose_presolves_conflict(check, model):
            return False
        model = scaled_model(arena, presolve(arena, original, asked, is_minimal, True), run.is_safe)
    make_system(setup, model, asked, check.watch)
    setup.is_reusable = not (is_minimal or reduction.conflict_sign or reduction.is_simplified)
    return True


@entry
def look(run: Run) -> None:
    """At the start and after each step. It ends the run's progress if that is of no more use."""
    record(run.system)
    if is_finished(run.termination) or _has_diverged(run):
        run.progress.has_ended = True
    else:
        allow_step(run.termination.check.watch)


@compiled
def _has_diverged(run: Run) -> bool:
    """Proposes the iterate as a certificate, if it looks like one."""
    system, residuals, check = run.system, run.system.residuals, run.termination.check
    if system.step.is_on_boundary or run.termination.grade >= OPTIMAL:
        return False
    nearness, is_proved = max(residuals.infeasibility, residuals.unboundedness), False
    if nearness > SUSPECT_NEARNESS:
        is_nearer = nearness > run.last_nearness
        run.suspect_steps += int(is_nearer)
        if residuals.infeasibility > residuals.unboundedness:
            is_proved = propose_infeasibility(check, system.model, system.point.multipliers[len(system.model.c) :])
            is_proved = is_proved or (
                is_nearer and propose_infeasibility(check, system.model, projected_multipliers(system))
            )
        else:
            is_proved = propose_ray(check, system.model, system.point.x)
    run.last_nearness = nearness
    has_blown_up = residuals.worst_error > BLOW_UP_FACTOR * run.progress.least_error and run.termination.grade < ROUGH
    is_hopeless = run.suspect_steps > SUSPECT_STEPS or nearness > DIVERGED_NEARNESS or has_blown_up
    run.has_diverged = is_proved or (is_hopeless and not run.may_diverge)
    return run.has_diverged


@entry
def conclude(run: Run) -> None:
    """Note the ties of an exact optimum. With no optimum, propose the most useful point."""
    termination, check = run.termination, run.termination.check
    if termination.grade == EXACT and not len(run.system.cones.each):
        run.ties = find_ties(run.system, termination.exact_point, check.given, check.candidate, not run.wants_vertex)
    propose_best(termination)
