"""LDLᵀ on dense blocks, which are stored by columns. Each array has `LANES` spare entries after its last block."""

from typing import TypeAlias

from kernelqp.arrays import Floats, Integers
from kernelqp.linalg.pivots import Pivots, accept_pivot
from kernelqp.linalg.supernodes import PANEL_WIDTH
from kernelqp.runtime.compiler import compiled, entry, vectorised
from kernelqp.runtime.memory import Arena, floats, integers
from kernelqp.runtime.simd import (
    LANES,
    Lanes,
    broadcast,
    lanes_at,
    minus,
    plus,
    registers,
    set_first_lanes,
    set_lanes,
    times,
)
from kernelqp.runtime.structs import Struct, struct
from kernelqp.runtime.watch import Watch, checkpoint

# A tile has LANES rows and this many columns. It fills the registers of most processors, and AVX-512 holds three.
TILE = 6
Tile: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]
# Rows are taken in bands that fit the cache, and are first copied side by side if they serve this many columns.
BAND = 18 * LANES
WORTH_COPYING = 5 * TILE


@struct
class DenseWorkspace(Struct):
    """One thread's work arrays."""

    counting: Integers  # 0, 1, 2, …
    depths: Integers
    places: Integers
    weights: Floats
    rows: Floats
    tile: Floats


@entry
def new_dense_workspace(arena: Arena, size: int) -> DenseWorkspace:
    """For a matrix of this order."""
    workspace, width = DenseWorkspace(arena), min(size, PANEL_WIDTH)
    workspace.counting, workspace.depths, workspace.places = (
        integers(arena, size),
        integers(arena, size),
        integers(arena, size),
    )
    workspace.weights, workspace.rows = (
        floats(arena, (width + TILE) * width + LANES),
        floats(arena, BAND * width if width >= WORTH_COPYING else 0),
    )
    workspace.tile = floats(arena, LANES * TILE)
    for k in range(size):
        workspace.counting[k] = k
    return workspace


@vectorised
def subtract_update(
    workspace: DenseWorkspace,
    source: Floats,
    stride: int,
    pivots: Floats,
    places: Integers,
    columns: int,
    target: Floats,
    height: int,
    magnitudes: Floats,
) -> None:
    """Subtract the first columns of LDLᵀ, from their diagonal down, where L is the source and D the pivots.

    The source's rows have these places in the target, whose columns' magnitudes gain the sizes of their terms.
    """
    width, count = len(pivots), len(places)
    _weigh(workspace, source, stride, pivots, places[:columns], magnitudes)
    for top in range(0, count, BAND):
        end = min(top + BAND, count)
        is_copied = min(columns, end) >= WORTH_COPYING
        if is_copied:
            _copy_rows(source[top:], stride, end - top, width, workspace.rows)
        rows, down, across = (workspace.rows, width, LANES) if is_copied else (source[top:], 1, stride)
        for j in range(0, min(columns, end), TILE):
            weights, own, i = (
                workspace.weights[j * width : (j + TILE) * width],
                places[j : min(j + TILE, columns)],
                max(top, j & -LANES),
            )
            while registers() > 3 * TILE and i + 2 * LANES < end:
                for k, tile in enumerate(_three_tiles(rows[(i - top) * down :], LANES * down, across, weights)):
                    _subtract_tile(tile, places[i + k * LANES :], own, target, height, workspace.tile)
                i += 3 * LANES
            for last in range(i, end, LANES):
                tile = _one_tile(rows[(last - top) * down :], across, weights)
                _subtract_tile(tile, places[last:], own, target, height, workspace.tile)


@compiled
def _copy_rows(source: Floats, stride: int, count: int, width: int, rows: Floats) -> None:
    for k in range(width):
        for i in range(0, count, LANES):
            set_lanes(rows, i * width + k * LANES, lanes_at(source, k * stride + i))


@vectorised
def _weigh(
    workspace: DenseWorkspace, source: Floats, stride: int, pivots: Floats, places: Integers, magnitudes: Floats
) -> None:
    """Write the top rows of LD, tile by tile."""
    for j in range(0, len(places), TILE):
        weights, sizes = workspace.weights[j * len(pivots) :], broadcast(0.0)
        for k in range(len(pivots)):
            entries = lanes_at(source, k * stride + j)
            set_lanes(weights, k * TILE, times(entries, broadcast(pivots[k])))
            sizes = plus(sizes, times(times(entries, entries), broadcast(abs(pivots[k]))))
        set_lanes(workspace.tile, 0, sizes)
        for i in range(min(TILE, len(places) - j)):
            magnitudes[places[j + i]] += workspace.tile[i]


@vectorised
def _one_tile(rows: Floats, across: int, weights: Floats) -> Tile:
    zeros = broadcast(0.0)
    tile = (zeros, zeros, zeros, zeros, zeros, zeros)
    for k in range(len(weights) // TILE):
        tile = _plus_products(tile, lanes_at(rows, k * across), weights[k * TILE :])
    return tile


@vectorised
def _three_tiles(rows: Floats, down: int, across: int, weights: Floats) -> tuple[Tile, Tile, Tile]:
    """One under the other, so that each weight is read once for all."""
    zeros = broadcast(0.0)
    first = second = third = (zeros, zeros, zeros, zeros, zeros, zeros)
    for k in range(len(weights) // TILE):
        first = _plus_products(first, lanes_at(rows, k * across), weights[k * TILE :])
        second = _plus_products(second, lanes_at(rows, k * across + down), weights[k * TILE :])
        third = _plus_products(third, lanes_at(rows, k * across + 2 * down), weights[k * TILE :])
    return first, second, third


@vectorised
def _plus_products(tile: Tile, a: Lanes, b: Floats) -> Tile:
    return (
        plus(tile[0], times(a, broadcast(b[0]))),
        plus(tile[1], times(a, broadcast(b[1]))),
        plus(tile[2], times(a, broadcast(b[2]))),
        plus(tile[3], times(a, broadcast(b[3]))),
        plus(tile[4], times(a, broadcast(b[4]))),
        plus(tile[5], times(a, broadcast(b[5]))),
    )


@vectorised
def _subtract_tile(tile: Tile, rows: Integers, columns: Integers, target: Floats, height: int, spare: Floats) -> None:
    """From the first of these rows."""
    if len(rows) >= LANES and rows[LANES - 1] - rows[0] == LANES - 1:
        for j in range(TILE):
            if j < len(columns):
                top = columns[j] * height + rows[0]
                set_lanes(target, top, minus(lanes_at(target, top), tile[j]))
        return
    for j in range(TILE):
        set_lanes(spare, j * LANES, tile[j])
    for j in range(len(columns)):
        column = target[columns[j] * height :]
        for i in range(min(len(rows), LANES)):
            column[rows[i]] -= spare[j * LANES + i]


@vectorised
def factor_block(
    workspace: DenseWorkspace, block: Floats, stride: int, height: int, width: int, pivots: Pivots, first: int
) -> None:
    """Eliminate a block whose top is square, a tile's width at a time. Its pivots are numbered from `first`."""
    for done in range(0, width, TILE):
        count, strip = min(TILE, width - done), block[done * (stride + 1) :]
        if done:
            earlier, places = pivots.values[first : first + done], workspace.counting[: height - done]
            subtract_update(
                workspace,
                block[done:],
                stride,
                earlier,
                places,
                count,
                strip,
                stride,
                pivots.magnitudes[first + done :],
            )
        _factor_corner(strip, stride, count, pivots, first + done, workspace.tile)
        _eliminate_below(
            strip[count:], stride, height - done - count, count, workspace.tile, pivots.inverses[first + done :]
        )


@vectorised
def _factor_corner(strip: Floats, stride: int, count: int, pivots: Pivots, first: int, weights: Floats) -> None:
    """Eliminate the strip's square top, and write its rows of LD to the weights."""
    for k in range(count):
        inverse = accept_pivot(pivots, first + k, strip[k * stride + k])
        for j in range(k + 1, count):
            weights[j * TILE + k] = entry = strip[k * stride + j]
            strip[k * stride + j] = multiplier = entry * inverse
            pivots.magnitudes[first + j] += abs(multiplier * entry)
            for i in range(k + 1, j + 1):
                strip[i * stride + j] -= multiplier * weights[i * TILE + k]


@vectorised
def _eliminate_below(strip: Floats, stride: int, height: int, count: int, weights: Floats, inverses: Floats) -> None:
    for k in range(count):
        column = strip[k * stride :]
        for i in range(0, height, LANES):
            entries = lanes_at(column, i)
            for j in range(k):
                entries = minus(entries, times(lanes_at(strip, j * stride + i), broadcast(weights[k * TILE + j])))
            set_first_lanes(column[i:height], times(entries, broadcast(inverses[k])))


@compiled
def factor_whole(workspace: DenseWorkspace, matrix: Floats, size: int, pivots: Pivots, watch: Watch) -> None:
    """Eliminate a square matrix, from its lower half."""
    for first in range(0, size, PANEL_WIDTH):
        width, block, places = (
            min(PANEL_WIDTH, size - first),
            matrix[first * (size + 1) :],
            workspace.counting[: size - first],
        )
        for earlier in range(0, first, PANEL_WIDTH):
            source, values = matrix[earlier * size + first :], pivots.values[earlier : earlier + PANEL_WIDTH]
            subtract_update(workspace, source, size, values, places, width, block, size, pivots.magnitudes[first:])
        factor_block(workspace, block, size, size - first, width, pivots, first)
        checkpoint(watch)
