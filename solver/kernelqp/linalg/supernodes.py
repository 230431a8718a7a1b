"""Groups the columns of L into the blocks that are factorised together.

Short columns at the bottom of the tree are *thin*: they come first, and are eliminated one at a time. The rest form
*panels*, which are stored dense. A panel is a supernode, with some zeros accepted for the sake of width, or a run of
*independent* columns: siblings with much the same rows, such as the variables under a dense block of constraints.
"""

from kernelqp.arrays import NONE, Flags, Integers
from kernelqp.linalg.ordering import Tree
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.memory import Arena, flags, integers
from kernelqp.runtime.structs import Struct, struct

# Up to this many entries, a column's updates are cheaper from a list of addresses than through a dense block.
THIN_COUNT = 12
# Thin columns are reordered among this many, whose entries stay in the cache…
WINDOW = 2048
# …or among all, where they form chains this long, of which a window would hold only one.
TALL = 512
# Wide enough for the processor's full rate, and narrow enough that the unused half of a diagonal block costs little.
PANEL_WIDTH = 120


@struct
class Partition(Struct):
    """Block b is the columns `firsts[b]` up to `firsts[b + 1]` of `order`. The first `thin` are single thin columns."""

    order: Integers
    firsts: Integers
    independent: Flags
    most_rows: Integers  # below each block
    thin: int


@compiled
def partition(arena: Arena, tree: Tree) -> Partition:
    """The tree's columns, renumbered into blocks. Every column still comes before its parent."""
    order, parents, counts, size, scratch = tree.order, tree.parents, tree.counts, len(tree.order), arena.scratch
    widths, leaders, wide_children = integers(scratch, size), integers(scratch, size), integers(scratch, size)
    places, work, independent_group = integers(scratch, size), integers(scratch, size), flags(scratch, size)
    thin = 0
    for k in range(size):
        leaders[k] = k
        if counts[k] <= THIN_COUNT and not wide_children[k]:
            thin += 1
            continue
        widths[k] = 1
        if parents[k] != NONE:
            wide_children[parents[k]] += 1
    _group_siblings(parents, counts, wide_children, widths, leaders, independent_group, places, work)
    _amalgamate(parents, counts, widths, leaders, independent_group, places, work)

    firsts, independent, most_rows = integers(scratch, size + 1), flags(scratch, size), integers(scratch, size)
    blocks = column = thin
    for k in range(size):
        if widths[k] and leaders[k] == k:
            places[k] = column
            panels = (widths[k] + PANEL_WIDTH - 1) // PANEL_WIDTH
            for panel in range(panels):
                firsts[blocks], independent[blocks] = column + panel * widths[k] // panels, independent_group[k]
                later = widths[k] - (panel + 1) * widths[k] // panels
                most_rows[blocks] = counts[parents[k]] + 1 if independent_group[k] else counts[k] + later
                blocks += 1
            column += widths[k]
    firsts[blocks] = size

    for k in range(size - 1, -1, -1):
        leaders[k] = leaders[leaders[k]]
    renumbered, thin_columns, column = integers(arena, size), work[:thin], 0
    for k in range(size):
        if widths[k]:
            renumbered[places[leaders[k]]] = order[k]
            places[leaders[k]] += 1
        else:
            thin_columns[column] = k
            column += 1
    _interleave(scratch, tree, widths, thin_columns, renumbered)
    for k in range(thin):
        firsts[k], most_rows[k], renumbered[k] = k, counts[renumbered[k]], order[renumbered[k]]
    found = Partition(scratch)
    found.order, found.firsts, found.thin = renumbered, firsts[: blocks + 1], thin
    found.independent, found.most_rows = independent[:blocks], most_rows[:blocks]
    return found


@compiled
def _interleave(scratch: Arena, tree: Tree, widths: Integers, columns: Integers, order: Integers) -> None:
    """Write the thin columns, each window's by their height in the tree and then by their length.

    Neighbours then seldom wait for each other's results, and the processor can foresee where their loops end.
    """
    heights = integers(scratch, len(tree.order))
    tallest = _greatest_height(tree, columns, heights)
    width = len(columns) if tallest > TALL else WINDOW
    keys = integers(scratch, min(len(columns), 2 * width))
    places, first = integers(scratch, (tallest + 1) * (THIN_COUNT + 1) + 1), 0
    while first < len(columns):
        window, end = _window(tree, widths, columns[first:], width), 0
        for i in range(len(window)):
            k, parent = window[i], tree.parents[window[i]]
            if parent != NONE and parent <= window[len(window) - 1]:
                heights[parent] = max(heights[parent], heights[k] + 1)
            keys[i] = heights[k] * (THIN_COUNT + 1) + tree.counts[k]
            places[keys[i] + 1] += 1
            end = max(end, keys[i] + 2)
        for key in range(1, end):
            places[key] += places[key - 1]
        for i in range(len(window)):
            order[first + places[keys[i]]] = window[i]
            places[keys[i]] += 1
        for key in range(end):
            places[key] = 0
        first += len(window)


@compiled
def _window(tree: Tree, widths: Integers, columns: Integers, width: int) -> Integers:
    """Up to the end of a tree of thin columns, if that is near. Threads can then take it apart from the next."""
    reach = NONE
    for i in range(min(len(columns) - 1, 2 * width)):
        parent = tree.parents[columns[i]]
        reach = max(reach, parent if parent != NONE and not widths[parent] else NONE)
        if i + 1 >= width and reach <= columns[i]:
            return columns[: i + 1]
    return columns[:width]


@compiled
def _greatest_height(tree: Tree, columns: Integers, zeros: Integers) -> int:
    tallest = 0
    for k in columns:
        height, zeros[k], parent = zeros[k], 0, tree.parents[k]
        tallest = max(tallest, height)
        if parent != NONE:
            zeros[parent] = max(zeros[parent], height + 1)
    return tallest


@compiled
def _group_siblings(
    parents: Integers,
    counts: Integers,
    wide_children: Integers,
    widths: Integers,
    leaders: Integers,
    independent: Flags,
    last_member: Integers,
    members: Integers,
) -> None:
    """Gather the children that have only thin columns below them and fill most of their parent's height."""
    for k in range(len(parents)):
        parent = parents[k]
        if widths[k] and parent != NONE and not wide_children[k] and 2 * counts[k] > counts[parent]:
            if members[parent]:
                leaders[last_member[parent]] = k
                widths[k] += widths[last_member[parent]]
                independent[k] = True
            last_member[parent] = k
            members[parent] += 1


@compiled
def _amalgamate(
    parents: Integers,
    counts: Integers,
    widths: Integers,
    leaders: Integers,
    independent: Flags,
    first_child: Integers,
    next_sibling: Integers,
) -> None:
    """From the leaves up, merge a child's supernode into its parent's wherever one block is cheaper than two."""
    for k in range(len(parents)):
        first_child[k] = NONE
    for k in range(len(parents)):
        child = first_child[k]
        while child != NONE:
            apart = _nanoseconds(widths[child], counts[child]) + _nanoseconds(widths[k], counts[k])
            if _nanoseconds(widths[child] + widths[k], counts[k]) <= apart:
                leaders[child] = k
                widths[k] += widths[child]
            child = next_sibling[child]
        parent = parents[k]
        if widths[k] and parent != NONE and leaders[k] == k and not independent[k]:
            # The tallest child is tried first, as it brings the fewest zeros.
            head = first_child[parent]
            if head == NONE or counts[k] >= counts[head]:
                next_sibling[k], first_child[parent] = head, k
            else:
                next_sibling[k], next_sibling[head] = next_sibling[head], k


@compiled
def _nanoseconds(width: int, rows: int) -> float:
    """A model of one iteration's time in a supernode: overhead, scattering its update, flops, and the solves."""
    w, r = float(width), float(rows)
    return 150 + 15 * r + 0.5 * r * r + 0.05 * w * (r * r + w * r + w * w / 3) + 6.0 * w * (r + w / 2)
