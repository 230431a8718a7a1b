"""From the first point that meets the tolerances to one that is exact.

The tolerances grow with the objective and with the terms of each row, so a point that meets them can be far off where
the data sits on a large offset, or a large cost must be paid anyway. An exact point is right from any origin.
"""

import math

from kernelqp.ipm.iterate import Iterate
from kernelqp.ipm.polish import count_undecided, factor_active_set, hold_active_set, polish
from kernelqp.ipm.proposals import propose_point
from kernelqp.ipm.residuals import Residuals
from kernelqp.ipm.resolution import is_resolved
from kernelqp.ipm.system import System
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena
from kernelqp.runtime.structs import Struct, struct
from kernelqp.verdicts.best import EXACT, NOT_OPTIMAL, OPTIMAL, ROUGH
from kernelqp.verdicts.check import Check

# Within this many times the tolerances in the model's units, a point is worth polishing…
POLISHING_ERROR = 10.0
# …and within this many, if its products are small, or once an optimum is in hand.
FINISHING_ERROR = 100.0
# Before that, a point of this accuracy is polished too, this many times at most, if so few pairs are undecided.
EARLY_ACCURACY, EARLY_TRIES, MOST_UNDECIDED = 3e-5, 2, 2
# The search for an exact point ends at a step that does not cut the products by this factor…
FINISHING_GAIN = 3.0
# …or, while the optimum in hand is rough, after this many that do not cut them by this one.
ROUGH_STEPS, ROUGH_GAIN = 4, 1.5
# Products below this, in the model's units, are those of two roundings.
LEAST_PRODUCTS = 1e-30


@struct
class Termination(Struct):
    """Proposes the points of one run."""

    system: System
    check: Check
    enough: int  # the grade that ends the run
    grade: int  # the best that it has reached
    is_exact: bool  # the check has granted all that was claimed of an exact point, so more steps are of no use
    was_refused: bool  # the check has refused a point that is optimal on the model
    early_tries: int
    poor_steps: int
    least_products: float
    exact_point: Iterate


@compiled
def new_termination(arena: Arena, system: System, check: Check, enough: int) -> Termination:
    termination = Termination(arena)
    termination.system, termination.check = system, check
    termination.enough, termination.least_products = enough, math.inf
    return termination


@compiled
def is_finished(termination: Termination) -> bool:
    """Look at the method's point, and say whether more steps would be of no use."""
    system, step, residuals = termination.system, termination.system.step, termination.system.residuals
    if step.is_on_boundary:
        _propose(termination, system.point, residuals, step.is_exact)
    elif step.may_stop and (residuals.scaled_error <= POLISHING_ERROR or _is_complementary(residuals)):
        polish_and_propose(termination)
    elif step.may_stop and _is_worth_an_early_try(termination):
        termination.early_tries += 1
        if _polish(system):
            _propose(termination, system.polished, system.polished_residuals, True)
    if termination.grade < ROUGH:
        return False
    return _has_enough(termination) or (not step.is_on_boundary and _has_run_dry(termination))


@compiled
def _is_complementary(residuals: Residuals) -> bool:
    """Its products are done with, though multipliers that have drifted off may hold its gap up."""
    return residuals.products <= residuals.gap_tolerance and residuals.primal_error <= FINISHING_ERROR


@compiled
def _is_worth_an_early_try(termination: Termination) -> bool:
    """An exact solution saves the last steps."""
    system, asked = termination.system, termination.check.asked
    is_near = system.residuals.scaled_error * max(asked.absolute, asked.relative) <= EARLY_ACCURACY
    may_try = termination.grade < ROUGH and termination.early_tries < EARLY_TRIES
    return is_near and may_try and count_undecided(system) <= MOST_UNDECIDED


@compiled
def _has_enough(termination: Termination) -> bool:
    return termination.is_exact or termination.grade >= termination.enough


@compiled
def _has_run_dry(termination: Termination) -> bool:
    residuals, termination.system.is_finishing = termination.system.residuals, True
    most, gain = (ROUGH_STEPS, ROUGH_GAIN) if termination.grade == ROUGH else (1, FINISHING_GAIN)
    has_gained = LEAST_PRODUCTS < residuals.products < termination.least_products / gain
    termination.poor_steps += int(not (has_gained and residuals.scaled_error <= FINISHING_ERROR))
    termination.least_products = min(termination.least_products, residuals.products)
    return termination.poor_steps >= most


@entry
def polish_and_propose(termination: Termination) -> None:
    """The solution on the active set of the method's point, and that point."""
    system, has_cones, is_exact = termination.system, len(termination.system.cones.each) > 0, False
    # With cones each polish takes a factorisation, so it must be likely to succeed.
    if not has_cones or count_undecided(system) <= MOST_UNDECIDED:
        is_exact = _polish(system)
        _propose(termination, system.polished, system.polished_residuals, is_exact)
    _propose(termination, system.point, system.residuals, False)
    if termination.grade >= ROUGH and not (has_cones or is_exact or _has_enough(termination)):
        factor_active_set(system)
        _propose(termination, system.polished, system.polished_residuals, polish(system))


@compiled
def _polish(system: System) -> bool:
    """On the last factors, unless there are cones, whose axes have moved since. Says whether that is exact."""
    hold_active_set(system)
    if len(system.cones.each):
        factor_active_set(system)
    return polish(system)


@compiled
def _propose(termination: Termination, point: Iterate, residuals: Residuals, is_exact: bool) -> None:
    """If it is optimal on the model, and no exact point has been accepted."""
    if termination.is_exact or not (is_exact or residuals.scaled_error <= 1):
        return
    claim = (EXACT if is_exact else OPTIMAL) if is_resolved(termination.system.model, residuals, is_exact) else ROUGH
    grade = propose_point(termination.check, termination.system.model, point, claim, 0.0)
    termination.grade = max(termination.grade, grade)
    termination.was_refused = termination.was_refused or grade == NOT_OPTIMAL
    termination.is_exact, termination.exact_point = is_exact and grade == claim, point


@entry
def propose_best(termination: Termination) -> None:
    """The method's most useful point, where it has reached no optimum."""
    best = termination.system.best
    if best.exists and termination.grade < ROUGH:
        propose_point(termination.check, termination.system.model, best.point, NOT_OPTIMAL, best.scaled_accuracy)
