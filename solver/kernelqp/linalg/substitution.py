"""Solves LDLᵀx = b with a finished factor."""

from kernelqp.arrays import Floats
from kernelqp.linalg.symbolic import Layout, Panel
from kernelqp.runtime.bits import multiply_add
from kernelqp.runtime.compiler import compiled, vectorised


@vectorised
def permute(layout: Layout, b: Floats, x: Floats, first: int, end: int) -> None:
    """Put this part of the right side in the factor's order."""
    for k in range(first, end):
        x[k] = b[layout.order[k]]


@vectorised
def substitute(layout: Layout, values: Floats, inverses: Floats, x: Floats, dense: Floats, result: Floats) -> None:
    """Forward and back again."""
    panels, thin = layout.panels, len(layout.thin_starts) - 1
    thin_forward(layout, values, x, 0, thin)
    for panel in panels:
        forward(values, panel, x, dense)
        for i in range(len(panel.below)):
            x[panel.below[i]] -= dense[i]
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
    """Finish the panel's own part of x, and write to `dense` what is to be taken from each of its rows below."""
    panel, own = values[shape.offset :], x[shape.first : shape.first + shape.width]
    head, width, count = shape.head, shape.width, len(shape.below)
    height = head + count
    for k in range(head - 1):
        value, column, rest = own[k], panel[k * height + k + 1 :], own[k + 1 :]
        for i in range(len(rest)):
            rest[i] -= column[i] * value
    for i in range(count):
        dense[i] = 0.0
    for k in range(0, width - 3, 4):
        c0, c1 = panel[k * height + head :], panel[(k + 1) * height + head :]
        c2, c3 = panel[(k + 2) * height + head :], panel[(k + 3) * height + head :]
        v0, v1, v2, v3 = own[k], own[k + 1], own[k + 2], own[k + 3]
        for i in range(count):
            dense[i] += c0[i] * v0 + c1[i] * v1 + c2[i] * v2 + c3[i] * v3
    for k in range(width - width % 4, width):
        value, column = own[k], panel[k * height + head :]
        for i in range(count):
            dense[i] += column[i] * value


@vectorised
def backward(values: Floats, shape: Panel, inverse_pivots: Floats, x: Floats, dense: Floats) -> None:
    """The panel's own part of the solution, from that of its rows below."""
    panel, own, below = values[shape.offset :], x[shape.first : shape.first + shape.width], shape.below
    head, width, count = shape.head, shape.width, len(below)
    height = head + count
    for k in range(width):
        own[k] *= inverse_pivots[shape.first + k]
    for i in range(count):
        dense[i] = x[below[i]]
    for k in range(0, width - 3, 4):
        c0, c1 = panel[k * height + head :], panel[(k + 1) * height + head :]
        c2, c3 = panel[(k + 2) * height + head :], panel[(k + 3) * height + head :]
        s0 = s1 = s2 = s3 = 0.0
        for i in range(count):
            s0 += c0[i] * dense[i]
            s1 += c1[i] * dense[i]
            s2 += c2[i] * dense[i]
            s3 += c3[i] * dense[i]
        own[k] -= s0
        own[k + 1] -= s1
        own[k + 2] -= s2
        own[k + 3] -= s3
    for k in range(width - width % 4, width):
        own[k] -= _dot(dense[:count], panel[k * height + head :])
    for k in range(head - 2, -1, -1):
        own[k] -= _dot(own[k + 1 :], panel[k * height + k + 1 :])


@vectorised
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
