"""Finds a small set of nodes that parts a graph in two: on a coarse copy first, and then refined at each finer one.

Refining is that of Fiduccia and Mattheyses (1982), for nodes. A pass moves the separator's nodes to one side, best
first, and each draws its neighbours on the other side into the separator. It goes on through losses, and is then undone
as far back as its best state.
"""

from kernelqp.arrays import Integers, Longs
from kernelqp.linalg.coarsening import Level, Random, coarsened, draw
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena, copy, integers, longs
from kernelqp.runtime.structs import Struct, struct

LEFT, RIGHT, SEPARATOR = range(3)
# A side may have this share of the weight. Uneven sides often have a much smaller separator.
LARGEST_SIDE = 0.65
# A separator is first grown on about this many nodes, from several seeds.
COARSEST = 60
SEEDS = 2
# The separators of large graphs decide the work. For those, the levels below this share of the nodes are made afresh
# several times, and the best result is kept.
LARGE = 2000
RETRIED_SHARE = 1 / 16
SEPARATOR_TRIES = 3
# A pass ends after this many moves without a gain, for each node of the separator.
IDLE_PASSES = 2


@struct
class _Cut(Struct):
    """Its arrays have room for the finest level, and serve the one in hand."""

    level: Level
    random: Random
    sides: Integers
    weights: Longs  # of the two sides and of the separator
    # The separator's nodes that have yet to move, as a heap. The key is the gain, and then the time of the last change.
    heap: Integers
    keys: Longs
    places: Integers  # of each node in the heap
    count: int
    clock: int
    moves: Integers  # the nodes that a pass has changed, in turn


@compiled
def separate(arena: Arena, level: Level, random: Random) -> Integers:
    """The side of each node."""
    cut, size = _Cut(arena), len(level.weights)
    cut.random, cut.sides, cut.weights = random, integers(arena, size), longs(arena, 3)
    cut.heap, cut.keys, cut.places = integers(arena, size), longs(arena, size), integers(arena, size)
    cut.moves = integers(arena, 2 * size)
    middle = coarsened(arena, level, int(RETRIED_SHARE * size), random) if size >= LARGE else level
    best, least = integers(arena, len(middle.weights)), 2.0 * level.total
    for _ in range(SEPARATOR_TRIES if size >= LARGE else 1):
        _first_cut(arena, cut, coarsened(arena, middle, COARSEST, random))
        _refine_up_to(cut, middle)
        least = _keep_if_better(cut, best, least)
    copy(best, cut.sides)
    _refine_up_to(cut, level)
    return cut.sides


@compiled
def _first_cut(arena: Arena, cut: _Cut, level: Level) -> None:
    cut.level, best, least = level, integers(arena, len(level.weights)), 2.0 * level.total
    for _ in range(SEEDS):
        _grow(cut)
        _refine(cut)
        least = _keep_if_better(cut, best, least)
    copy(best, cut.sides)


@compiled
def _keep_if_better(cut: _Cut, best: Integers, least: float) -> float:
    """Returns the lower of the two costs."""
    _weigh(cut)
    if _cost(cut) < least:
        copy(cut.sides[: len(best)], best)
    return min(least, _cost(cut))


@compiled
def _cost(cut: _Cut) -> float:
    """The separator's weight, and more the less even the sides are, even if it is empty."""
    left, right, separator = cut.weights[LEFT], cut.weights[RIGHT], cut.weights[SEPARATOR]
    unevenness: float = (left - right) / cut.level.total
    return float(separator + 0.5) * (1 + unevenness * unevenness)


@compiled
def _weigh(cut: _Cut) -> None:
    cut.weights[LEFT] = cut.weights[RIGHT] = cut.weights[SEPARATOR] = 0
    for i in range(len(cut.level.weights)):
        cut.weights[cut.sides[i]] += cut.level.weights[i]


@compiled
def _grow(cut: _Cut) -> None:
    """The left side, breadth first from a random node, until it weighs as much as the right."""
    level, sides, queue, size = cut.level, cut.sides, cut.moves, len(cut.level.weights)
    for i in range(size):
        sides[i] = RIGHT
    seed, first, end, lead = draw(cut.random, size), 0, 0, level.total
    while lead > 0:
        if first == end:  # at the start, or a component is used up
            while sides[seed] != RIGHT:
                seed = (seed + 1) % size
            queue[end], end, lead = seed, end + 1, lead - level.weights[seed]
        i, first = queue[first], first + 1
        sides[i], lead = LEFT, lead - level.weights[i]
        for j in level.neighbours[level.starts[i] : level.starts[i + 1]]:
            if sides[j] == RIGHT:
                sides[j], queue[end], end, lead = SEPARATOR, j, end + 1, lead - level.weights[j]


@compiled
def _refine_up_to(cut: _Cut, finest: Level) -> None:
    while cut.level.depth > finest.depth:
        # No node's number is below that of its coarse node.
        for i in range(len(cut.level.of_finer) - 1, -1, -1):
            cut.sides[i] = cut.sides[cut.level.of_finer[i]]
        cut.level = cut.level.finer
        _refine(cut)


@compiled
def _refine(cut: _Cut) -> None:
    """Towards each side in turn, the lighter first, until neither gains."""
    _weigh(cut)
    side, failures = LEFT if cut.weights[LEFT] < cut.weights[RIGHT] else RIGHT, 0
    while failures < 2:
        failures, side = 0 if _pass(cut, side) else failures + 1, 1 - side


@compiled
def _pass(cut: _Cut, side: int) -> bool:
    """Returns whether it gained."""
    level, cut.count, cut.clock = cut.level, 0, 0
    for i in range(len(level.weights)):
        if cut.sides[i] == SEPARATOR:
            _push(cut, i, _gain(cut, i, side))
    patience, least, made, kept, idle = IDLE_PASSES * cut.count, _cost(cut), 0, 0, 0
    while cut.count and idle < patience:
        i = _pop(cut)
        if cut.weights[side] + level.weights[i] > LARGEST_SIDE * level.total:
            break
        made, idle = _move(cut, i, side, made), idle + 1
        if _cost(cut) < least:
            least, kept, idle = _cost(cut), made, 0
    for k in range(made - 1, kept - 1, -1):
        i = cut.moves[k]
        _put(cut, i, SEPARATOR if cut.sides[i] == side else 1 - side)
    return kept > 0


@compiled
def _gain(cut: _Cut, i: int, side: int) -> int:
    """How much lighter the separator would be with this node of it on that side."""
    level = cut.level
    gain: int = level.weights[i]
    for j in level.neighbours[level.starts[i] : level.starts[i + 1]]:
        gain -= level.weights[j] * int(cut.sides[j] == 1 - side)
    return gain


@compiled
def _move(cut: _Cut, i: int, side: int, made: int) -> int:
    """Returns how many changes the pass has now made."""
    level = cut.level
    _put(cut, i, side)
    cut.moves[made], made = i, made + 1
    for j in level.neighbours[level.starts[i] : level.starts[i + 1]]:
        if cut.sides[j] != 1 - side:
            continue
        for k in level.neighbours[level.starts[j] : level.starts[j + 1]]:
            if cut.sides[k] == SEPARATOR:
                _raise(cut, k, cut.places[k], cut.keys[cut.places[k]] + (level.weights[j] << 32))
        _put(cut, j, SEPARATOR)
        _push(cut, j, _gain(cut, j, side))
        cut.moves[made], made = j, made + 1
    return made


@compiled
def _put(cut: _Cut, i: int, side: int) -> None:
    cut.weights[cut.sides[i]] -= cut.level.weights[i]
    cut.weights[side] += cut.level.weights[i]
    cut.sides[i] = side


@compiled
def _push(cut: _Cut, i: int, gain: int) -> None:
    cut.count, cut.clock = cut.count + 1, cut.clock + 1
    _raise(cut, i, cut.count - 1, (gain << 32) + cut.clock)


@compiled
def _raise(cut: _Cut, i: int, place: int, key: int) -> None:
    while place and cut.keys[(place - 1) >> 1] < key:
        above = (place - 1) >> 1
        _seat(cut, cut.heap[above], place, cut.keys[above])
        place = above
    _seat(cut, i, place, key)


@compiled
def _pop(cut: _Cut) -> int:
    best: int = cut.heap[0]
    cut.count -= 1
    last, key, place = cut.heap[cut.count], cut.keys[cut.count], 0
    while 2 * place + 1 < cut.count:
        below = 2 * place + 1
        below += int(cut.keys[below + 1] > cut.keys[below])
        if cut.keys[below] <= key:
            break
        _seat(cut, cut.heap[below], place, cut.keys[below])
        place = below
    _seat(cut, last, place, key)
    return best


@compiled
def _seat(cut: _Cut, i: int, place: int, key: int) -> None:
    cut.heap[place], cut.keys[place], cut.places[i] = i, key, place
