"""Tells when the steps of the default method jam, and when they have stopped leading anywhere."""

import math

from kernelqp.ipm.system import System, wanted_gap
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena
from kernelqp.runtime.structs import Struct, struct

# This many steps in a row that are shorter than this are a jam: the solution lies far off, beside the room that the
# products leave. The next step then aims at products this many times larger.
JAM_STEPS = 3
JAM_LENGTH = 0.25
JAM_RELIEF = 1000.0
# The method gives up after this many steps that neither cut its error by a tenth nor halve a gap that is too wide…
PATIENCE = 50
# …or after this many, once the products are so small beside the objective that only rounding is left.
LAST_TRIES = 12
EXHAUSTED = 1e-14
# As many are enough of those that go this share of the way, and so would have gained if any step could.
WHOLE = 0.9
# Unstable factors leave errors that only a barrier can absorb, so with them the products stay at this share of the
# gap's tolerance. But the barrier's own pull can hold a residual up, so a step that gains nothing there lowers them.
HELD_BACK = 0.1
LETTING_GO = 0.2


@struct
class Progress(Struct):
    patience: int
    # Safe mode takes equal primal and dual steps, cuts the residuals no faster than μ, and factors a small
    # system in twice the precision. That is slower, and keeps the iterates bounded where the problem has no interior.
    is_safe: bool
    steps: int
    short_steps: int
    last_gain: int
    whole_steps: int  # since then
    held_back: float
    least_error: float
    least_gap: float
    has_ended: bool


@compiled
def new_progress(arena: Arena, patience: int, is_safe: bool) -> Progress:
    progress = Progress(arena)
    progress.patience, progress.is_safe, progress.held_back = patience, is_safe, HELD_BACK
    progress.least_error = progress.least_gap = math.inf
    return progress


@compiled
def next_mu(progress: Progress, system: System, sigma: float) -> float:
    """In the model's units."""
    residuals, count = system.residuals, max(system.pairs.degree, 1)
    # Where infeasibility holds the gap far above the products, a μ as small as theirs would jam the steps. In the
    # finish, only its own rounding does that.
    total = max(residuals.products, 0.0 if system.is_finishing else residuals.gap * system.model.cost_scale, 1e-200)
    if progress.short_steps > 0 and progress.short_steps % JAM_STEPS == 0:
        total *= JAM_RELIEF
    least = progress.held_back * wanted_gap(system) if system.kkt.shifts.were_unstable else 0.0
    return max(sigma * total, least) / count


@compiled
def note_step(progress: Progress, system: System) -> None:
    """Where the optimum is 0 the gap stays as large as the objective, so its own fall counts as a gain."""
    residuals, unit = system.residuals, system.model.cost_scale
    is_short = max(system.step.primal_length, system.step.dual_length) < JAM_LENGTH
    progress.steps, progress.short_steps = progress.steps + 1, progress.short_steps + 1 if is_short else 0
    if residuals.worst_error < 0.9 * progress.least_error:
        progress.least_error, progress.last_gain = residuals.worst_error, progress.steps
    if residuals.gap_tolerance < residuals.gap * unit < 0.5 * progress.least_gap:
        progress.least_gap, progress.last_gain = residuals.gap * unit, progress.steps
    if progress.last_gain == progress.steps or system.is_finishing:  # the finish has its own patience
        progress.last_gain, progress.whole_steps = progress.steps, 0
    elif min(system.step.primal_length, system.step.dual_length) > WHOLE:
        progress.whole_steps += 1
        progress.held_back *= LETTING_GO if residuals.products < residuals.gap_tolerance else 1.0
    is_exhausted = residuals.products < EXHAUSTED * (min(1.0, unit) + abs(residuals.objective * unit))
    patience = min(progress.patience, LAST_TRIES) if is_exhausted else progress.patience
    is_stuck = progress.steps - progress.last_gain > patience or progress.whole_steps > LAST_TRIES
    progress.has_ended = is_stuck or not math.isfinite(residuals.mu + residuals.gap)
