"""The sparse LDLᵀ: thin columns push their updates forward, and each panel pulls in those of earlier panels."""

from kernelqp.arrays import Floats, Longs
from kernelqp.linalg.dense import DenseWorkspace, factor_block, subtract_update
from kernelqp.linalg.pivots import Pivots, accept_pivot
from kernelqp.linalg.symbolic import Layout, Panel, note_depths
from kernelqp.runtime.atomics import wait_for
from kernelqp.runtime.compiler import compiled, vectorised
from kernelqp.runtime.memory import copy, fill


@compiled
def clear_entries(values: Floats, first: int, end: int) -> None:
    fill(values[first:end], 0.0)


@vectorised
def load_entries(layout: Layout, values: Floats, off_diagonal: Floats, first: int, end: int) -> None:
    """Write these entries of the matrix's lower half in L's place."""
    sources, targets = layout.sources[first:end], layout.targets[first:end]
    for p in range(len(sources)):
        values[targets[p]] = off_diagonal[sources[p]]


@compiled
def load_stretches(layout: Layout, values: Floats, off_diagonal: Floats, first: int, end: int) -> None:
    for stretch in layout.stretches[first:end]:
        copy(off_diagonal[stretch.source : stretch.source + stretch.length], values[stretch.target :])


@vectorised
def load_pivots(
    layout: Layout, values: Floats, pivots: Pivots, diagonal: Floats, up: float, down: float, first: int, end: int
) -> None:
    """With the positive ones shifted up and the others down."""
    for k in range(first, end):
        pivot = diagonal[layout.order[k]] + (up if pivots.signs[k] > 0 else -down)
        values[layout.pivots[k]], pivots.magnitudes[k] = pivot, abs(pivot)


@vectorised
def eliminate_thin(layout: Layout, values: Floats, pivots: Pivots, first: int, stop: int, update: int) -> int:
    """These columns' updates start at `update` in `thin_updates`. Returns where they end."""
    for k in range(first, stop):
        inverse, end = accept_pivot(pivots, k, values[layout.pivots[k]]), layout.thin_starts[k + 1]
        for entry in range(layout.thin_starts[k], end):
            multiplier = values[entry] * inverse
            pivots.magnitudes[layout.thin_rows[entry]] += abs(multiplier * values[entry])
            for other in range(entry, end):
                values[layout.thin_updates[update]] -= multiplier * values[other]
                update += 1
            values[entry] = multiplier
    return update


@vectorised
def eliminate_panel(
    layout: Layout, values: Floats, pivots: Pivots, workspace: DenseWorkspace, panel: Panel, finished: Longs, turn: int
) -> None:
    """Each panel that updates it must be `finished` for this turn, which another thread may yet have to do."""
    target, height = values[panel.offset :], panel.head + len(panel.below)
    note_depths(panel, workspace.depths)
    for update in panel.updates:
        source = layout.panels[update.source]
        wait_for(finished, update.source, turn)
        rows, stride = source.below[update.top :], source.head + len(source.below)
        for i in range(len(rows)):
            workspace.places[i] = workspace.depths[rows[i]]
        subtract_update(
            workspace,
            values[source.offset + source.head + update.top :],
            stride,
            pivots.values[source.first : source.first + source.width],
            workspace.places[: len(rows)],
            update.columns,
            target,
            height,
            pivots.magnitudes[panel.first :],
        )
    if panel.head > 1:
        factor_block(workspace, target, height, height, panel.width, pivots, panel.first)
        return
    for k in range(panel.width):
        column = target[k * height : (k + 1) * height]
        inverse = accept_pivot(pivots, panel.first + k, column[0])
        for i in range(1, height):
            column[i] *= inverse
