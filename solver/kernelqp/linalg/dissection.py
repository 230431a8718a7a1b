"""Nested dissection (George, 1973): a separator is eliminated last, after each of its sides in the same way."""

from kernelqp.arrays import Integers
from kernelqp.linalg.coarsening import Level, Random, new_level
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.minimum_fill import minimum_fill
from kernelqp.linalg.separator import LEFT, RIGHT, SEPARATOR, separate
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena, clear, copy, integers
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch, checkpoint

# A part of no more nodes than this is ordered by minimum fill, which does as well there and is quicker.
SMALL_PART = 120


@struct
class Dissection(Struct):
    """Each part is a run of `order`. They are taken from the left, so all before `done` is final."""

    graph: Graph
    order: Integers
    position: Integers  # of each node in the order
    ends: Integers  # of the part that starts at each place, or 0 in a separator
    done: int
    random: Random


@compiled
def dissect(arena: Arena, graph: Graph, watch: Watch) -> Integers:
    """The order of the nodes."""
    found, size = Dissection(arena), len(graph.starts) - 1
    found.order, found.position, found.ends = integers(arena, size), integers(arena, size), integers(arena, size + 1)
    found.graph, found.random, found.ends[0] = graph, Random(arena), size
    for i in range(size):
        found.order[i] = found.position[i] = i
    while found.done < size:
        if not found.ends[found.done]:
            found.done += 1
            continue
        checkpoint(watch)
        level = _subgraph(arena.scratch, found, found.done, found.ends[found.done])
        if len(level.weights) > SMALL_PART:
            _split(arena.scratch, found, level)
        else:
            _finish(arena.scratch, found, level, watch)
        clear(arena.scratch)
    return found.order


@compiled
def _subgraph(scratch: Arena, found: Dissection, first: int, end: int) -> Level:
    graph, nodes, edges = found.graph, found.order[first:end], 0
    for node in nodes:
        edges += graph.starts[node + 1] - graph.starts[node]
    level, edges = new_level(scratch, len(nodes), edges), 0
    for i in range(len(nodes)):
        for neighbour in graph.neighbours[graph.starts[nodes[i]] : graph.starts[nodes[i] + 1]]:
            if first <= found.position[neighbour] < end:
                level.neighbours[edges], level.edge_weights[edges] = found.position[neighbour] - first, 1
                edges += 1
        level.starts[i + 1], level.weights[i] = edges, 1
    level.neighbours, level.total = level.neighbours[:edges], len(nodes)
    return level


@compiled
def _split(scratch: Arena, found: Dissection, level: Level) -> None:
    """The first part becomes its left side, its right side and its separator."""
    sides, order, count = separate(scratch, level, found.random), integers(scratch, len(level.weights)), 0
    found.ends[found.done] = 0
    for side in (LEFT, RIGHT, SEPARATOR):
        first = count
        for i in range(len(sides)):
            if sides[i] == side:
                order[count], count = i, count + 1
        if side != SEPARATOR and first < count:
            found.ends[found.done + first] = found.done + count
    _rearrange(found, order)


@compiled
def _finish(scratch: Arena, found: Dissection, level: Level, watch: Watch) -> None:
    graph = Graph(scratch)
    graph.starts, graph.neighbours = level.starts, level.neighbours
    _rearrange(found, minimum_fill(scratch, graph, watch))
    found.done += len(level.weights)


@compiled
def _rearrange(found: Dissection, order: Integers) -> None:
    """Give the first part this order, which is used up."""
    part = found.order[found.done :]
    for k in range(len(order)):
        order[k] = part[order[k]]
        found.position[order[k]] = found.done + k
    copy(order, part)
