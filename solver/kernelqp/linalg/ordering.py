"""Chooses the order of elimination by the work that it predicts, and finds its elimination tree."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import NONE, Integers
from kernelqp.linalg.dissection import begin_dissection, resume_dissection
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.minimum_fill import MinimumFill, begin_minimum_fill, resume_minimum_fill
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, OwnedArena, clear, integers
from kernelqp.runtime.structs import Struct, struct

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
    is_worth_dissecting: bool


def choose_order(arena: Arena, graph: Graph, checkpoint: Callable[[], object]) -> Tree:
    """Minimum fill, or nested dissection where there is enough work to save and it does save some."""
    search = _begin_search(arena, graph)
    while not search.is_finished:
        checkpoint()
        resume_minimum_fill(search)
    tree = _tree_of_search(arena, graph, search)
    if not tree.is_worth_dissecting:
        return tree
    dissected = elimination_tree(arena, graph, _nested_dissection(graph, tree, checkpoint))
    return dissected if dissected.flops < tree.flops else tree


@compiled
def order_at_once(arena: Arena, graph: Graph) -> Tree:
    """For a graph that is too small to pause for, or to dissect."""
    search = _begin_search(arena, graph)
    while not search.is_finished:
        resume_minimum_fill(search)
    return _tree_of_search(arena, graph, search)


@compiled
def _is_worth_dissecting(graph: Graph, tree: Tree) -> bool:
    size, neighbours = len(tree.order), len(graph.neighbours)
    has_fill = tree.entries > neighbours
    return has_fill and tree.flops > DISSECTION_FLOPS_PER_NODE * size + DISSECTION_FLOPS_PER_NEIGHBOUR * neighbours


def _nested_dissection(graph: Graph, tree: Tree, checkpoint: Callable[[], object]) -> Integers:
    """The tree's small leaves stay first. What they leave is dissected as well as the whole, and in half the time."""
    is_leaf, size = tree.counts <= SMALL_LEAF, len(tree.order)
    is_leaf[tree.parents[tree.parents != NONE]] = False
    leaves, rest = tree.order[is_leaf], np.sort(tree.order[~is_leaf])
    rows = sp.csr_array((np.ones(len(graph.neighbours), bool), graph.neighbours, graph.starts), (size, size))[rest]
    to_leaves = rows[:, leaves]
    left = (rows[:, rest] + to_leaves @ to_leaves.T) > sp.eye_array(len(rest), dtype=bool, format="csr")
    remaining = Graph(starts=left.indptr.astype(np.uint32), neighbours=left.indices.astype(np.int32))
    dissection = begin_dissection(arena := OwnedArena(), remaining)
    while not resume_dissection(arena, dissection):
        checkpoint()
    return np.concatenate((leaves, rest[dissection.order]))


@entry
def _begin_search(arena: Arena, graph: Graph) -> MinimumFill:
    return begin_minimum_fill(arena.scratch, graph)


@entry
def _tree_of_search(arena: Arena, graph: Graph, search: MinimumFill) -> Tree:
    """The search is freed."""
    tree = elimination_tree(arena, graph, search.order)
    tree.is_worth_dissecting = _is_worth_dissecting(graph, tree)
    return tree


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
    for k in range(len(order)):
        parents[k] = ancestors[k] = NONE
        for p in range(graph.starts[order[k]], graph.starts[order[k] + 1]):
            i = position[graph.neighbours[p]]
            while NONE < i < k:
                above = ancestors[i]
                ancestors[i] = k
                if above == NONE:
                    parents[i] = k
                i = above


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
    size = len(order)
    for k in range(size):
        counts[k], last_neighbour[k], last_leaf[k], ancestors[k] = 0, NONE, NONE, k
    for k in range(size):
        for p in range(graph.starts[order[k]], graph.starts[order[k] + 1]):
            i = position[graph.neighbours[p]]
            if i < k:
                continue
            if first[k] > last_neighbour[i]:
                counts[k] += 1
                counts[i if last_leaf[i] == NONE else _root(ancestors, last_leaf[i])] -= 1
                last_leaf[i] = k
            last_neighbour[i] = k
        if parents[k] != NONE:
            ancestors[k] = parents[k]
    for k in range(size):
        if parents[k] != NONE:
            counts[parents[k]] += counts[k]


@compiled
def _root(ancestors: Integers, k: int) -> int:
    while ancestors[k] != k:
        ancestors[k] = ancestors[ancestors[k]]
        k = ancestors[k]
    return k
