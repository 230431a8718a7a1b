"""Solves LDLᵀx = b with a finished factor."""

from kernelqp.arrays import Floats
from kernelqp.linalg.symbolic import Layout, Panel
from kernelqp.runtime.bits import multiply_add
from kernelqp.runtime.compiler import compiled, vectorised
from kernelqp.runtime.simd import LANES, Lanes, broadcast, lanes_at, plus, set_lanes, times, total


@vectorised
def substitute(layout: Layout, values: Floats, inverses: Floats, x: Floats, dense: Floats, result: Floats) -> None:
    """Forward and back again."""
    panels, thin = layout.panels, len(layout.thin_starts) - 1
    thin_forward(layout, values, x, 0, thin)
    for panel in panels:
        forward(values, panel, x, dense)
        for i in range(len(panel.below)):
            x[panel.below[i]] -= dense[panel.head + i]
    for place in range(len(panels) - 1, -1, -1):
        backward(values, panels[place], inverses, x, dense)
    unpermute_panels(layout, x, result)
    thin_backward(layout, values, inverses, x, result, 0, thin)


@vectorised
def unpermute_panels(layout: Layout, x: Floats, result: Floats) -> None:
    for k in range(len(layout.thin_starts) - 1, len(x)):
        result[layout.order[k]] = x[k]


@compiled
def thin_forward(layout: Layout, values: Floats, x: Floats, first: int, end: int) -> None:
    starts, rows = layout.thin_starts, layout.thin_rows
    for k in range(first, end):
        own = x[k]
        for entry in range(starts[k], starts[k + 1]):
            x[rows[entry]] = multiply_add(-values[entry], own, x[rows[entry]])


@compiled
def thin_backward(
    layout: Layout, values: Floats, inverses: Floats, x: Floats, result: Floats, first: int, end: int
) -> None:
    """Also writes the result, in the matrix's order. The nearest row, whose value came last, is taken last."""
    starts, rows = layout.thin_starts, layout.thin_rows
    for k in range(end - 1, first - 1, -1):
        own = x[k] * inverses[k]
        for entry in range(starts[k + 1] - 1, starts[k] - 1, -1):
            own = multiply_add(-values[entry], x[rows[entry]], own)
        x[k] = result[layout.order[k]] = own


@vectorised
def forward(values: Floats, shape: Panel, x: Floats, dense: Floats) -> None:
    """Finish the panel's own part of x, and write to `dense` what is to be taken from each of its rows."""
    panel, own = values[shape.offset :], x[shape.first : shape.first + shape.width]
    height = shape.head + len(shape.below)
    for i in range(0, height, LANES):
        set_lanes(dense, i, broadcast(0.0))
    for k in range(0, len(own), 4):
        top = min(k + 4, shape.head)
        for j in range(k, top):
            value = own[j] - dense[j]
            for i in range(k, j):
                value -= panel[i * height + j] * own[i]
            own[j] = value
        c0, c1, c2, c3 = _four_columns(panel, height, k, len(own))
        v0, v1, v2, v3 = _weight(own, k), _weight(own, k + 1), _weight(own, k + 2), _weight(own, k + 3)
        for i in range(top, height, LANES):
            pair = plus(times(lanes_at(c0, i), v0), times(lanes_at(c1, i), v1))
            other = plus(times(lanes_at(c2, i), v2), times(lanes_at(c3, i), v3))
            set_lanes(dense, i, plus(lanes_at(dense, i), plus(pair, other)))


@vectorised
def backward(values: Floats, shape: Panel, inverse_pivots: Floats, x: Floats, dense: Floats) -> None:
    """The panel's own part of the solution, from that of its rows below."""
    panel, own = values[shape.offset :], x[shape.first : shape.first + shape.width]
    height = shape.head + len(shape.below)
    for i in range(len(shape.below)):
        dense[shape.head + i] = x[shape.below[i]]
    set_lanes(dense, height, broadcast(0.0))  # for the lanes that run past the end of a column
    for k in range((len(own) - 1) & -4, -1, -4):
        top, (c0, c1, c2, c3) = min(k + 4, shape.head), _four_columns(panel, height, k, len(own))
        s0 = s1 = s2 = s3 = broadcast(0.0)
        for i in range(top, height, LANES):
            known = lanes_at(dense, i)
            s0, s1 = plus(s0, times(lanes_at(c0, i), known)), plus(s1, times(lanes_at(c1, i), known))
            s2, s3 = plus(s2, times(lanes_at(c2, i), known)), plus(s3, times(lanes_at(c3, i), known))
        sums = total(s0), total(s1), total(s2), total(s3)
        for j in range(min(k + 4, len(own)) - 1, k - 1, -1):
            value = own[j] * inverse_pivots[shape.first + j] - sums[j - k]
            for i in range(j + 1, top):
                value -= panel[j * height + i] * own[i]
            own[j] = dense[min(j, shape.head - 1)] = value


@compiled
def _four_columns(panel: Floats, height: int, k: int, width: int) -> tuple[Floats, Floats, Floats, Floats]:
    """From column k on. The last one stands in for any that the panel lacks."""
    last = (width - 1) * height
    second, third, fourth = min((k + 1) * height, last), min((k + 2) * height, last), min((k + 3) * height, last)
    return panel[k * height :], panel[second:], panel[third:], panel[fourth:]


@compiled
def _weight(own: Floats, k: int) -> Lanes:
    return broadcast(own[k] if k < len(own) else 0.0)
