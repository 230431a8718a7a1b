"""The reduced and scaled problem that the methods iterate on.

Its n variables and m rows are numbered together as nodes, variables first. A node's *value* is xⱼ or (Ax)ᵢ. Each
finite bound of a node that is no equality makes one *pair*: a slack t = sign · (value − bound) and a multiplier z.
The rows of cones come last, in rotated form. Both of their bounds are −h, so a cone's t is its values less its bounds.
"""

import math

from kernelqp.arrays import Flags, Floats, Integers
from kernelqp.linalg.products import Coefficients
from kernelqp.prepare.presolve import Reduction
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena, addresses, clear, fill, flags, floats, integers
from kernelqp.runtime.structs import Struct, struct


@struct
class Pairs(Struct):
    """In the order of their nodes, a lower bound (sign +1) before an upper one (−1)."""

    nodes: Integers
    signs: Floats
    bounds: Floats
    of_variables: int  # how many come before those of the rows
    degree: int  # what the sum of the products is shared among: the pairs and the cones


@struct
class Model(Struct):
    """The user's value of a node is `units` times ours; our objective is `cost_scale` times the user's."""

    reduction: Reduction
    nodes: Integers  # the number of each in the original
    cones: Integers  # the first node of each, and then the number of nodes
    matrix: Coefficients
    curvatures: Floats  # the diagonal of Q
    c: Floats
    lower: Floats
    upper: Floats
    units: Floats
    cost_scale: float
    constant: float  # what the removed variables add to the objective
    restored: Floats  # with cones, room for the multipliers of the original
    is_idle: Flags  # as `refreshing` describes
    has_stale_entries: bool


@compiled
def extract(arena: Arena, reduction: Reduction) -> Model:
    """The kept nodes as a model, not yet scaled."""
    model, kept, columns = Model(arena), reduction.kept, len(reduction.c)
    nodes, numbers, size = integers(arena, len(kept)), integers(arena.scratch, len(kept)), 0
    for node in range(len(kept)):
        nodes[size], numbers[node] = node, size if kept[node] else -1
        size += int(kept[node])
    n = 0
    while n < size and nodes[n] < columns:
        n += 1
    model.reduction, model.nodes, model.cost_scale = reduction, nodes[:size], 1.0
    model.curvatures, model.c, model.is_idle = floats(arena, n), floats(arena, n), flags(arena, size)
    model.lower, model.upper, model.units = floats(arena, size), floats(arena, size), floats(arena, size)
    fill(model.units, 1.0)
    load_vectors(model)
    _extract_matrix(arena, model, numbers)
    _extract_cones(arena, model)
    clear(arena.scratch)
    return model


@compiled
def _extract_cones(arena: Arena, model: Model) -> None:
    """Presolve keeps all of their rows."""
    given, size = model.reduction.original.cones, len(model.reduction.kept)
    model.cones = integers(arena, max(len(given), 1))
    for k in range(len(model.cones)):
        model.cones[k] = len(model.nodes) - (size - given[k] if len(given) else 0)
    model.restored = floats(arena, size if len(given) else 0)


@compiled
def load_vectors(model: Model) -> None:
    """From the reduction, in the model's units."""
    reduction, nodes = model.reduction, model.nodes
    for k in range(len(nodes)):
        if model.is_idle[k]:
            model.lower[k], model.upper[k] = (-math.inf, math.inf) if k < len(model.c) else (0.0, 0.0)
        else:
            model.lower[k] = reduction.lower[nodes[k]] / model.units[k]
            model.upper[k] = reduction.upper[nodes[k]] / model.units[k]
    for j in range(len(model.c)):
        model.c[j] = 0.0 if model.is_idle[j] else reduction.c[nodes[j]] * (model.units[j] * model.cost_scale)
    model.constant = model.cost_scale * reduction.constant
    for j in reduction.removed[: reduction.removed_count]:
        model.constant += model.cost_scale * reduction.x[j] * (reduction.original.c[j] + reduction.c[j]) / 2


@compiled
def _extract_matrix(arena: Arena, model: Model, numbers: Integers) -> None:
    """`numbers` has each node's number in the model, or −1."""
    Q, A, n, size = model.reduction.original.Q, model.reduction.A, len(model.c), len(model.nodes)
    of_rows, room = numbers[len(model.reduction.c) :], len(Q.rows) + 2 * len(A.rows)
    starts, splits = addresses(arena, size + 2), addresses(arena, n)
    neighbours, values, end = integers(arena, room), floats(arena, room), 0
    for k in range(n):
        j = model.nodes[k]
        for p in range(Q.starts[j], Q.starts[j + 1]):
            if Q.rows[p] == j:
                model.curvatures[k] = max(Q.values[p], 0.0)
            elif numbers[Q.rows[p]] >= 0:
                neighbours[end], values[end] = numbers[Q.rows[p]], Q.values[p]
                end += 1
        splits[k] = end
        for p in range(A.starts[j], A.starts[j + 1]):
            row = of_rows[A.rows[p]]
            if row >= 0:
                neighbours[end], values[end] = row, A.values[p]
                starts[row + 2] += 1
                end += 1
        starts[k + 1] = end

    # The rows are the transpose of what was just written; their counts wait one place too far on.
    starts[n + 1] = end
    for node in range(n, size):
        starts[node + 2] += starts[node + 1]
    for k in range(n):
        for p in range(splits[k], starts[k + 1]):
            place = starts[neighbours[p] + 1]
            neighbours[place], values[place] = k, values[p]
            starts[neighbours[p] + 1] += 1
    matrix = model.matrix = Coefficients(arena)
    matrix.starts, matrix.splits = starts[: size + 1], splits
    matrix.neighbours, matrix.values = neighbours[: starts[size]], values[: starts[size]]


@compiled
def count_pairs(model: Model) -> int:
    count = 0
    for node in range(len(model.lower)):
        lower, upper = model.lower[node], model.upper[node]
        count += int(lower > -math.inf) + int(upper < math.inf) if lower < upper else 0
    return count


@compiled
def list_pairs(model: Model, pairs: Pairs) -> None:
    """One for each finite bound that is no equality."""
    count = pairs.of_variables = 0
    for node in range(len(model.lower)):
        lower, upper = model.lower[node], model.upper[node]
        if -math.inf < lower < upper:
            pairs.nodes[count], pairs.signs[count], pairs.bounds[count] = node, 1.0, lower
            count += 1
        if lower < upper < math.inf:
            pairs.nodes[count], pairs.signs[count], pairs.bounds[count] = node, -1.0, upper
            count += 1
        if node < len(model.c):
            pairs.of_variables = count
    pairs.degree = count + len(model.cones) - 1


@compiled
def cone_unit(model: Model, first: int) -> float:
    """That of the tail of the cone that starts at this node, whatever its balance."""
    return math.sqrt(model.units[first]) * math.sqrt(model.units[first + 1])
