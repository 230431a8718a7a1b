"""Makes a graph smaller and keeps its shape, by merging nodes in pairs along heavy edges (Karypis and Kumar, 1998)."""

from kernelqp.arrays import NONE, Addresses, Integers
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena, addresses, integers
from kernelqp.runtime.structs import Struct, struct

# Merging ends at a level that keeps more than this share of the nodes.
STUCK = 0.9
# No node grows heavier than this many times the mean that is aimed at, so that two sides can still be balanced.
HEAVIEST = 1.5
# Nodes are visited at random within runs of this many, whose lists stay in the cache.
SHUFFLED_RUN = 4096


@struct
class Level(Struct):
    """A graph whose nodes and edges each stand for as many of the finest level's as their weights say."""

    starts: Addresses
    neighbours: Integers
    edge_weights: Integers
    weights: Integers
    total: int  # of the weights
    depth: int  # 0 for the finest
    finer: "Level"
    of_finer: Integers  # the node here of each one there


@struct
class Random(Struct):
    """The same numbers in every run, so that a problem always gets the same order."""

    state: int


@compiled
def draw(random: Random, count: int) -> int:
    """One of the first `count` whole numbers, by Park and Miller's generator."""
    random.state = (random.state + 1) * 48271 % 2147483647
    return random.state * count >> 31


@compiled
def new_level(arena: Arena, size: int, edges: int) -> Level:
    level = Level(arena)
    level.starts, level.weights = addresses(arena, size + 1), integers(arena, size)
    level.neighbours, level.edge_weights = integers(arena, edges), integers(arena, edges)
    return level


@compiled
def coarsened(arena: Arena, level: Level, size: int, random: Random) -> Level:
    """The first level below this one that has no more nodes than `size`, or than merging can bring it to."""
    heaviest = int(HEAVIEST * level.total / size) + 1
    while len(level.weights) > size:
        level = _contracted(arena, level, _partners(arena, level, heaviest, random))
        if len(level.weights) > STUCK * len(level.finer.weights):
            break
    return level


@compiled
def _partners(arena: Arena, level: Level, heaviest: int, random: Random) -> Integers:
    """A node that stays alone is its own."""
    starts, weights, size, isolated = level.starts, level.weights, len(level.weights), NONE
    partners, visits = integers(arena, size), integers(arena, size)
    for i in range(size):
        other = i - draw(random, i % SHUFFLED_RUN + 1)
        partners[i], visits[i] = NONE, visits[other]
        visits[other] = i
    for i in visits:
        if partners[i] != NONE:
            continue
        partner, heaviest_edge, room = i, 0, heaviest - weights[i]
        for p in range(starts[i], starts[i + 1]):
            j = level.neighbours[p]
            if level.edge_weights[p] > heaviest_edge and partners[j] == NONE and weights[j] <= room:
                partner, heaviest_edge = j, level.edge_weights[p]
        if starts[i] == starts[i + 1]:
            partner, isolated = (isolated, NONE) if isolated != NONE and weights[isolated] <= room else (i, i)
        partners[i], partners[partner] = partner, i
    return partners


@compiled
def _contracted(arena: Arena, fine: Level, partners: Integers) -> Level:
    of_finer, size = integers(arena, len(partners)), 0
    for i in range(len(partners)):
        if partners[i] >= i:
            of_finer[i] = of_finer[partners[i]] = size
            size += 1
    coarse, places, end = new_level(arena, size, fine.starts[len(partners)]), addresses(arena, size), 0
    coarse.finer, coarse.of_finer, coarse.depth, coarse.total = fine, of_finer, fine.depth + 1, fine.total
    for i in range(len(partners)):
        if partners[i] >= i:
            end = _add_node(coarse, i, places, end)
            if partners[i] != i:
                end = _add_node(coarse, partners[i], places, end)
            coarse.starts[of_finer[i] + 1] = end
    return coarse


@compiled
def _add_node(coarse: Level, i: int, places: Addresses, end: int) -> int:
    """Of the finer level, to the last list, which has this end. `places` tells where each node last was, plus 1."""
    fine, own = coarse.finer, coarse.of_finer[i]
    first = coarse.starts[own]
    coarse.weights[own] += fine.weights[i]
    for p in range(fine.starts[i], fine.starts[i + 1]):
        j = coarse.of_finer[fine.neighbours[p]]
        if j != own:
            is_new = places[j] <= first
            end += int(is_new)
            places[j] = place = end if is_new else places[j]
            coarse.neighbours[place - 1] = j
            coarse.edge_weights[place - 1] += fine.edge_weights[p]
    return end
