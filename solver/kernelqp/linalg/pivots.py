"""The D of LDLᵀ. There is no search: a quasi-definite matrix has one in any order, with each sign known beforehand."""

from kernelqp.arrays import Floats
from kernelqp.runtime.compiler import compiled, entry, vectorised
from kernelqp.runtime.memory import Arena, floats
from kernelqp.runtime.structs import Struct, struct

# Every pivot is pushed its own way by this share of the terms that were summed into it: about their rounding.
PUSH = 1e-15
# A pivot that is still this small beside them is noise…
NOISY_PIVOT = 2e-16
# …and is replaced by this share of them, which keeps its column from spreading the noise.
REPLACEMENT = 1e-13
REPLACED = -1.0


@struct
class Pivots(Struct):
    """In the order of elimination."""

    values: Floats
    inverses: Floats
    signs: Floats
    magnitudes: Floats  # the sum of the sizes of each one's terms, or REPLACED


@compiled
def new_pivots(arena: Arena, size: int) -> Pivots:
    pivots = Pivots(arena)
    pivots.values, pivots.inverses = floats(arena, size), floats(arena, size)
    pivots.signs, pivots.magnitudes = floats(arena, size), floats(arena, size)
    return pivots


@vectorised
def accept_pivot(pivots: Pivots, k: int, pivot: float) -> float:
    """Keep column k's pivot, replaced if it is noise or has the wrong sign. Returns its inverse."""
    sign, magnitude = pivots.signs[k], pivots.magnitudes[k]
    pivot += sign * PUSH * magnitude
    if not pivot * sign > NOISY_PIVOT * magnitude:
        pivot, pivots.magnitudes[k] = sign * max(abs(pivot), REPLACEMENT * magnitude, 1e-300), REPLACED
    pivots.values[k], pivots.inverses[k] = pivot, 1 / pivot
    return 1 / pivot


@entry
def count_replaced(pivots: Pivots) -> int:
    count = 0
    for magnitude in pivots.magnitudes:
        count += int(not magnitude >= 0)
    return count
