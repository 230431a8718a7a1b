"""The quasi-definite matrix [Q + D, A'; A, −E]: regularised to be factored, and refined against when solved."""

import math
from functools import partial

from kernelqp.arrays import Floats
from kernelqp.ipm.regularisation import (
    FAILED,
    Accuracy,
    Regularisation,
    choose_shifts,
    extend_shifts,
    move_limits,
    reset_shifts,
)
from kernelqp.linalg.extended import ExtendedLdl, extend, factor_extended, solve_extended
from kernelqp.linalg.ldl import Ldl, factor_ldl, solve_factored
from kernelqp.linalg.products import Coefficients, multiply_whole
from kernelqp.linalg.team import share
from kernelqp.runtime.bits import ZERO, from_bits, larger
from kernelqp.runtime.compiler import compiled, primitive, vectorised
from kernelqp.runtime.memory import Arena, clear, floats
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch

# Refinement ends after this many rounds, or at one that does not gain this factor.
MAX_REFINEMENTS = 8
SLOW = 2.0
# A residual this small beside the terms of its equation is rounding, which no refinement removes.
EQUATION_ROUNDING = 4e-16
# After this many failures of refinement the factors have twice the precision, if that takes a second at most.
FAILURES_TO_EXTEND = 3
EXTENDED_FLOPS = 2e8


@struct
class _Round(Struct):
    """Of refinement: its step, and the matrix times that."""

    step: Floats
    image: Floats


@primitive("allocator")
def _new_rounds(arena: Arena, count: int) -> list[_Round]:
    raise NotImplementedError


@struct
class Kkt(Struct):
    """Factors the matrix for one diagonal after another."""

    arena: Arena
    matrix: Coefficients
    diagonal: Floats  # with that of Q
    allowed: Floats  # the error in each equation
    ldl: Ldl
    watch: Watch  # of the solve that is under way
    shifts: Regularisation
    seen: Accuracy
    is_factored: bool
    extended: ExtendedLdl
    has_extended: bool
    failures: int
    wants_extended: bool
    uses_extended: bool
    residual: Floats


@compiled
def new_kkt(arena: Arena, matrix: Coefficients, ldl: Ldl) -> Kkt:
    kkt, size = Kkt(arena), len(matrix.starts) - 1
    kkt.arena, kkt.matrix, kkt.ldl, kkt.shifts, kkt.seen = arena, matrix, ldl, Regularisation(arena), Accuracy(arena)
    kkt.diagonal, kkt.allowed, kkt.residual = floats(arena, size), floats(arena, size), floats(arena, size)
    reset_kkt(kkt)
    return kkt


@compiled
def reset_kkt(kkt: Kkt) -> None:
    """Forget what earlier factorisations have shown."""
    reset_shifts(kkt.shifts)
    kkt.failures = 0
    kkt.is_factored = kkt.wants_extended = kkt.uses_extended = False


@compiled
def factor_kkt(kkt: Kkt) -> None:
    kkt.is_factored = False  # if it is stopped
    if kkt.wants_extended and not kkt.uses_extended and kkt.ldl.flops < EXTENDED_FLOPS:
        if not kkt.has_extended:
            kkt.extended, kkt.has_extended = extend(kkt.arena, kkt.ldl), True
        kkt.uses_extended = True
        extend_shifts(kkt.shifts)
    if kkt.uses_extended:
        factor_extended(kkt.extended, kkt.matrix.values, kkt.diagonal, kkt.shifts.primal, kkt.shifts.dual)
    else:
        factor_ldl(kkt.ldl, kkt.matrix.values, kkt.diagonal, kkt.shifts.primal, kkt.shifts.dual, kkt.watch)
    kkt.is_factored = True


@compiled
def solve_kkt(kkt: Kkt, b: Floats, solution: Floats) -> None:
    """From the regularised factors alone."""
    if kkt.uses_extended:
        solve_extended(kkt.extended, b, solution)
    else:
        solve_factored(kkt.ldl, b, solution)


@compiled
def refine(kkt: Kkt, b: Floats, solution: Floats) -> bool:
    """Improve the solution if it misses its equations by more than is allowed, and say whether it did.

    Either way, what was seen sets the shifts of the next factorisation.
    """
    seen = kkt.seen
    _check(kkt, b, solution)
    if seen.before > 1:
        seen.after = conjugate_residuals(kkt, kkt.diagonal, solution, seen.before)
        if not kkt.uses_extended:
            kkt.failures += int(seen.after > FAILED)
            kkt.wants_extended = kkt.failures >= FAILURES_TO_EXTEND
            move_limits(kkt.shifts, seen)
    choose_shifts(kkt.shifts, seen)
    return seen.before > 1


@compiled
def _check(kkt: Kkt, b: Floats, x: Floats) -> None:
    """Write b − Kx in units of what is allowed, which grows by the rounding of Kx."""
    n, seen = len(kkt.matrix.splits), kkt.seen
    _multiply(kkt, x, kkt.residual, EQUATION_ROUNDING)
    of_variables, seen.primal_harm = _weigh(kkt, b, x, 0, n)
    of_rows, seen.dual_harm = _weigh(kkt, b, x, n, len(b))
    seen.before = max(of_variables, of_rows)


@compiled
def _multiply(kkt: Kkt, x: Floats, values: Floats, rounding: float) -> None:
    """Without the diagonal. What is allowed grows by this share of the terms."""
    share(kkt.ldl.team, len(x), partial(multiply_whole, kkt.matrix, x, values, kkt.allowed, rounding))


@vectorised
def _weigh(kkt: Kkt, b: Floats, x: Floats, first: int, end: int) -> tuple[float, float]:
    """Complete these residuals with the diagonal's part. Returns the largest of them, and of x, in their units."""
    largest = harm = ZERO
    for node in range(first, end):
        own = kkt.diagonal[node] * x[node]
        kkt.allowed[node] += 2 * EQUATION_ROUNDING * abs(own)
        weight = 1 / kkt.allowed[node]
        kkt.residual[node] = residual = (b[node] - own - kkt.residual[node]) * weight
        largest, harm = larger(largest, abs(residual)), larger(harm, abs(x[node]) * weight)
    return from_bits(largest), from_bits(harm)


@vectorised
def conjugate_residuals(kkt: Kkt, diagonal: Floats, solution: Floats, error: float) -> float:
    """Cut the `residual` of the matrix with this diagonal, with the factors as the preconditioner.

    A node that is allowed an infinite error is left out, and its unknown stays. Returns the error that is left.
    """
    size, allowed, scratch = len(solution), kkt.allowed, kkt.arena.scratch
    rounds = _new_rounds(scratch, MAX_REFINEMENTS)
    for k, this in enumerate(rounds):
        step, image = this.step, this.image = floats(scratch, size), floats(scratch, size)
        for node in range(size):
            image[node] = kkt.residual[node] * allowed[node] if allowed[node] < math.inf else 0.0
        solve_kkt(kkt, image, step)
        for node in range(size):
            step[node] = step[node] if allowed[node] < math.inf else 0.0
        _multiply(kkt, step, image, 0.0)
        for node in range(size):
            image[node] = (image[node] + diagonal[node] * step[node]) / allowed[node]
        for earlier in rounds[:k]:
            _orthogonalise(step, image, earlier.step, earlier.image)
        previous, error = error, _minimise_along(step, image, solution, kkt.residual)
        if not error > 1 or (k > 0 and error > previous / SLOW):
            break
    clear(scratch)
    return error


@vectorised
def _orthogonalise(step: Floats, image: Floats, other_step: Floats, other_image: Floats) -> None:
    overlap = 0.0
    for i in range(len(step)):
        overlap += image[i] * other_image[i]
    for i in range(len(step)):
        step[i] -= overlap * other_step[i]
        image[i] -= overlap * other_image[i]


@vectorised
def _minimise_along(step: Floats, image: Floats, solution: Floats, residual: Floats) -> float:
    """Give the image a length of 1, move to the least residual along it, and return that one's size."""
    square, overlap, largest = 0.0, 0.0, ZERO
    for i in range(len(step)):
        square += image[i] * image[i]
        overlap += image[i] * residual[i]
    if not 0 < square < math.inf:
        return math.nan
    scale = 1 / math.sqrt(square)
    for i in range(len(step)):
        step[i] *= scale
        image[i] *= scale
        solution[i] += overlap * scale * step[i]
        residual[i] -= overlap * scale * image[i]
        largest = larger(largest, abs(residual[i]))
    return from_bits(largest)
