"""How the rows of a cone are scaled: its tail by one factor f, and p and q by two whose product is f².

That freedom is the cone's *balance*. A limit ‖Fx‖² ≤ t is written with p = 1 and q = t, whatever the units, so for
holdings of 1e8 the two are 1e12 apart. A constant p says nothing about size, and is given that of the tail.
"""

import math

from kernelqp.arrays import Floats
from kernelqp.prepare.model import Model
from kernelqp.runtime.compiler import compiled


@compiled
def tie_cones(model: Model, factors: Floats) -> None:
    """From the factors that each row would like for itself."""
    for k in range(len(model.cones) - 1):
        p, end = model.cones[k], model.cones[k + 1]
        of_p, of_q, of_tail = _wish(model, factors, p), _wish(model, factors, p + 1), math.inf
        for node in range(p + 2, end):
            of_tail = min(of_tail, math.inf if _is_constant(model, node) else factors[node])
        of_p, of_q = of_p or of_q or 1.0, of_q or of_p or 1.0
        common = math.sqrt(of_p) * math.sqrt(of_q)
        can_follow = _can_follow(model, p, p + 1, end) or _can_follow(model, p + 1, p, end)
        factor = of_tail if can_follow and of_tail < math.inf else min(of_tail, common)
        if _is_constant(model, p) == _is_constant(model, p + 1):
            balance = of_p / common
        else:
            balance = of_p / factor if _is_constant(model, p) else factor / of_q
        factors[p], factors[p + 1] = factor * balance, factor / balance
        for node in range(p + 2, end):
            factors[node] = factor


@compiled
def _can_follow(model: Model, constant: int, other: int, end: int) -> bool:
    """Whether the other row is a constant too, or one variable that is not in the tail and so stands for its square.

    Then the tail decides the cone's factor. Any other row would be made too large, and drag its variables' units along.
    """
    matrix, count = model.matrix, model.matrix.starts[other + 1] - model.matrix.starts[other]
    if not _is_constant(model, constant) or count != 1:
        return _is_constant(model, constant) and not count
    j = matrix.neighbours[matrix.starts[other]]
    for p in range(matrix.splits[j], matrix.starts[j + 1]):
        if max(constant, other) < matrix.neighbours[p] < end:
            return False
    return True


@compiled
def _is_constant(model: Model, node: int) -> bool:
    return bool(model.matrix.starts[node] == model.matrix.starts[node + 1])


@compiled
def _wish(model: Model, factors: Floats, node: int) -> float:
    """The factor that gives the row a size of 1, or 0 if it is all zeros."""
    if _is_constant(model, node):
        return 1 / abs(model.lower[node]) if model.lower[node] else 0.0
    return float(factors[node])


@compiled
def mend_balances(model: Model, factors: Floats) -> None:
    """After each factor has been rounded alone."""
    for k in range(len(model.cones) - 1):
        p = model.cones[k]
        if model.cones[k + 1] > p + 2:
            factors[p + 1] = factors[p + 2] * (factors[p + 2] / factors[p])


@compiled
def as_interval(model: Model, k: int) -> tuple[float, float]:
    """Cone k's constants as bounds on one of its rows, whatever its balance: its offset, less and plus its radius."""
    h, squares = model.lower[model.cones[k] : model.cones[k + 1]], 0.0
    for value in h[2:]:
        squares += value * value
    square = 2 * h[0] * h[1]
    offset, radius = math.sqrt(squares - min(square, 0.0)), math.copysign(math.sqrt(max(square, 0.0)), -h[0])
    return (offset - radius) / math.sqrt(len(h) - 1), (offset + abs(radius)) / math.sqrt(len(h) - 1)
