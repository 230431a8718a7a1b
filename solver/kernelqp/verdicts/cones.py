"""A cone of the user's, from the sum and the difference of its first two rows.

As they are stated, those rows can lose all that matters: in (1 + t, 1 − t, 2x) the 1, where t is 1e18.
"""

import math

from kernelqp.arrays import Floats
from kernelqp.linalg.jordan import dot, length, rotated
from kernelqp.prepare.original import Original
from kernelqp.runtime.compiler import compiled

# The rounding of a sum, beside its terms.
SUM_ROUNDING = 2e-15


@compiled
def raise_into_cones(original: Original, multipliers: Floats) -> None:
    """Rounding can leave a z just outside its cone, where it would prove nothing."""
    for k in range(len(original.cones) - 1):
        z = multipliers[original.cones[k] : original.cones[k + 1]]
        z[0] = max(z[0], length(z[1:]))


@compiled
def write_slacks(conic: Original, x: Floats, slacks: Floats, terms: Floats) -> None:
    """Gx + h in rotated form, and its terms. Both are numbered from the first cone's first row."""
    A, first = conic.A, conic.cones[0] - len(conic.c)
    for i in range(len(slacks)):
        slacks[i], terms[i] = -conic.lower[conic.cones[0] + i], abs(conic.lower[conic.cones[0] + i])
    for j in range(len(conic.c)):
        for p in range(A.starts[j], A.starts[j + 1]):
            if A.rows[p] >= first:
                slacks[A.rows[p] - first] += A.values[p] * x[j]
                terms[A.rows[p] - first] += abs(A.values[p] * x[j])


@compiled
def cone_violation(t: Floats, terms: Floats) -> tuple[float, float]:
    """‖rest‖ − first, if that is positive, and the part of it that is not rounding."""
    (first, second), tail = rotated(t[0], t[1]), dot(t[2:], t[2:])
    rest = math.sqrt(second * second + tail)
    if first <= 0:
        return rest - first, max(rest - first - SUM_ROUNDING * length(terms), 0.0)
    excess = tail - 2 * t[0] * t[1]
    rounding = SUM_ROUNDING * 2 * (terms[0] * abs(t[1]) + terms[1] * abs(t[0]) + math.sqrt(tail) * length(terms[2:]))
    return max(excess, 0.0) / (first + rest), max(excess - rounding, 0.0) / (first + rest)


@compiled
def cone_products(t: Floats, terms: Floats, z: Floats) -> float:
    """z'(Gx + h) for a z as it is stated, less its rounding."""
    p, q = rotated(z[0], z[1])
    return float(max(p * t[0] + q * t[1] + dot(z[2:], t[2:]) - 2 * SUM_ROUNDING * z[0] * length(terms), 0.0))
