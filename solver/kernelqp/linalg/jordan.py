"""The algebra of one second-order cone, whose vectors are held in rotated form.

A vector (t₀, t₁, w) of the cone t₀ ≥ ‖(t₁, w)‖ is held as (p, q, w), with p, q = (t₀ ± t₁)/√2. The cone is then
2pq ≥ ‖w‖² with p, q ≥ 0. Multiplying p by any factor and q by its inverse leaves it as it is, so a cone can be
balanced by scaling its rows. Its eigenvalues are t₀ ± ‖(t₁, w)‖, and its identity e has t₀ = 1.
"""

import math

from kernelqp.arrays import Floats
from kernelqp.runtime.compiler import compiled, out_of_line, vectorised

ROOT_HALF = math.sqrt(0.5)
# From this length, a sum is worth vectorising.
LONG_SUM = 16


@compiled
def rotated(first: float, second: float) -> tuple[float, float]:
    """p and q from t₀ and t₁, and the other way round."""
    return (first + second) * ROOT_HALF, (first - second) * ROOT_HALF


@compiled
def head(v: Floats) -> float:
    """t₀, which is the mean of the eigenvalues."""
    return float(v[0] + v[1]) * ROOT_HALF


@compiled
def dot(a: Floats, b: Floats) -> float:
    if len(a) >= LONG_SUM:
        return _long_dot(a, b)
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@out_of_line
@vectorised
def _long_dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@compiled
def length(v: Floats) -> float:
    return math.sqrt(dot(v, v))


@compiled
def mixed_determinant(a: Floats, b: Floats) -> float:
    """Of a vector with itself, the product of its eigenvalues."""
    return float(a[0] * b[1] + a[1] * b[0]) - dot(a[2:], b[2:])


@compiled
def eigenvalues(v: Floats, balance: float) -> tuple[float, float]:
    """The lesser first, after p has been multiplied by the balance and q divided by it."""
    mean, lean = rotated(v[0] * balance, v[1] / balance)
    radius = math.sqrt(lean * lean + dot(v[2:], v[2:]))
    return mean - radius, mean + radius


@compiled
def balance_of(t: Floats, z: Floats) -> float:
    """The factor for t's p and z's q, and its inverse for the other two, that leaves none of them needlessly large.

    A p of 1 would otherwise lose its digits beside a q of 1e12. Entries below 1 are of no concern.
    """
    return math.sqrt(max(t[1], z[0], 1.0) / max(t[0], z[1], 1.0))


@compiled
def balanced_length(v: Floats, balance: float) -> float:
    return math.sqrt((v[0] * balance) ** 2 + (v[1] / balance) ** 2 + dot(v[2:], v[2:]))


@compiled
def breadth(v: Floats) -> float:
    """Its length under the balance that makes that least."""
    return math.sqrt(2 * abs(v[0] * v[1]) + dot(v[2:], v[2:]))


@compiled
def shortfall(v: Floats, balance: float) -> float:
    """How far the balanced vector is outside the cone."""
    return max(-eigenvalues(v, balance)[0], 0.0)


@compiled
def combine(out: Floats, a: float, x: Floats, b: float, y: Floats, c: float) -> None:
    """Write ax + by + ce. `out` may be x or y."""
    for k in range(len(out)):
        out[k] = a * x[k] + b * y[k]
    out[0] += c * ROOT_HALF
    out[1] += c * ROOT_HALF


@compiled
def respectrum(out: Floats, v: Floats, old: tuple[float, float], new: tuple[float, float]) -> None:
    """Write the vector that has v's axes, and the new eigenvalues in the place of its old ones."""
    slope = (new[1] - new[0]) / (old[1] - old[0]) if old[1] > old[0] else 0.0
    combine(out, slope, v, 0.0, v, (new[0] + new[1] - slope * (old[0] + old[1])) / 2)


@compiled
def multiply(out: Floats, a: Floats, b: Floats) -> None:
    """Write the Jordan product a∘b."""
    of_a, of_b = head(a), head(b)
    combine(out, of_b, a, of_a, b, dot(a, b) - 2 * of_a * of_b)


@compiled
def divide(b: Floats, v: Floats) -> None:
    """Replace b by the x that has v∘x = b."""
    of_x, inverse = mixed_determinant(v, b) / mixed_determinant(v, v), 1 / head(v)
    combine(b, inverse, b, -of_x * inverse, v, 2 * of_x - head(b) * inverse)


@compiled
def speed(v: Floats, change: Floats) -> float:
    """One over the step along the change at which v leaves the cone; not positive if it never does."""
    inverse = 1 / mixed_determinant(v, v)
    mean = mixed_determinant(v, change) * inverse
    return math.sqrt(max(mean * mean - mixed_determinant(change, change) * inverse, 0.0)) - mean
