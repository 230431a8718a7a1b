"""Carries points and certificates from a model back to the user's problem, and puts them to the check."""

import math

from kernelqp.arrays import Floats
from kernelqp.ipm.iterate import Iterate
from kernelqp.prepare.columns import column_product
from kernelqp.prepare.conic import state_multipliers
from kernelqp.prepare.model import Model, cone_unit
from kernelqp.prepare.restore import restore, restore_multipliers, unscale
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import clear, fill, floats
from kernelqp.runtime.watch import call_back
from kernelqp.verdicts.best import EXACT
from kernelqp.verdicts.certificates import check_infeasibility, check_ray, farkas_support
from kernelqp.verdicts.check import Check, check_point

# An interior point is nowhere exactly zero, so a certificate is tried without the entries below each of these shares.
CUTS = (1e-3, 1e-7, 0.0)


@compiled
def take_units(check: Check, model: Model) -> None:
    """A cone's nodes all get the unit of its tail, and a quadratic row that of its cone's q."""
    conic, units = model.reduction.original, check.units
    fill(units, 0.0)
    for k in range(model.cones[0]):
        units[model.nodes[k]] = model.units[k]
    stated = len(model.cones) - 1 - len(conic.lowered)
    for k in range(stated):
        fill(units[conic.cones[k] : conic.cones[k + 1]], cone_unit(model, model.cones[k]))
    for k, node in enumerate(conic.lowered):
        units[node] = model.units[model.cones[stated + k] + 1]
    check.cost_unit = 1 / model.cost_scale


@compiled
def propose_point(check: Check, model: Model, point: Iterate, claim: int, accuracy: float) -> int:
    """Returns its grade."""
    given, candidate, x = check.given, check.candidate, check.candidate.values[: len(check.given.c)]
    restore(model, point.x, point.multipliers, x, room_for_multipliers(check, model))
    _state(check, model)
    for j, origin in enumerate(model.reduction.original.origin):
        is_held = claim == EXACT and candidate.multipliers[j]
        x[j] = (given.lower[j] if candidate.multipliers[j] > 0 else given.upper[j]) if is_held else origin + x[j]
    return check_point(check, claim, accuracy)


@compiled
def room_for_multipliers(check: Check, model: Model) -> Floats:
    """For those of the model's original, which with cones is a conic form."""
    return model.restored if len(model.restored) else check.candidate.multipliers


@compiled
def _state(check: Check, model: Model) -> None:
    if len(model.restored):
        state_multipliers(model.reduction.original, model.restored, check.candidate.multipliers)


@compiled
def propose_infeasibility(check: Check, model: Model, y: Floats) -> bool:
    """From multipliers for the model's rows."""
    n, scratch, tried, is_proved = len(model.c), check.arena.scratch, 0, False
    guess, multipliers = floats(scratch, len(y)), floats(scratch, len(model.lower))
    for i in range(len(y)):
        guess[i] = y[i] if math.isfinite(model.lower[n + i] if y[i] > 0 else model.upper[n + i]) else 0.0
    for cut in CUTS:
        kept = _cut(guess, cut, multipliers[n:])
        if kept > tried and not is_proved:
            x = check.candidate.values[: len(check.given.c)]
            unscale(model, multipliers[:n], multipliers, x, room_for_multipliers(check, model))
            is_proved, tried = _propose_rows(check, model), kept
    clear(scratch)
    return is_proved


@compiled
def propose_presolves_conflict(check: Check, model: Model) -> bool:
    multipliers, reduction = room_for_multipliers(check, model), model.reduction
    fill(multipliers, 0.0)
    multipliers[len(reduction.c) + reduction.conflict_row] = reduction.conflict_sign
    return _propose_rows(check, model)


@compiled
def _propose_rows(check: Check, model: Model) -> bool:
    """From multipliers for the rows that presolve was given, with zeros for those that it turned into bounds."""
    original, candidate, multipliers = model.reduction.original, check.candidate, room_for_multipliers(check, model)
    n, x = len(original.c), candidate.values[: len(original.c)]
    fill(x, 0.0)
    for j in range(n):
        multipliers[j] = -column_product(original.A, j, multipliers[n:])[0]
    restore_multipliers(model.reduction, x, multipliers, 0.0)
    # As a cone is stated, its first two multipliers can cancel, and hide a residual that its rotated form shows.
    if len(model.restored) and not farkas_support(original, multipliers, candidate):
        return False
    _state(check, model)
    if len(original.lowered):
        _find_tangent_point(check, model)
    return check_infeasibility(check)


@compiled
def _find_tangent_point(check: Check, model: Model) -> None:
    """Where the weighted sum of the quadratic rows is least. Its slope there is the pull of their cones' tails."""
    conic, tails, n = model.reduction.original, model.restored, len(check.given.c)
    fill(tails[: len(check.given.lower)], 0.0)
    for first in conic.cones[: len(conic.cones) - 1]:
        tails[first] = tails[first + 1] = 0.0
    for j in range(n):
        check.candidate.dual_residuals[j] = -column_product(conic.A, j, tails[n:])[0]
    check.wants_gap = False
    call_back(check.watch.thread, check.owner)
    for j, origin in enumerate(conic.origin):
        check.candidate.values[j] += origin


@compiled
def propose_ray(check: Check, model: Model, x: Floats) -> bool:
    """From a direction in the model's variables."""
    scratch, tried, is_proved = check.arena.scratch, 0, False
    guess, direction, zeros = floats(scratch, len(x)), floats(scratch, len(x)), floats(scratch, len(model.lower))
    for j in range(len(x)):
        guess[j] = x[j] if math.isinf(model.upper[j] if x[j] > 0 else model.lower[j]) else 0.0
    for cut in CUTS:
        kept = _cut(guess, cut, direction)
        if kept > tried and not is_proved:
            ray = check.candidate.values[: len(check.given.c)]
            unscale(model, direction, zeros, ray, room_for_multipliers(check, model))
            is_proved, tried = check_ray(check), kept
    clear(scratch)
    return is_proved


@compiled
def _cut(guess: Floats, cut: float, out: Floats) -> int:
    """Write the guess with a largest entry of 1, and without those below the cut. Returns how many are left."""
    largest, kept = 0.0, 0
    for value in guess:
        largest = max(largest, abs(value))
    for k, value in enumerate(guess):
        out[k] = value / largest if abs(value / largest) > cut else 0.0
        kept += int(out[k] != 0)
    return kept
