"""Cholesky's method for a sparse semidefinite matrix, in fronts from the leaves of its tree up (Duff and Reid, 1983).

A front gathers a run of columns and what its children have left. It eliminates what it safely can, drops the nodes of
which only noise remains, and leaves the rest on a stack for its parent.
"""

from kernelqp.arrays import NONE, Flags, Floats, Integers, Longs
from kernelqp.linalg.front import Front, eliminate_some, largest_left, new_front, noise_of, write_row
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.ldl import BYTES_PER_NEIGHBOUR, BYTES_PER_NODE
from kernelqp.linalg.ordering import Tree
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, copy, fill, flags, floats, integers, longs
from kernelqp.runtime.simd import LANES
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch, checkpoint, require_memory

# A column joins its child's front if that makes the front no more than this many times as tall.
RELAXATION = 1.05
# An index and a value.
BYTES_PER_ITEM = 12


@struct
class Symmetric(Struct):
    """A matrix, and the scales that would give it a unit diagonal. A node without a positive diagonal has 0."""

    graph: Graph
    values: Floats
    diagonal: Floats
    scales: Floats


@struct
class Pile(Struct):
    """Items one after another, in two arrays that grow as needed."""

    count: int
    starts: Longs
    nodes: Integers
    values: Floats


@struct
class Multifrontal(Struct):
    """A factorisation under way. Its front has the tree's columns from `first` up to `end`."""

    memory: int  # the bytes that it has taken
    matrix: Symmetric
    shifts: Floats  # what is added to the diagonal
    tree: Tree
    positions: Integers  # of each node in the tree…
    places: Integers  # …and in the front, if it is there
    first: int
    end: int
    front: Front
    rows: Pile  # of the square root
    stack: Pile  # the lower halves that fronts have left, each with…
    sizes: Integers  # …its number of nodes…
    parents: Integers  # …and the column that it is for
    pivots_below: Integers  # each column
    is_indefinite: Flags  # more than noise was left of this node at its tree's root


@entry
def factor_in_fronts(arena: Arena, matrix: Symmetric, shifts: Floats, tree: Tree, watch: Watch) -> Multifrontal:
    work, n = Multifrontal(arena), len(shifts)
    work.matrix, work.shifts, work.tree, work.front = matrix, shifts, tree, new_front(arena, n)
    work.rows, work.stack = Pile(arena), Pile(arena)
    work.rows.starts, work.stack.starts = longs(arena, n + 1), longs(arena, n + 1)
    work.positions, work.places, work.pivots_below = integers(arena, n), integers(arena, n), integers(arena, n)
    work.sizes, work.parents, work.is_indefinite = integers(arena, n), integers(arena, n), flags(arena, n)
    for k in range(n):
        work.positions[tree.order[k]] = k
    work.memory = BYTES_PER_NEIGHBOUR * len(matrix.values) + BYTES_PER_NODE * n
    while work.first < n:
        _open_front(arena, work, watch)
        _eliminate_front(work.front, work.rows, watch)
        _close_front(work)
    return work


@compiled
def _eliminate_front(front: Front, rows: Pile, watch: Watch) -> None:
    has_more = True
    while has_more:
        checkpoint(watch)
        first = front.done
        has_more = eliminate_some(front)
        for k in range(first, front.done):
            start, rows.count = rows.starts[rows.count], rows.count + 1
            rows.starts[rows.count] = start + write_row(front, k, rows.nodes[start:], rows.values[start:])


@compiled
def _open_front(arena: Arena, work: Multifrontal, watch: Watch) -> None:
    front, rows, stack = work.front, work.rows, work.stack
    work.end, children = _end_of_run(work.tree, work.first), stack.count
    while children and work.parents[children - 1] < work.end:
        children -= 1
    front.size = front.done = front.earlier = 0
    _gather_nodes(work, children, work.end)
    front.candidates = front.size
    _gather_nodes(work, children, len(work.shifts))

    size, is_root = front.size, work.tree.parents[work.end - 1] == NONE
    of_rows = rows.starts[rows.count] + front.candidates * (2 * size - front.candidates + 1) // 2
    # The rows count twice, as they are copied at the end.
    _lengthen(arena, rows, _room(work, len(rows.values), max(of_rows, work.tree.entries + len(work.shifts)), 2, watch))
    of_stack = 0 if is_root else stack.starts[children] + size * (size + 1) // 2
    _lengthen(arena, stack, _room(work, len(stack.values), of_stack, 1, watch))
    square = _room(work, len(front.values), size * size + LANES, 1, watch)
    if square:
        front.values = floats(arena, square)
    fill(front.values[: size * size + LANES], 0.0)
    for k in range(work.first, work.end):
        _add_column(work, k)
        front.earlier += work.pivots_below[k]
    while stack.count > children:
        _add_from_stack(work)


@compiled
def _room(work: Multifrontal, length: int, wanted: int, copies: int, watch: Watch) -> int:
    """The new length of an array, or 0 if it is long enough. It doubles at least, so that it seldom has to grow."""
    room = max(wanted, 2 * length) if wanted > length else 0
    work.memory += BYTES_PER_ITEM * copies * room
    require_memory(watch, work.memory)
    return room


@compiled
def _lengthen(arena: Arena, pile: Pile, length: int) -> None:
    if length:
        nodes, values, used = integers(arena, length), floats(arena, length), pile.starts[pile.count]
        copy(pile.nodes[:used], nodes)
        copy(pile.values[:used], values)
        pile.nodes, pile.values = nodes, values


@compiled
def _end_of_run(tree: Tree, first: int) -> int:
    """Columns share a front if they have much the same rows: a chain of parents, or the children of one."""
    parents, counts = tree.parents, tree.counts
    for k in range(first + 1, len(parents)):
        is_next_in_chain = parents[k - 1] == k and counts[k] + k - first <= RELAXATION * counts[first]
        is_sibling = parents[k - 1] == parents[k] and k - first < counts[k] and counts[parents[k]] < 2 * counts[k]
        if not (is_next_in_chain or is_sibling):
            return k
    return len(parents)


@compiled
def _gather_nodes(work: Multifrontal, children: int, end: int) -> None:
    """Those of the front's nodes that come before `end` in the tree."""
    graph, stack = work.matrix.graph, work.stack
    _include(work, work.tree.order[work.first : work.end], work.first, end)
    for node in work.tree.order[work.first : work.end]:
        _include(work, graph.neighbours[graph.starts[node] : graph.starts[node + 1]], work.end, end)
    for child in range(children, stack.count):
        _include(work, stack.nodes[stack.starts[child] : stack.starts[child] + work.sizes[child]], 0, end)


@compiled
def _include(work: Multifrontal, nodes: Integers, first: int, end: int) -> None:
    front, places, positions = work.front, work.places, work.positions
    if first == end:
        return
    for node in nodes:
        if first <= positions[node] < end and not (places[node] < front.size and front.nodes[places[node]] == node):
            places[node], front.nodes[front.size], front.scales[front.size] = front.size, node, work.matrix.scales[node]
            front.size += 1


@compiled
def _add_column(work: Multifrontal, k: int) -> None:
    matrix, graph, node = work.matrix, work.matrix.graph, work.tree.order[k]
    column = work.front.values[work.places[node] * work.front.size :]
    column[work.places[node]] = matrix.diagonal[node] + work.shifts[node]
    for p in range(graph.starts[node], graph.starts[node + 1]):
        if work.positions[graph.neighbours[p]] > k:
            column[work.places[graph.neighbours[p]]] = matrix.values[p]


@compiled
def _add_from_stack(work: Multifrontal) -> None:
    stack, size, values = work.stack, work.front.size, work.front.values
    stack.count -= 1
    p = stack.starts[stack.count]
    places = stack.nodes[p : p + work.sizes[stack.count]]
    for j in range(len(places)):
        places[j] = work.places[places[j]]
    for j in range(len(places)):
        for place in places[j:]:
            values[min(place, places[j]) * size + max(place, places[j])] += stack.values[p]
            p += 1


@compiled
def _close_front(work: Multifrontal) -> None:
    front, parent, kept, count = work.front, work.tree.parents[work.end - 1], work.front.workspace.places, 0
    for k in range(front.done, front.size):
        if k >= front.candidates or largest_left(front, k) > noise_of(front):
            kept[count], count = k, count + 1
    if parent == NONE:
        for k in kept[:count]:
            work.is_indefinite[front.nodes[k]] = True
    else:
        work.pivots_below[parent] += front.earlier + front.done
        _push(work, kept[:count], parent)
    work.first = work.end


@compiled
def _push(work: Multifrontal, kept: Integers, parent: int) -> None:
    front, stack = work.front, work.stack
    start = end = stack.starts[stack.count]
    for j in range(len(kept)):
        stack.nodes[start + j], column = front.nodes[kept[j]], front.values[kept[j] * front.size :]
        for k in kept[j:]:
            stack.values[end], end = column[k], end + 1
    work.sizes[stack.count], work.parents[stack.count] = len(kept), parent
    stack.count += 1
    stack.starts[stack.count] = end
