"""The sides of the rows, and the check that each pair of sides or bounds can be met."""

import math
from typing import Any

import numpy as np

from kernelqp.arrays import Floats
from kernelqp.errors import InvalidProblem
from kernelqp.inputs.names import name_beside
from kernelqp.inputs.vectors import INFINITE_BOUND, as_bound, read_vector, require_finite, require_no_nan, sized


def row_sides(m: int, reason: str, b: Any, row_lower: Any, row_upper: Any) -> tuple[Floats, Floats]:
    if b is not None and (row_lower is not None or row_upper is not None):
        message = "b is short for row_lower = row_upper = b. Give b or those two, not both."
        raise InvalidProblem(f"{message} For Ax ≤ b, as in quadprog, give it as row_upper.", "b")
    if m == 0:
        for field, side in (("b", b), ("row_lower", row_lower), ("row_upper", row_upper)):
            if (
                side is not None
                and getattr(side, "shape", None) != (0,)
                and np.isfinite(as_bound(field, side, math.inf)).any()
            ):
                raise InvalidProblem(f"{field} is given but A has no rows. Give A too.", field)
    if b is not None:
        side = sized("b", as_bound("b", b, None), m, reason)
        require_finite("b", side)
        return side, side
    if m and row_lower is None and row_upper is None:
        raise InvalidProblem("A is given with no right-hand side. Give b, or row_lower, row_upper or both.", "A")
    return (
        sized("row_lower", read_vector("row_lower", row_lower, -math.inf), m, reason),
        sized("row_upper", read_vector("row_upper", row_upper, math.inf), m, reason),
    )


def require_ordered(low: str, high: str, lower: Floats, upper: Floats, names: tuple[str, ...] | None) -> None:
    """Some number must lie between each two."""
    broken = ~(np.maximum(lower, -INFINITE_BOUND) <= np.minimum(upper, INFINITE_BOUND))
    if not np.count_nonzero(broken):
        return
    require_no_nan(low, lower)
    require_no_nan(high, upper)
    i = int(np.argmax(broken))
    named = name_beside(i, names)
    if lower[i] == math.inf:
        raise InvalidProblem(f"{low}[{i}]{named} is +infinity, which nothing meets. Use null for no bound.", low)
    if upper[i] == -math.inf:
        raise InvalidProblem(f"{high}[{i}]{named} is -infinity, which nothing meets. Use null for no bound.", high)
    raise InvalidProblem(f"{low}[{i}]{named} is {lower[i]}, above {high}[{i}], which is {upper[i]}.", low)
