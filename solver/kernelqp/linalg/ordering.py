"""Chooses the order of elimination by the work that it predicts, and finds its elimination tree."""

from kernelqp.arrays import NONE, Addresses, Integers
from kernelqp.linalg.dissection import dissect
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.minimum_fill import minimum_fill
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, addresses, clear, inner_arena, integers
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch

# Dissection takes about as long for each node and each neighbour as this many flops of one factorisation cost over a
# whole solve. Below that, even an ordering that halved the work would not repay its time.
DISSECTION_FLOPS_PER_NODE = 12_000
DISSECTION_FLOPS_PER_NEIGHBOUR = 1_500
# A leaf of the tree with no more entries than this is eliminated before the graph is dissected.
SMALL_LEAF = 12


@struct
class Tree(Struct):
    """An elimination tree in postorder. Column k of L is node `order[k]`, with `counts[k]` entries below its pivot."""

    order: Integers
    parents: Integers
    counts: Integers
    entries: int
    flops: float


@entry
def choose_order(arena: Arena, graph: Graph, watch: Watch) -> Tree:
    """Minimum fill, or nested dissection where there is enough work to save and it does save some."""
    tree = elimination_tree(arena, graph, minimum_fill(arena.scratch, graph, watch))
    if not _is_worth_dissecting(graph, tree):
        return tree
    dissected = dissected_tree(arena, graph, tree, watch)
    return dissected if dissected.flops < tree.flops else tree


@compiled
def _is_worth_dissecting(graph: Graph, tree: Tree) -> bool:
    size, neighbours = len(tree.order), len(graph.neighbours)
    has_fill = tree.entries > neighbours
    return has_fill and tree.flops > DISSECTION_FLOPS_PER_NODE * size + DISSECTION_FLOPS_PER_NEIGHBOUR * neighbours


@entry
def dissected_tree(arena: Arena, graph: Graph, tree: Tree, watch: Watch) -> Tree:
    """This tree's small leaves stay first. What they leave is dissected as well as the whole, and in half the time."""
    spare, size, leaves, count = inner_arena(arena), len(tree.order), 0, 0
    order, rest, numbers = integers(spare, size), integers(spare, size), integers(spare, size)
    for k, node in enumerate(tree.order):
        if tree.counts[k] <= SMALL_LEAF and (k == 0 or tree.parents[k - 1] != k):
            order[leaves], numbers[node], leaves = node, NONE, leaves + 1
    for node in range(size):
        if numbers[node] != NONE:
            rest[count], numbers[node], count = node, count, count + 1
    for k, number in enumerate(dissect(spare, _without_leaves(spare, graph, rest[:count], numbers), watch)):
        order[leaves + k] = rest[number]
    dissected = elimination_tree(arena, graph, order)
    clear(spare)
    return dissected


@compiled
def _without_leaves(arena: Arena, graph: Graph, rest: Integers, numbers: Integers) -> Graph:
    """What their elimination leaves. `numbers` has each node's place among the rest, or NONE for a leaf."""
    left, size = Graph(arena), len(rest)
    left.starts, ends, seen = addresses(arena, size + 1), addresses(arena, size), integers(arena, size)
    _link_rest(graph, rest, numbers, left, ends, seen)
    for i in range(size):
        left.starts[i + 1], ends[i], seen[i] = left.starts[i] + ends[i], left.starts[i], 0
    left.neighbours = integers(arena, left.starts[size])
    _link_rest(graph, rest, numbers, left, ends, seen)
    return left


@compiled
def _link_rest(graph: Graph, rest: Integers, numbers: Integers, left: Graph, ends: Addresses, seen: Integers) -> None:
    """Each node joins the lists of its neighbours, and of its leaves' neighbours. With no room it is only counted."""
    for i, node in enumerate(rest):
        seen[i] = i + 1
        for p in range(graph.starts[node], graph.starts[node + 1]):
            near = graph.neighbours[p]
            first, end = (graph.starts[near], graph.starts[near + 1]) if numbers[near] == NONE else (p, p + 1)
            for other in graph.neighbours[first:end]:
                k = numbers[other]
                if seen[k] != i + 1:
                    if len(left.neighbours):
                        left.neighbours[ends[k]] = i
                    seen[k], ends[k] = i + 1, ends[k] + 1


@entry
def elimination_tree(arena: Arena, graph: Graph, order: Integers) -> Tree:
    """The tree of this order, renumbered so that every subtree is a run of columns."""
    size, scratch = len(order), arena.scratch
    position, parents, renumbered = integers(scratch, size), integers(scratch, size), integers(scratch, size)
    first, work = integers(scratch, size), integers(scratch, size)
    for k in range(size):
        position[order[k]] = k
    _find_parents(graph, order, position, parents, work)
    _postorder(parents, renumbered, first, work)

    tree = Tree(arena)
    tree.order, tree.parents, tree.counts = integers(arena, size), integers(arena, size), integers(arena, size)
    for k in range(size):
        tree.order[renumbered[k]], position[order[k]] = order[k], renumbered[k]
        tree.parents[renumbered[k]] = NONE if parents[k] == NONE else renumbered[parents[k]]
    _count_columns(graph, tree.order, position, tree.parents, first, tree.counts, parents, renumbered, work)
    for count in tree.counts:
        tree.entries, tree.flops = tree.entries + count, tree.flops + count * count
    clear(scratch)
    return tree


@compiled
def _find_parents(graph: Graph, order: Integers, position: Integers, parents: Integers, ancestors: Integers) -> None:
    roots = 0
    for k in range(len(order)):
        parents[k] = ancestors[k] = NONE
        for p in range(graph.starts[order[k]], graph.starts[order[k] + 1]):
            if not roots:  # all the earlier columns are below this one, as is soon so in a dense matrix
                break
            i = position[graph.neighbours[p]]
            while NONE < i < k:
                above = ancestors[i]
                ancestors[i] = k
                if above == NONE:
                    parents[i], roots = k, roots - 1
                i = above
        roots += 1


@compiled
def _postorder(parents: Integers, renumbered: Integers, first: Integers, sizes: Integers) -> None:
    """Give each column its new number, and each new number the first column of its subtree."""
    end = len(parents)
    for k in range(end):
        sizes[k] = 1
    for k in range(end):
        if parents[k] != NONE:
            sizes[parents[k]] += sizes[k]
    # From the roots down, each subtree takes the end of what is left of its parent's run.
    for k in range(len(parents) - 1, -1, -1):
        if parents[k] == NONE:
            renumbered[k] = end - 1
            end -= sizes[k]
        else:
            renumbered[k] = sizes[parents[k]] - 1
            sizes[parents[k]] -= sizes[k]
        first[renumbered[k]] = renumbered[k] - sizes[k] + 1
        sizes[k] = renumbered[k]


@compiled
def _count_columns(
    graph: Graph,
    order: Integers,
    position: Integers,
    parents: Integers,
    first: Integers,
    counts: Integers,
    last_neighbour: Integers,
    last_leaf: Integers,
    ancestors: Integers,
) -> None:
    """Count each column's entries without forming them, as Gilbert, Ng and Peyton (1994) do.

    Row i of L is a subtree. With +1 on its leaves, and −1 on i and where consecutive leaves meet, the sum over the
    descendants of a column is 1 exactly where that column has an entry in row i.
    """
    size = full = len(order)  # from the first column that is full in the matrix, all of L is
    for k in range(size):
        counts[k], last_neighbour[k], last_leaf[k], ancestors[k] = 0, NONE, NONE, k
    for k in range(size):
        below = 0
        for p in range(graph.starts[order[k]], graph.starts[order[k] + 1]):
            i = position[graph.neighbours[p]]
            if i < k:
                continue
            below += 1
            if first[k] > last_neighbour[i]:
                counts[k] += 1
                counts[i if last_leaf[i] == NONE else _root(ancestors, last_leaf[i])] -= 1
                last_leaf[i] = k
            last_neighbour[i] = k
        if below == size - 1 - k:
            full = k
            break
        if parents[k] != NONE:
            ancestors[k] = parents[k]
    for k in range(size):
        if k >= full:
            counts[k] = size - 1 - k
        elif parents[k] != NONE:
            counts[parents[k]] += counts[k]


@compiled
def _root(ancestors: Integers, k: int) -> int:
    while ancestors[k] != k:
        ancestors[k] = ancestors[ancestors[k]]
        k = ancestors[k]
    return k
