"""An ordering by least fill: the approximate degrees of Amestoy, Davis and Duff (1996), with the score of mean fill
of Rothberg and Eisenstat (1998). On large problems that leaves about half the work that the least degree would.

An eliminated node becomes an *element*, which stands for the clique of its neighbours. Each *variable* (a node not
yet eliminated) lists its elements and then the variables that it still touches directly. Variables with the same
list are merged into one, whose weight counts them.
"""

import math

from kernelqp.arrays import NONE, Addresses, Integers, Short
from kernelqp.linalg.graph import Graph
from kernelqp.runtime.compiler import compiled, primitive
from kernelqp.runtime.memory import Arena, copy, integers
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch, checkpoint

# A node's list is visited once for each of its neighbours. So a node is ordered last, without a search, if it has
# more neighbours than this many times the root of the size…
DENSE_DEGREE = 10.0
# …or this many times the mean, while its visits would cost more than it adds to a dense block at the end.
OUTSTANDING = 2.5
VISITS_PER_FLOP = 2.0
# In a graph with at least one edge in this many, every node is.
DENSE_GRAPH = 3
# Scores are whole numbers, with this many to a unit of degree.
SCORE_STEPS = 2.0
# A node of at most this degree waits for one other of its score. A chain is then eliminated from both ends in turn,
# which the processor can work on at once.
CHAIN_DEGREE = 4
# 2³² over the golden ratio, which spreads near sums far apart.
_SCRAMBLE = 2654435769
# About a millisecond: the entries of lists that are visited between two looks at the clock.
VISITS_PER_CHECKPOINT = 100_000


@struct
class _Node(Struct):
    start: int  # of its list in the pool
    mark: int  # of an element: 0 once absorbed; else the stamp plus its weight outside the pivot
    length: Short
    elements: Short  # how many of its list are elements
    weight: Short  # 0 once it is no variable; negated while it is in the pivot's element
    degree: Short  # of an element: the weight of its variables
    score: Short
    next: Short  # in the list of its score, or of its hash
    previous: Short  # or its hash, while it is in the pivot's element
    follower: Short  # the next node that is eliminated together with it
    last_follower: Short


@primitive("allocator")
def _new_nodes(arena: Arena, count: int) -> list[_Node]:
    raise NotImplementedError


@compiled
def minimum_fill(arena: Arena, graph: Graph, watch: Watch) -> Integers:
    """The order of the nodes, with the dense ones last."""
    # Among the dense nodes, lowest degree first condenses a dense block of constraints to its smaller side.
    order = _by_degree(arena, graph)
    if len(graph.neighbours) * DENSE_GRAPH < len(order) ** 2:
        _order_sparse_nodes(arena, graph, order, watch)
    return order


@compiled
def _by_degree(scratch: Arena, graph: Graph) -> Integers:
    starts, size = graph.starts, len(graph.starts) - 1
    order, places = integers(scratch, size), integers(scratch, size + 1)
    for i in range(size):
        places[starts[i + 1] - starts[i] + 1] += 1
    for degree in range(size):
        places[degree + 1] += places[degree]
    for i in range(size):
        order[places[starts[i + 1] - starts[i]]] = i
        places[starts[i + 1] - starts[i]] += 1
    return order


@compiled
def _dense_degree(starts: Addresses, by_degree: Integers) -> int:
    """The most neighbours that a node may have, and not be dense."""
    size = len(by_degree)
    limit, outstanding = int(DENSE_DEGREE * math.sqrt(size)), OUTSTANDING * (starts[size] / size + 8)
    for count in range(1, size):
        node = by_degree[size - count]
        degree: int = starts[node + 1] - starts[node]
        if degree < outstanding or count * count > VISITS_PER_FLOP * degree * degree:
            return min(limit, degree)
    return limit


@compiled
def _order_sparse_nodes(arena: Arena, graph: Graph, order: Integers, watch: Watch) -> None:
    size = len(order)
    nodes, pool = _new_nodes(arena, size), integers(arena, 2 * len(graph.neighbours) + size)
    by_score, by_hash = integers(arena, size + 1), integers(arena, size)
    free, total = _load(graph, _dense_degree(graph.starts, order), nodes, pool, by_score, by_hash)
    lowest, visits, placed, stamp = 0, 0, 0, 2
    while placed < total:
        if visits > VISITS_PER_CHECKPOINT:
            checkpoint(watch)
            visits = 0
        while by_score[lowest] == NONE:
            lowest += 1
        pivot = by_score[lowest]
        if free + size > len(pool):
            larger = integers(arena, 2 * len(pool))
            copy(pool[:free], larger)
            pool = larger
        _unlink(nodes, by_score, pivot)
        remaining = total - placed - nodes[pivot].weight
        free = _form_element(nodes, pool, by_score, pivot, free)
        members = pool[nodes[pivot].start : free]
        visits += _weigh_elements(nodes, pool, members, stamp)
        remaining -= _update_variables(nodes, pool, by_hash, pivot, members, stamp)
        stamp = _merge_twins(nodes, pool, by_hash, members, stamp + size + 1)
        lowest = min(lowest, _requeue(nodes, by_score, pivot, members, remaining))
        free = nodes[pivot].start + nodes[pivot].length
        while pivot != NONE:
            order[placed] = pivot
            placed += 1
            pivot = nodes[pivot].follower


@compiled
def _load(
    graph: Graph, dense_degree: int, nodes: list[_Node], pool: Integers, by_score: Integers, by_hash: Integers
) -> tuple[int, int]:
    """Fill the lists, leaving dense nodes out. Returns the pool's first free place and the number of variables."""
    starts, size = graph.starts, len(nodes)
    by_score[size] = NONE
    for i in range(size):
        by_score[i] = by_hash[i] = NONE
        nodes[i].weight = 1 if starts[i + 1] - starts[i] <= dense_degree else 0
    free = total = 0
    for i in range(size):
        node = nodes[i]
        node.start, node.mark, node.elements, node.follower, node.last_follower = free, 1, 0, NONE, i
        if node.weight:
            for p in range(starts[i], starts[i + 1]):
                pool[free] = graph.neighbours[p]
                free += nodes[graph.neighbours[p]].weight
            node.length = node.degree = free - node.start
            node.score = _score(node, 0, size)
            total += 1
    for i in range(size - 1, -1, -1):
        if nodes[i].weight:
            _link(nodes, by_score, i)
    return free, total


@compiled
def _score(node: _Node, joined: int, most: int) -> int:
    """The root of the fill per variable that it stands for, when this many neighbours are joined already."""
    pairs = node.degree * (node.degree - 1) - joined * (joined - 1)
    return min(int(SCORE_STEPS * math.sqrt(max(pairs, 0) / node.weight) + 0.5), most)


@compiled
def _link(nodes: list[_Node], by_score: Integers, i: int) -> None:
    node, first = nodes[i], by_score[nodes[i].score]
    if node.degree <= CHAIN_DEGREE and first != NONE:
        node.previous, node.next = first, nodes[first].next
        nodes[first].next = i
    else:
        node.previous, node.next = NONE, first
        by_score[node.score] = i
    if node.next != NONE:
        nodes[node.next].previous = i


@compiled
def _unlink(nodes: list[_Node], by_score: Integers, i: int) -> None:
    node = nodes[i]
    if node.next != NONE:
        nodes[node.next].previous = node.previous
    if node.previous != NONE:
        nodes[node.previous].next = node.next
    else:
        by_score[node.score] = node.next


@compiled
def _follow(nodes: list[_Node], leader: int, i: int) -> None:
    """Have i and its followers eliminated together with the leader."""
    nodes[nodes[leader].last_follower].follower = i
    nodes[leader].last_follower = nodes[i].last_follower
    nodes[i].weight = 0


@compiled
def _form_element(nodes: list[_Node], pool: Integers, by_score: Integers, pivot: int, free: int) -> int:
    """Make the pivot an element: the union of its variables and of its elements, which it absorbs."""
    node = nodes[pivot]
    node.weight, first, weight = 0, free, 0
    for k in range(node.elements + 1):
        if k < node.elements:
            element = nodes[pool[node.start + k]]
            variables = pool[element.start : element.start + element.length]
            element.mark = 0
        else:
            variables = pool[node.start + k : node.start + node.length]
        for i in variables:
            if nodes[i].weight > 0:
                weight += nodes[i].weight
                nodes[i].weight = -nodes[i].weight
                _unlink(nodes, by_score, i)
                pool[free] = i
                free += 1
    node.start, node.degree, node.mark = first, weight, 1
    return free


@compiled
def _weigh_elements(nodes: list[_Node], pool: Integers, members: Integers, stamp: int) -> int:
    """For each element that meets the pivot's, find the weight of its variables outside it.

    Returns the length of the members' lists, by which the time of this pivot is judged.
    """
    length = 0
    for i in members:
        node = nodes[i]
        length += node.length
        for e in pool[node.start : node.start + node.elements]:
            element = nodes[e]
            if element.mark >= stamp:
                element.mark += node.weight
            elif element.mark:
                element.mark = stamp + element.degree + node.weight
    return length


@compiled
def _update_variables(
    nodes: list[_Node], pool: Integers, by_hash: Integers, pivot: int, members: Integers, stamp: int
) -> int:
    """Prune each member's list and bound its degree outside the pivot. Returns the weight eliminated on the way."""
    eliminated = 0
    for i in members:
        node = nodes[i]
        own = pool[node.start : node.start + node.length]
        kept = degree = checksum = 0
        for e in own[: node.elements]:
            if nodes[e].mark > stamp:
                degree += nodes[e].mark - stamp
                checksum += e
                own[kept] = e
                kept += 1
            else:
                nodes[e].mark = 0
        elements = kept
        for j in own[node.elements :]:
            if nodes[j].weight > 0:
                degree += nodes[j].weight
                checksum += j
                own[kept] = j
                kept += 1
        if kept == 0:
            eliminated -= node.weight
            _follow(nodes, pivot, i)
            continue
        # There is room: the list has lost the pivot as a variable, or an element that the pivot absorbed.
        own[kept] = own[elements]
        own[elements] = own[0]
        own[0] = pivot
        node.elements, node.length, node.degree = elements + 1, kept + 1, min(node.degree, degree)
        node.previous = ((checksum & 0x7FFFFFFF) * _SCRAMBLE & 0xFFFFFFFF) * len(by_hash) >> 32
        node.next = by_hash[node.previous]
        by_hash[node.previous] = i
    nodes[pivot].degree -= eliminated
    return eliminated


@compiled
def _merge_twins(nodes: list[_Node], pool: Integers, by_hash: Integers, members: Integers, stamp: int) -> int:
    """Merge the members whose lists are equal. Returns a stamp above every mark."""
    for member in members:
        if nodes[member].weight == 0:
            continue
        i = by_hash[nodes[member].previous]
        by_hash[nodes[member].previous] = NONE
        while i != NONE and nodes[i].next != NONE:
            node = nodes[i]
            if node.weight:
                for k in pool[node.start + 1 : node.start + node.length]:
                    nodes[k].mark = stamp
                j = node.next
                while j != NONE:
                    if nodes[j].weight and _is_twin(nodes, pool, i, j, stamp):
                        node.weight += nodes[j].weight
                        _follow(nodes, i, j)
                    j = nodes[j].next
                stamp += 1
            i = node.next
    return stamp


@compiled
def _is_twin(nodes: list[_Node], pool: Integers, i: int, j: int, stamp: int) -> bool:
    other = nodes[j]
    if other.length != nodes[i].length or other.elements != nodes[i].elements:
        return False
    k = 1
    while k < other.length and nodes[pool[other.start + k]].mark == stamp:
        k += 1
    return k == other.length


@compiled
def _requeue(nodes: list[_Node], by_score: Integers, pivot: int, members: Integers, remaining: int) -> int:
    """Put the members that are left back under their new scores. Returns the lowest of these."""
    kept, lowest = 0, len(nodes)
    for i in members:
        node = nodes[i]
        if node.weight:
            node.weight = -node.weight
            node.degree = min(node.degree + nodes[pivot].degree, remaining) - node.weight
            node.score = _score(node, nodes[pivot].degree - node.weight, len(nodes))
            _link(nodes, by_score, i)
            lowest = min(lowest, node.score)
            members[kept] = i
            kept += 1
    nodes[pivot].length = kept
    return lowest
