"""The method's matrix times a vector, with the sum of the terms' sizes, which bounds its rounding."""

import math

from kernelqp.arrays import Addresses, Floats, Integers
from kernelqp.runtime.compiler import compiled, out_of_line, vectorised
from kernelqp.runtime.simd import LANES, Lanes, broadcast, first_lanes, lanes_at, plus, sizes, times, total
from kernelqp.runtime.structs import Struct, struct

# From this many entries, it pays to see whether they lie side by side, and so need no indices.
LONG_PRODUCT = 12


@struct
class Coefficients(Struct):
    """The matrix [Q A'; A 0] without its diagonal, by rows. A variable's entries of Q end at its `splits`."""

    starts: Addresses
    splits: Addresses
    neighbours: Integers
    values: Floats


@compiled
def multiply_apart(
    matrix: Coefficients, x: Floats, y: Floats, values: Floats, pulls: Floats, terms: Floats, first: int, end: int
) -> None:
    """For these nodes: Qx and Ax to the values, and A'y to the pulls."""
    n = len(matrix.splits)
    for j in range(first, min(end, n)):
        values[j], of_Q = product(matrix, j, matrix.starts[j], matrix.splits[j], x)
        pulls[j], of_A = product(matrix, j, matrix.splits[j], matrix.starts[j + 1], y)
        terms[j] = of_Q + of_A
    for node in range(max(first, n), end):
        values[node], terms[node] = product(matrix, node, matrix.starts[node], matrix.starts[node + 1], x)


@compiled
def multiply_whole(
    matrix: Coefficients, x: Floats, values: Floats, allowed: Floats, rounding: float, first: int, end: int
) -> None:
    """For these nodes. Each is allowed this share of its terms more; one that is allowed infinity is left out."""
    for node in range(first, end):
        last = matrix.starts[node + 1 if allowed[node] < math.inf else node]
        values[node], terms = product(matrix, node, matrix.starts[node], last, x)
        allowed[node] += rounding * terms


@compiled
def product(matrix: Coefficients, node: int, first: int, end: int, x: Floats) -> tuple[float, float]:
    """Over the node's entries from `first` to `end`."""
    if end - first >= LONG_PRODUCT:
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
        before = _add_terms(values[: node - least], x[least:], broadcast(0.0), broadcast(0.0))
        sums, of_sizes = _add_terms(values[node - least :], x[node + 1 :], before[0], before[1])
        return total(sums), total(of_sizes)
    value = terms = 0.0
    for p in range(len(values)):
        term = values[p] * x[neighbours[p]]
        value, terms = value + term, terms + abs(term)
    return value, terms


@vectorised
def dense_product(values: Floats, x: Floats) -> tuple[float, float]:
    sums, of_sizes = _add_terms(values, x, broadcast(0.0), broadcast(0.0))
    return total(sums), total(of_sizes)


@vectorised
def _add_terms(values: Floats, x: Floats, sums: Lanes, of_sizes: Lanes) -> tuple[Lanes, Lanes]:
    whole = len(values) & -LANES
    for p in range(0, whole, LANES):
        terms = times(lanes_at(values, p), lanes_at(x, p))
        sums, of_sizes = plus(sums, terms), plus(of_sizes, sizes(terms))
    terms = times(first_lanes(values[whole:]), first_lanes(x[whole : len(values)]))
    return plus(sums, terms), plus(of_sizes, sizes(terms))
