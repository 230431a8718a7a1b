"""What the check of a point on the user's own data finds."""

from typing import NamedTuple

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.prepare.original import Original
from kernelqp.runtime.compiler import entry
from kernelqp.runtime.memory import Arena, copy, floats
from kernelqp.runtime.structs import Struct, struct

# The rounding of the gap, beside its terms.
GAP_ROUNDING = 2e-15


@struct
class Assessment(Struct):
    """A point of the original with its true residuals. An error is their largest ratio to a tolerance."""

    original: Original
    values: Floats  # x and then Ax
    multipliers: Floats  # s and then y
    terms: Floats
    # With quadratic rows: each variable's entry of Σ yᵢQᵢx, and the sum of its terms' sizes.
    pulls: Floats
    pull_terms: Floats
    objective: float
    primal: float
    dual: float
    gap: float
    signed_gap: float
    products: float  # the gap without its residuals
    cancelling: float  # the largest sum of the sizes of terms of A'y that have drifted
    largest_pull: float  # the largest entry of any of Qx, c, A'y and s
    primal_error: float
    dual_error: float
    error: float


class Point(NamedTuple):
    """A copy of what an assessment found."""

    values: Floats
    multipliers: Floats
    objective: float
    primal: float
    dual: float
    gap: float


@entry
def new_assessment(arena: Arena, original: Original) -> Assessment:
    found, size, pulled = Assessment(arena), len(original.lower), len(original.c) if original.has_terms else 0
    found.original, found.pulls, found.pull_terms = original, floats(arena, pulled), floats(arena, pulled)
    found.values, found.multipliers, found.terms = floats(arena, size), floats(arena, size), floats(arena, size)
    return found


def point_of(found: Assessment) -> Point:
    _copy_out(found, values := np.empty(found.values_length), multipliers := np.empty(found.values_length))
    return Point(values, multipliers, found.objective, found.primal, found.dual, found.gap)


@entry
def _copy_out(found: Assessment, values: Floats, multipliers: Floats) -> None:
    copy(found.values, values)
    copy(found.multipliers, multipliers)
