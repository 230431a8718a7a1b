"""The shifts that keep the factors stable: as large as the accuracy of a direction can afford."""

import math

from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.structs import Struct, struct

# The shifts of the start's factorisation, before anything is known.
FIRST_SHIFT = 1e-10
# Later, a shift is as large as lets it use up this share of the error that a direction is allowed…
SHIFT_SHARE = 0.1
# …under a ceiling, which is lifted once the factors prove unstable…
LOW_CEILING, HIGH_CEILING = 1e-9, 1e-5
# …and over a floor, which moves tenfold within these limits: up while they stay unstable, down when it does harm.
LEAST_FLOOR, MOST_FLOOR = 1e-16, 1e-7
# Stability asks only for the product of the two, so the floor tilts, by up to this, towards the one that harms less.
TILT = 1e3
# In twice the precision the factors are stable with these.
EXTENDED_FLOOR, EXTENDED_CEILING = 1e-22, 1e-12
# An error this many times what the shifts explain is the factors' own rounding.
UNSTABLE = 3.0
# Refinement has failed if it leaves this many times the allowed error.
FAILED = 10.0


@struct
class Regularisation(Struct):
    primal: float
    dual: float
    floor: float
    ceiling: float
    were_unstable: bool


@struct
class Accuracy(Struct):
    """Of one solve, in units of the error that is allowed."""

    before: float  # refinement
    after: float
    # The error that a shift of 1 on the variables, and on the rows, would cause.
    primal_harm: float
    dual_harm: float


@compiled
def reset_shifts(shifts: Regularisation) -> None:
    shifts.primal = shifts.dual = FIRST_SHIFT
    shifts.floor, shifts.ceiling, shifts.were_unstable = LEAST_FLOOR, LOW_CEILING, False


@compiled
def extend_shifts(shifts: Regularisation) -> None:
    shifts.primal, shifts.dual = min(shifts.primal, EXTENDED_CEILING), min(shifts.dual, EXTENDED_CEILING)
    shifts.floor, shifts.ceiling, shifts.were_unstable = EXTENDED_FLOOR, EXTENDED_CEILING, False


@compiled
def move_limits(shifts: Regularisation, seen: Accuracy) -> None:
    """After a solve that needed refinement."""
    is_unstable = seen.before > UNSTABLE * max(shifts.primal * seen.primal_harm, shifts.dual * seen.dual_harm)
    held_by_low_ceiling = shifts.ceiling == LOW_CEILING and max(shifts.primal, shifts.dual) >= LOW_CEILING
    shifts.were_unstable = shifts.were_unstable or is_unstable
    if not is_unstable:
        shifts.floor = max(shifts.floor / 10, LEAST_FLOOR) if seen.after > 1 else shifts.floor
    elif held_by_low_ceiling:
        shifts.ceiling = HIGH_CEILING
    elif seen.after > FAILED:
        shifts.floor = min(max(shifts.floor, math.sqrt(shifts.primal * shifts.dual)) * 10, MOST_FLOOR)


@compiled
def choose_shifts(shifts: Regularisation, seen: Accuracy) -> None:
    """For the next factorisation."""
    tilt = min(TILT, max(1 / TILT, math.sqrt((seen.dual_harm + 1e-100) / (seen.primal_harm + 1e-100))))
    shifts.primal = max(shifts.floor * tilt, min(shifts.ceiling, SHIFT_SHARE / seen.primal_harm))
    shifts.dual = max(shifts.floor / tilt, min(shifts.ceiling, SHIFT_SHARE / seen.dual_harm))
