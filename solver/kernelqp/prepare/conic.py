"""The problem as the method takes it: its cones in rotated form, and each quadratic row as one more cone.

With Q = F'F, the row a'x + ½ x'Qx ≤ b is the rotated cone (1, b − a'x, Fx). A row with a lower side is its negative.
"""

import math

from kernelqp.arrays import Floats, Integers
from kernelqp.linalg.jordan import ROOT_HALF, dot, rotated
from kernelqp.prepare.columns import Columns, room_for_columns
from kernelqp.prepare.original import Original
from kernelqp.runtime.compiler import compiled, entry
from kernelqp.runtime.memory import Arena, OwnedArena, copy, fill, floats, integers
from kernelqp.runtime.structs import Struct, struct

# A sum of two entries that is this small beside them is their rounding.
CANCELLED_ENTRY = 1e-15


@struct
class Roots(Struct):
    """Of the quadratic rows that have a side. Each F has its rows in the place that they take among the new cones'."""

    nodes: Integers
    firsts: Integers  # the first row of each cone, and then the number of rows
    F: Columns


def conic_form(stated: Original, roots: Roots | None) -> Original:
    """The problem itself, if it has no cones and no quadratic rows."""
    if roots is not None:
        return _with_rows_as_cones(OwnedArena(), stated, roots)
    return with_rotated_cones(OwnedArena(), stated) if stated.cones_length else stated


@entry
def with_rotated_cones(arena: Arena, stated: Original) -> Original:
    """With the first two rows of each cone in rotated form."""
    conic, n, size = Original(arena), len(stated.c), len(stated.lower)
    conic.Q, conic.c, conic.cones, conic.stated = stated.Q, stated.c, stated.cones, stated
    conic.lower, conic.upper, places = floats(arena, size), floats(arena, size), integers(arena, size - n)
    for node in stated.cones[: max(len(stated.cones) - 1, 0)]:
        places[node - n], places[node - n + 1] = 1, 2
    conic.A = _rotated_rows(arena, stated.A, places)
    load_sides(conic)
    return conic


@entry
def _with_rows_as_cones(arena: Arena, stated: Original, roots: Roots) -> Original:
    conic, n, size = with_rotated_cones(arena, stated), len(stated.c), len(stated.lower)
    given, q_rows = max(len(stated.cones) - 1, 0), integers(arena, size - n)
    conic.cones, conic.lowered = integers(arena, given + len(roots.firsts)), roots.nodes
    copy(stated.cones, conic.cones)
    for k, first in enumerate(roots.firsts):
        conic.cones[given + k] = size + first
    for k, node in enumerate(roots.nodes):
        q_rows[node - n] = conic.cones[given + k] + 1 - n
    total = conic.cones[len(conic.cones) - 1]
    conic.A, conic.lower, conic.upper = (
        _with_roots(arena, conic, roots.F, q_rows),
        floats(arena, total),
        floats(arena, total),
    )
    load_sides(conic)
    return conic


@compiled
def _with_roots(arena: Arena, conic: Original, F: Columns, q_rows: Integers) -> Columns:
    """`q_rows` has, for each quadratic row, the one that takes its linear part; and 0 for any other."""
    given, n, end = conic.A, len(conic.c), 0
    A = room_for_columns(arena, n, 2 * len(given.rows) + len(F.rows) + 1)
    for j in range(n):
        for p in range(given.starts[j], given.starts[j + 1]):
            end = _append(A, end, given.rows[p], given.values[p])
        f = F.starts[j]
        for p in range(given.starts[j], given.starts[j + 1]):
            row = q_rows[given.rows[p]]
            while f < F.starts[j + 1] and len(q_rows) + F.rows[f] < row:
                end, f = _append(A, end, len(q_rows) + F.rows[f], F.values[f]), f + 1
            if row:
                end = _append(A, end, row, -_sign_of(conic.stated, n + given.rows[p]) * given.values[p])
        for p in range(f, F.starts[j + 1]):
            end = _append(A, end, len(q_rows) + F.rows[p], F.values[p])
        A.starts[j + 1] = end
    A.rows, A.values = A.rows[:end], A.values[:end]
    return A


@compiled
def _sign_of(stated: Original, node: int) -> float:
    """Of a quadratic row: 1 if its side is an upper one."""
    return 1.0 if stated.upper[node] < math.inf else -1.0


@entry
def load_sides(conic: Original) -> None:
    """From those that the stated problem now has. No quadratic row's side may have come or gone."""
    stated, lower, upper = conic.stated, conic.lower, conic.upper
    given = max(len(stated.cones) - 1, 0)
    copy(stated.lower, lower)
    copy(stated.upper, upper)
    for node in stated.cones[:given]:
        lower[node], lower[node + 1] = _tidily_rotated(stated.lower[node], stated.lower[node + 1])
        upper[node], upper[node + 1] = lower[node], lower[node + 1]
    for k, node in enumerate(conic.lowered):
        p, side = conic.cones[given + k], -stated.upper[node] if _sign_of(stated, node) > 0 else stated.lower[node]
        lower[node], upper[node] = -math.inf, math.inf
        lower[p], upper[p], lower[p + 1], upper[p + 1] = -1.0, -1.0, side, side


@compiled
def _rotated_rows(arena: Arena, given: Columns, places: Integers) -> Columns:
    """`places` has 1 for the first row of a cone, 2 for its second, and 0 for any other."""
    room, end = len(given.rows) + 1, 0
    for i in given.rows:
        room += int(places[i] > 0)
    A = room_for_columns(arena, len(given.starts) - 1, room)
    for j in range(len(given.starts) - 1):
        for p in range(given.starts[j], given.starts[j + 1]):
            i, value = given.rows[p], given.values[p]
            if not places[i]:
                end = _append(A, end, i, value)
            elif places[i] == 1:
                has_second = p + 1 < given.starts[j + 1] and given.rows[p + 1] == i + 1
                pair = _tidily_rotated(value, given.values[p + 1] if has_second else 0.0)
                end = _append(A, _append(A, end, i, pair[0]), i + 1, pair[1])
            elif p == given.starts[j] or given.rows[p - 1] != i - 1:
                end = _append(A, _append(A, end, i - 1, value * ROOT_HALF), i, -value * ROOT_HALF)
        A.starts[j + 1] = end
    A.rows, A.values = A.rows[:end], A.values[:end]
    return A


@compiled
def _tidily_rotated(first: float, second: float) -> tuple[float, float]:
    (p, q), noise = rotated(first, second), CANCELLED_ENTRY * abs(first)
    return p if abs(p) > noise else 0.0, q if abs(q) > noise else 0.0


@compiled
def _append(A: Columns, end: int, row: int, value: float) -> int:
    A.rows[end], A.values[end] = row, value
    return end + int(value != 0)


@compiled
def state_multipliers(conic: Original, own: Floats, stated: Floats) -> None:
    """Write the stated problem's multipliers, from those of its conic form."""
    copy(own[: len(stated)], stated)
    given = len(conic.cones) - 1 - len(conic.lowered)
    for node in conic.cones[:given]:
        stated[node], stated[node + 1] = rotated(own[node], own[node + 1])
    for k, node in enumerate(conic.lowered):
        size = max(own[conic.cones[given + k] + 1], 0.0)
        stated[node] = 0.0 - _sign_of(conic.stated, node) * size


@compiled
def conic_multipliers(conic: Original, x: Floats, stated: Floats, own: Floats) -> None:
    """The other way round. A quadratic row's cone gets the z that faces its value at x, in the size of the row's y."""
    given, A, n = len(conic.cones) - 1 - len(conic.lowered), conic.A, len(x)
    fill(own, 0.0)
    for j in range(n if len(conic.lowered) else 0):
        for p in range(A.starts[j], A.starts[j + 1]):
            own[n + A.rows[p]] += A.values[p] * x[j]
    copy(stated, own)
    for node in conic.cones[:given]:
        own[node], own[node + 1] = rotated(stated[node], stated[node + 1])
    for k, node in enumerate(conic.lowered):
        z, size = (
            own[conic.cones[given + k] : conic.cones[given + k + 1]],
            max(-_sign_of(conic.stated, node) * stated[node], 0.0),
        )
        z[0], z[1], own[node] = size * dot(z[2:], z[2:]) / 2, size, 0.0
        for i in range(2, len(z)):
            z[i] *= -size
