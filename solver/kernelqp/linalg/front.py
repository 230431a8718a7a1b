"""A front: a dense part of a semidefinite matrix, whose elimination takes the largest pivot first.

Sizes are judged as if the whole matrix had a unit diagonal, so the units of its variables change nothing.
"""

import math

from kernelqp.arrays import Floats, Integers
from kernelqp.linalg.dense import DenseWorkspace, new_dense_workspace, subtract_update
from kernelqp.linalg.supernodes import PANEL_WIDTH
from kernelqp.runtime.compiler import compiled, vectorised
from kernelqp.runtime.memory import Arena, copy, floats, integers
from kernelqp.runtime.structs import Struct, struct

# A pivot is refused if its column has an entry this many times as large, which would magnify the rounding so far.
LARGEST_MULTIPLIER = 4.0
# The rounding in what is left of the matrix: this much, and a little more for each pivot that has led to it.
LEAST_NOISE = 1e-14
NOISE_PER_PIVOT = 4e-16
# The rest of the front is updated after this many pivots, whose columns stay in the cache until then.
PIVOTS_PER_UPDATE = 48


@struct
class Front(Struct):
    """The first `candidates` of its nodes have all their entries here, and the first `done` have been eliminated."""

    size: int
    candidates: int
    done: int
    earlier: int  # how many pivots the fronts below it took
    nodes: Integers
    scales: Floats  # of those nodes, to a unit diagonal
    values: Floats  # a square by columns, of which the lower half counts
    pivots: Floats  # and after them the diagonal that they leave
    column: Floats
    workspace: DenseWorkspace


@compiled
def new_front(arena: Arena, most: int) -> Front:
    """For up to this many nodes. It has no room for `values` yet."""
    front = Front(arena)
    front.nodes, front.workspace = integers(arena, most), new_dense_workspace(arena, most)
    front.scales, front.pivots, front.column = floats(arena, most), floats(arena, most), floats(arena, most)
    return front


@compiled
def noise_of(front: Front) -> float:
    return LEAST_NOISE + NOISE_PER_PIVOT * (front.earlier + front.done)


@compiled
def eliminate_some(front: Front) -> bool:
    """Take pivots, whose columns become the square root's rows. Returns whether there may be more to take."""
    first = front.done
    for k in range(first, front.size):
        front.pivots[k] = front.values[k * (front.size + 1)]
    while front.done < min(first + PIVOTS_PER_UPDATE, front.candidates):
        _swap(front, first, front.done, _largest_candidate(front))
        if not _take_pivot(front, first):
            break
    if front.done > first:
        _update_rest(front, first)
    return front.done == first + PIVOTS_PER_UPDATE


@compiled
def _largest_candidate(front: Front) -> int:
    best, largest = front.done, 0.0
    for k in range(front.done, front.candidates):
        pivot = front.pivots[k] * front.scales[k] * front.scales[k]
        if pivot > largest:
            best, largest = k, pivot
    return best


@compiled
def _swap(front: Front, first: int, k: int, later: int) -> None:
    """Exchange two nodes, in the columns from `first` on."""
    size, values = front.size, front.values
    front.nodes[k], front.nodes[later] = front.nodes[later], front.nodes[k]
    _exchange(front.scales, k, later)
    _exchange(front.pivots, k, later)
    _exchange(values, k * size + k, later * size + later)
    for j in range(first, k):
        _exchange(values, j * size + k, j * size + later)
    for j in range(k + 1, later):
        _exchange(values, k * size + j, j * size + later)
    for i in range(later + 1, size):
        _exchange(values, k * size + i, later * size + i)


@compiled
def _exchange(values: Floats, i: int, j: int) -> None:
    values[i], values[j] = values[j], values[i]


@vectorised
def _take_pivot(front: Front, first: int) -> bool:
    """Eliminate the next node, unless its pivot is noise or too small for its column."""
    k, size = front.done, front.size
    own, column, scales = front.values[k * size + k : (k + 1) * size], front.column[: size - k], front.scales[k:]
    copy(own, column)
    for j in range(first, k):
        earlier = front.values[j * size + k :]
        weight = earlier[0] * front.pivots[j]
        for i in range(len(column)):
            column[i] -= earlier[i] * weight
    pivot, largest = column[0], 0.0
    for i in range(len(column)):
        largest = max(largest, abs(column[i]) * scales[i])
    if not (pivot * scales[0] * scales[0] > noise_of(front) and largest <= LARGEST_MULTIPLIER * pivot * scales[0]):
        return False
    diagonal = front.pivots[k:]
    for i in range(len(column)):
        own[i] = column[i] / pivot
        diagonal[i] -= own[i] * column[i]
    front.pivots[k], front.done = pivot, k + 1
    return True


@compiled
def _update_rest(front: Front, first: int) -> None:
    size, values, pivots = front.size, front.values, front.pivots[first : front.done]
    for j in range(front.done, size, PANEL_WIDTH):
        source, target, places = (
            values[first * size + j :],
            values[j * size + j :],
            front.workspace.counting[: size - j],
        )
        width = min(PANEL_WIDTH, size - j)
        subtract_update(front.workspace, source, size, pivots, places, width, target, size, front.column)


@compiled
def write_row(front: Front, k: int, nodes: Integers, values: Floats) -> int:
    """The square root's row for one of the latest pivots. Returns its length."""
    column, root, count = front.values[k * front.size :], math.sqrt(front.pivots[k]), 0
    for i in range(k, front.size):
        nodes[count], values[count] = front.nodes[i], column[i] * root
        count += int(column[i] != 0)
    return count


@compiled
def largest_left(front: Front, k: int) -> float:
    """Among a node's entries in what has not been eliminated."""
    largest = 0.0
    for i in range(front.done, front.size):
        largest = max(largest, abs(front.values[min(i, k) * front.size + max(i, k)]) * front.scales[i])
    return float(largest * front.scales[k])
