"""The most useful point of a solve."""

import math
from typing import NamedTuple

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.prepare.tolerances import DEFAULT
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import copy
from kernelqp.runtime.structs import Struct, struct
from kernelqp.verdicts.assessment import Assessment

# The grades of a point. A rough one meets the tolerances only because its terms are very large, or very small.
NO_POINT, NOT_OPTIMAL, ROUGH, OPTIMAL, EXACT = range(5)
# Among points that are this accurate, the more accurate is the better one.
USEFUL_ACCURACY = 1e-5


@struct
class Best(Struct):
    """An accuracy is the tolerance that it would just meet."""

    grade: int
    values: Floats
    multipliers: Floats
    objective: float
    primal: float
    dual: float
    gap: float
    largest_value: float
    accuracy: float
    primal_accuracy: float
    # It is so far out that the rounding of its terms could hide a conflict, or a slope along a ray.
    may_hide_conflict: bool
    may_hide_ray: bool


class Point(NamedTuple):
    """A copy of the best one."""

    values: Floats
    multipliers: Floats
    objective: float
    primal: float
    dual: float
    gap: float


def point_of(best: Best) -> Point | None:
    if best.grade == NO_POINT:
        return None
    _copy_out(best, values := np.empty(best.values_length), multipliers := np.empty(best.values_length))
    return Point(values, multipliers, best.objective, best.primal, best.dual, best.gap)


@entry
def _copy_out(best: Best, values: Floats, multipliers: Floats) -> None:
    copy(best.values, values)
    copy(best.multipliers, multipliers)


@compiled
def keep_if_better(best: Best, point: Assessment, grade: int, accuracy: float, primal: float) -> bool:
    """Says whether it was kept."""
    if grade < best.grade or not accuracy < math.inf:
        return False
    if grade == best.grade >= ROUGH and best.accuracy < accuracy:
        return False
    kept_is_better = is_better(best.accuracy, best.primal_accuracy, best.objective, accuracy, primal, point.objective)
    if grade == best.grade == NOT_OPTIMAL and kept_is_better:
        return False
    copy(point.multipliers, best.multipliers)
    best.grade, best.accuracy, best.primal_accuracy, best.largest_value = grade, accuracy, primal, 0.0
    best.objective, best.primal, best.dual, best.gap = point.objective, point.primal, point.dual, abs(point.gap)
    for k, value in enumerate(point.values):
        best.values[k], best.largest_value = value, max(best.largest_value, abs(value))
    return True


@compiled
def is_better(
    accuracy: float, primal: float, objective: float, other_accuracy: float, other_primal: float, other_objective: float
) -> bool:
    """As a user would judge: nearly optimal; or else feasible, with a lower objective; or else nearer to feasible."""
    if min(accuracy, other_accuracy) <= USEFUL_ACCURACY:
        return accuracy < other_accuracy
    if max(primal, other_primal) <= DEFAULT:
        return objective < other_objective
    return primal < other_primal
