"""Symbolic analysis: where each entry of L is kept, and which entries each elimination changes.

All of L lives in one array. First come the entries of the thin columns, by columns; then their pivots;
then the panels, each by columns:

    supernode    d . .      independent    d d d     a head of `width` rows, or of one
                 l d .                     l l l
                 l l d                     l l l     then one row for each of the rows `below`
                 l l l
"""

from kernelqp.arrays import NONE, Addresses, Integers, Longs, Short
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.ordering import Tree
from kernelqp.linalg.supernodes import Partition, partition
from kernelqp.runtime.compiler import compiled, primitive, vectorised
from kernelqp.runtime.memory import Arena, addresses, clear, integers, longs
from kernelqp.runtime.simd import LANES
from kernelqp.runtime.structs import Struct, struct

# Addresses in L are held in 32 bits.
MAX_ENTRIES = 2**32 - 1
# The fewest entries that are copied into L as one stretch.
SHORTEST_STRETCH = 8


@struct
class Update(Struct):
    """What an earlier panel adds to a later one."""

    source: Short
    top: Short  # the first of the source's rows that is a column of the target…
    columns: Short  # …and how many are


@struct
class Panel(Struct):
    first: int  # of its columns
    width: int
    head: int  # the height of its head
    below: Integers  # its other rows, ascending
    offset: int  # its address in L
    updates: list[Update]
    parent: int  # the first panel that it updates, or NONE
    thin_entries: int  # no later thin entry changes it
    flops: float
    rows_before: int  # the sum of the earlier panels' heights, each with `LANES` to spare


@struct
class Stretch(Struct):
    """Entries that lie side by side both among the matrix's values and in L."""

    source: int
    target: int
    length: int


@struct
class Layout(Struct):
    """Everything about a factorisation that depends on the pattern alone."""

    order: Integers
    entries: int
    thin_starts: Longs  # of each thin column's entries, and their end
    thin_rows: Integers
    thin_updates: Addresses  # those that the thin columns change, in the order that they do
    panels: list[Panel]
    pivots: Addresses  # of each column's pivot
    sources: Addresses  # the matrix's lower half, as places among its values…
    targets: Addresses  # …and as addresses in L…
    stretches: list[Stretch]  # …but for these
    stretch_count: int


@primitive("allocator")
def _new_panels(arena: Arena, count: int) -> list[Panel]:
    raise NotImplementedError


@primitive("allocator")
def _new_updates(arena: Arena, count: int) -> list[Update]:
    raise NotImplementedError


@primitive("allocator")
def _new_stretches(arena: Arena, count: int) -> list[Stretch]:
    raise NotImplementedError


@compiled
def lay_out(arena: Arena, graph: Graph, tree: Tree) -> Layout:
    """For a matrix with this pattern, eliminated in the tree's order. With too many `entries` it is not finished."""
    blocks, layout, size = partition(arena, tree), Layout(arena), len(tree.order)
    position, block_of = integers(arena.scratch, size), integers(arena.scratch, size)
    starts = longs(arena, len(blocks.independent) + 1)
    for block in range(len(blocks.independent)):
        starts[block + 1] = starts[block] + blocks.most_rows[block]
        for k in range(blocks.firsts[block], blocks.firsts[block + 1]):
            position[blocks.order[k]], block_of[k] = k, block
    rows = integers(arena, starts[len(blocks.independent)])
    ends = _find_rows(arena.scratch, graph, blocks, starts, rows)
    _place_blocks(arena, blocks, starts, ends, rows, layout)
    if layout.entries <= MAX_ENTRIES:
        _find_addresses(arena, graph, layout, position)
        _find_updates(arena, layout, block_of)
    clear(arena.scratch)
    return layout


@compiled
def _find_rows(scratch: Arena, graph: Graph, blocks: Partition, starts: Longs, rows: Integers) -> Longs:
    """Write the rows below each block from its start, and return where they end."""
    count, order = len(blocks.independent), blocks.order
    ends, parents, seen = longs(scratch, count), integers(scratch, count), integers(scratch, count)
    of_node = integers(scratch, len(order))
    for block in range(count):
        ends[block], parents[block], seen[block] = starts[block], NONE, NONE
        for node in order[blocks.firsts[block] : blocks.firsts[block + 1]]:
            of_node[node] = block
    for k in range(len(order)):
        own = of_node[order[k]]
        seen[own] = k
        for neighbour in graph.neighbours[graph.starts[order[k]] : graph.starts[order[k] + 1]]:
            block = min(of_node[neighbour], own)
            while seen[block] != k:
                seen[block], rows[ends[block]] = k, k
                ends[block] += 1
                if parents[block] == NONE:
                    parents[block] = own
                block = parents[block]
    return ends


@compiled
def _accumulate(counts: Longs) -> None:
    for k in range(1, len(counts)):
        counts[k] += counts[k - 1]


@compiled
def _place_blocks(arena: Arena, blocks: Partition, starts: Longs, ends: Longs, rows: Integers, layout: Layout) -> None:
    thin, rows_before = blocks.thin, 0
    layout.order, layout.thin_starts, layout.thin_rows = blocks.order, starts[: thin + 1], rows[: starts[thin]]
    layout.panels, layout.entries = _new_panels(arena, len(blocks.independent) - thin), starts[thin] + thin
    for block in range(thin, len(blocks.independent)):
        panel = layout.panels[block - thin]
        panel.first, panel.width = blocks.firsts[block], blocks.firsts[block + 1] - blocks.firsts[block]
        panel.head = 1 if blocks.independent[block] else panel.width
        panel.below, panel.offset, panel.rows_before = rows[starts[block] : ends[block]], layout.entries, rows_before
        layout.entries += panel.width * (panel.head + len(panel.below))
        rows_before += panel.head + len(panel.below) + LANES


@compiled
def note_depths(panel: Panel, depths: Integers) -> None:
    """Write each of the panel's rows' place in its columns."""
    for i in range(panel.head):
        depths[panel.first + i] = i
    for i in range(len(panel.below)):
        depths[panel.below[i]] = panel.head + i


@struct
class _ThinRows(Struct):
    """The thin entries listed by row. Each changes its row's column of L, once for itself and every entry under it."""

    latest: Longs  # for each row, its last entry, or NONE
    earlier: Longs  # for each entry, the one before it in its row
    first_update: Longs


@compiled
def _find_addresses(arena: Arena, graph: Graph, layout: Layout, position: Integers) -> None:
    size, entries, scratch = len(position), len(layout.thin_rows), arena.scratch
    by_row, updates = _ThinRows(scratch), 0
    by_row.latest, by_row.earlier, by_row.first_update = (
        longs(scratch, size),
        longs(scratch, entries),
        longs(scratch, entries + 1),
    )
    for k in range(size):
        by_row.latest[k] = NONE
    for k in range(len(layout.thin_starts) - 1):
        for entry in range(layout.thin_starts[k], layout.thin_starts[k + 1]):
            row = layout.thin_rows[entry]
            by_row.first_update[entry], by_row.earlier[entry], by_row.latest[row] = updates, by_row.latest[row], entry
            updates += layout.thin_starts[k + 1] - entry
    by_row.first_update[entries] = updates

    half, depths, placed = len(graph.neighbours) // 2, integers(scratch, size), 0
    layout.pivots, layout.thin_updates = addresses(arena, size), addresses(arena, updates)
    # One spare place lets every entry be written, and only those of the lower half be counted.
    layout.sources, layout.targets = addresses(arena, half + 1), addresses(arena, half + 1)
    layout.stretches = _new_stretches(arena, size + 1 - len(layout.thin_starts))
    for k in range(len(layout.thin_starts) - 1):
        top, layout.pivots[k] = layout.thin_starts[k], entries + k
        for entry in range(top, layout.thin_starts[k + 1]):
            depths[layout.thin_rows[entry]] = entry - top
        placed = _address_column(graph, layout, position, by_row, depths, k, top, placed)
    for panel in layout.panels:
        note_depths(panel, depths)
        for j in range(panel.width):
            top = panel.offset + j * (panel.head + len(panel.below))
            panel.thin_entries = max(panel.thin_entries, by_row.latest[panel.first + j] + 1)
            layout.pivots[panel.first + j] = top + min(j, panel.head - 1)
            end = _address_column(graph, layout, position, by_row, depths, panel.first + j, top, placed)
            placed = _without_stretch(layout, placed, end)
    layout.sources, layout.targets = layout.sources[:placed], layout.targets[:placed]
    layout.stretches = layout.stretches[: layout.stretch_count]


@vectorised
def _without_stretch(layout: Layout, first: int, end: int) -> int:
    """Make one of a column's entries, if they are one. Returns where the others end."""
    sources, targets, breaks = layout.sources[first:end], layout.targets[first:end], 0
    if len(sources) < SHORTEST_STRETCH or sources[len(sources) - 1] - sources[0] != len(sources) - 1:
        return end
    for i, target in enumerate(targets):
        breaks += int(target != targets[0] + i)
    if breaks:
        return end
    stretch, layout.stretch_count = layout.stretches[layout.stretch_count], layout.stretch_count + 1
    stretch.source, stretch.target, stretch.length = sources[0], targets[0], len(sources)
    return first


@compiled
def _address_column(
    graph: Graph, layout: Layout, position: Integers, by_row: _ThinRows, depths: Integers, k: int, top: int, placed: int
) -> int:
    """Note what is loaded into column k, which begins at `top`, and what the thin columns change in it."""
    for p in range(graph.starts[layout.order[k]], graph.starts[layout.order[k] + 1]):
        row = position[graph.neighbours[p]]
        layout.sources[placed], layout.targets[placed] = p, top + depths[row]
        placed += int(row > k)
    entry = by_row.latest[k]
    while entry != NONE:
        changed = layout.thin_updates[by_row.first_update[entry] : by_row.first_update[entry + 1]]
        changed[0] = layout.pivots[k]
        for i in range(1, len(changed)):
            changed[i] = top + depths[layout.thin_rows[entry + i]]
        entry = by_row.earlier[entry]
    return placed


@compiled
def _find_updates(arena: Arena, layout: Layout, block_of: Integers) -> None:
    """The first pass counts each panel's updates, and the second writes them."""
    panels, thin = layout.panels, len(layout.thin_starts) - 1
    starts, updates = longs(arena.scratch, len(panels) + 2), _new_updates(arena.scratch, 0)
    for writing in range(2):
        ends = starts[1:] if writing else starts[2:]
        for source in range(len(panels)):
            below, i = panels[source].below, 0
            while i < len(below):
                target, top = block_of[below[i]] - thin, i
                while i < len(below) and block_of[below[i]] - thin == target:
                    i += 1
                if writing:
                    update = updates[ends[target]]
                    update.source, update.top, update.columns = source, top, i - top
                    panels[target].flops += 2 * panels[source].width * (i - top) * (len(below) - top)
                ends[target] += 1
        if not writing:
            _accumulate(starts)
            updates = _new_updates(arena, starts[len(panels) + 1])
    for target in range(len(panels)):
        panel = panels[target]
        panel.updates = updates[starts[target] : starts[target + 1]]
        panel.parent = block_of[panel.below[0]] - thin if len(panel.below) else NONE
        panel.flops += panel.width * panel.head * (panel.head + len(panel.below))
