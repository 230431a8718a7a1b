"""The method's matrix times a vector, with the sum of the terms' sizes, which bounds its rounding."""

import math

from kernelqp.arrays import Addresses, Floats, Integers
from kernelqp.runtime.compiler import compiled, out_of_line, vectorised
from kernelqp.runtime.structs import Struct, struct

# From this many entries, it pays to see whether they lie side by side, and so need no indices.
LONG = 12


@struct
class Coefficients(Struct):
    """The matrix [Q A'; A 0] without its diagonal, by rows. A variable's entries of Q end at its `splits`."""

    starts: Addresses
    splits: Addresses
    neighbours: Integers
    values: Floats


@struct
class Multiplication(Struct):
    """A product with the whole matrix, which threads can share by its nodes."""

    matrix: Coefficients
    x: Floats
    values: Floats
    terms: Floats
    # Either A' multiplies y and not x, and that part of the product is written to `pulls`…
    y: Floats
    pulls: Floats
    # …or the terms gain this share of the product's own, and a node whose terms are infinite is left out.
    share: float


@compiled
def multiply_nodes(job: Multiplication, first: int, end: int) -> None:
    matrix, x, values, terms, n = job.matrix, job.x, job.values, job.terms, len(job.matrix.splits)
    if len(job.y):
        for j in range(first, min(end, n)):
            values[j], of_Q = product(matrix, j, matrix.starts[j], matrix.splits[j], x)
            job.pulls[j], of_A = product(matrix, j, matrix.splits[j], matrix.starts[j + 1], job.y)
            terms[j] = of_Q + of_A
        for node in range(max(first, n), end):
            values[node], terms[node] = product(matrix, node, matrix.starts[node], matrix.starts[node + 1], x)
    else:
        for node in range(first, end):
            last = matrix.starts[node + 1 if terms[node] < math.inf else node]
            values[node], own = product(matrix, node, matrix.starts[node], last, x)
            terms[node] += job.share * own


@compiled
def product(matrix: Coefficients, node: int, first: int, end: int, x: Floats) -> tuple[float, float]:
    """Over the node's entries from `first` to `end`."""
    if end - first >= LONG:
        return _long_product(matrix, node, first, end, x)
    return sparse_product(matrix.values, matrix.neighbours, first, end, x)


@compiled
def sparse_product(values: Floats, indices: Integers, first: int, end: int, x: Floats) -> tuple[float, float]:
    value = terms = 0.0
    for p in range(first, end):
        term = values[p] * x[indices[p]]
        value, terms = value + term, terms + abs(term)
    return value, terms


@out_of_line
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
