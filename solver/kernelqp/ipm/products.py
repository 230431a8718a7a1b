"""A node's entries times a vector, with the sum of the terms' sizes, which bounds its rounding."""

from kernelqp.arrays import Floats
from kernelqp.linalg.extended import less_product
from kernelqp.prepare.model import Coefficients
from kernelqp.runtime.compiler import compiled, vectorised

# From this many entries, it pays to see whether they lie side by side, and so need no indices.
LONG = 12


@compiled
def product(matrix: Coefficients, node: int, first: int, end: int, x: Floats) -> tuple[float, float]:
    """Over the node's entries from `first` to `end`."""
    if end - first >= LONG:
        return _long_product(matrix, node, first, end, x)
    value = terms = 0.0
    for p in range(first, end):
        term = matrix.values[p] * x[matrix.neighbours[p]]
        value, terms = value + term, terms + abs(term)
    return value, terms


@compiled
def precise_residual(matrix: Coefficients, node: int, wanted: float, diagonal: float, x: Floats) -> float:
    """What is wanted less the product with all the node's entries, summed in twice the precision."""
    residual = less_product((wanted, 0.0), (diagonal, 0.0), (x[node], 0.0))
    for p in range(matrix.starts[node], matrix.starts[node + 1]):
        residual = less_product(residual, (matrix.values[p], 0.0), (x[matrix.neighbours[p]], 0.0))
    return residual[0]


@vectorised
def _long_product(matrix: Coefficients, node: int, first: int, end: int, x: Floats) -> tuple[float, float]:
    values, neighbours = matrix.values[first:end], matrix.neighbours[first:end]
    least, most = neighbours[0], neighbours[len(values) - 1]
    if most - least + 1 == len(values):
        return dense_product(values, x[least:])
    if most - least == len(values) and least < node < most:  # all but the node itself
        before, after = (
            dense_product(values[: node - least], x[least:]),
            dense_product(values[node - least :], x[node + 1 :]),
        )
        return before[0] + after[0], before[1] + after[1]
    value = terms = 0.0
    for p in range(len(values)):
        term = values[p] * x[neighbours[p]]
        value, terms = value + term, terms + abs(term)
    return value, terms


@vectorised
def dense_product(values: Floats, x: Floats) -> tuple[float, float]:
    value = terms = 0.0
    for p in range(len(values)):
        value, terms = value + values[p] * x[p], terms + abs(values[p] * x[p])
    return value, terms
