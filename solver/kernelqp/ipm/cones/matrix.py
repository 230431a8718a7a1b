"""The matrix of the Newton system: the model's, with the cones' rows turned. Its pattern never changes."""

from kernelqp.arrays import NONE, Addresses, Short
from kernelqp.ipm.cones.frames import Cone, Cones, extra_node, new_cones, rows_of, turn
from kernelqp.linalg.graph import Graph
from kernelqp.linalg.jordan import rotated
from kernelqp.linalg.products import Coefficients
from kernelqp.prepare.model import Model
from kernelqp.runtime.compiler import compiled, primitive
from kernelqp.runtime.memory import Arena, addresses, clear, copy, fill, floats, integers
from kernelqp.runtime.structs import Struct, struct


@struct
class _Block(Struct):
    """One variable's entries in one cone."""

    variable: Short
    cone: Short
    first: int  # in the model's matrix
    end: int
    place: int  # in the turned one


@struct
class KktMatrix(Struct):
    """Without cones, it is the model's own matrix."""

    model: Model
    cones: Cones
    matrix: Coefficients
    graph: Graph
    blocks: list[_Block]
    mirrors: Addresses  # where the transpose of each variable's entry is


@primitive("allocator")
def _new_blocks(arena: Arena, count: int) -> list[_Block]:
    raise NotImplementedError


@compiled
def new_kkt_matrix(arena: Arena, model: Model) -> KktMatrix:
    turned = KktMatrix(arena)
    turned.model, turned.cones, turned.matrix = model, new_cones(arena, model), model.matrix
    if len(turned.cones.each):
        _list_blocks(arena, turned)
        _lay_out(arena, turned)
        clear(arena.scratch)
    turned.graph = Graph(arena)
    turned.graph.starts, turned.graph.neighbours = turned.matrix.starts, turned.matrix.neighbours
    turned.graph.last_positive = turned.cones.extras
    return turned


@compiled
def _list_blocks(arena: Arena, turned: KktMatrix) -> None:
    model, matrix, count = turned.model, turned.model.matrix, 0
    cone_of = integers(arena.scratch, len(model.lower))
    for k in range(len(model.cones) - 1):
        for node in range(model.cones[k], model.cones[k + 1]):
            cone_of[node] = k + 1
    blocks = _new_blocks(arena.scratch, matrix.starts[len(model.lower)] - matrix.starts[model.cones[0]])
    for j in range(len(model.c)):
        last = 0
        for p in range(matrix.splits[j], matrix.starts[j + 1]):
            if cone_of[matrix.neighbours[p]] != last:
                last, block, count = cone_of[matrix.neighbours[p]], blocks[count], count + 1
                block.variable, block.cone, block.first = j, last - 1, p
            if last:
                blocks[count - 1].end = p + 1
    turned.blocks = _new_blocks(arena, count)
    copy(blocks[:count], turned.blocks)


@compiled
def _lay_out(arena: Arena, turned: KktMatrix) -> None:
    """The entries are linked twice: first only to count them."""
    cones, own, matrix = turned.cones, turned.model.matrix, Coefficients(arena)
    size = cones.first_node + len(cones.v) + cones.extras
    ends, turned.matrix = addresses(arena.scratch, size), matrix
    matrix.starts, matrix.splits = addresses(arena, size + 1), addresses(arena, len(own.splits))
    _link_all(turned, ends)
    for node in range(size):
        matrix.starts[node + 1], ends[node] = matrix.starts[node] + ends[node], matrix.starts[node]
    for j in range(len(own.splits)):
        matrix.splits[j] = matrix.starts[j] + own.splits[j] - own.starts[j]
    matrix.neighbours, matrix.values = integers(arena, matrix.starts[size]), floats(arena, matrix.starts[size])
    turned.mirrors = addresses(arena, matrix.starts[size])
    _link_all(turned, ends)


@compiled
def reload_entries(turned: KktMatrix, scratch: Arena) -> None:
    """After the model's have changed."""
    if len(turned.cones.each):
        ends = addresses(scratch, len(turned.matrix.starts))
        copy(turned.matrix.starts, ends)
        _link_all(turned, ends)
        clear(scratch)


@compiled
def _link_all(turned: KktMatrix, ends: Addresses) -> None:
    """In an order that leaves each node's neighbours ascending."""
    cones, own = turned.cones, turned.model.matrix
    for node in range(cones.first_node):
        for p in range(own.starts[node], own.starts[node + 1]):
            if own.neighbours[p] < cones.first_node:
                _append(turned, ends, node, own.neighbours[p], own.values[p])
    for block in turned.blocks:
        block.place = ends[block.variable]
        _link_block(turned, ends, block, cones.each[block.cone])
    for cone in cones.each:
        if cone.extra != NONE:
            for row in range(cone.turned_first + 2, cone.turned_end):
                _link(turned, ends, extra_node(cones, cone), cones.first_node + row, 0.0)


@compiled
def _link_block(turned: KktMatrix, ends: Addresses, block: _Block, cone: Cone) -> None:
    """A large cone's tail keeps its entries, once and for all."""
    own, j, first = turned.model.matrix, block.variable, turned.cones.first_node + cone.turned_first
    for k in range(cone.end - cone.first if cone.extra == NONE else 2):
        _link(turned, ends, j, first + k, 0.0)
    if cone.extra != NONE:
        tail = _first_entries(turned, block, cone)[2]
        if tail > block.first:
            _link(turned, ends, j, first + 2, 0.0)
        for p in range(tail, block.end):
            _link(turned, ends, j, own.neighbours[p] + cone.turned_first - cone.first + 1, own.values[p])


@compiled
def _first_entries(turned: KktMatrix, block: _Block, cone: Cone) -> tuple[float, float, int]:
    """The block's p and q, and where the rest of it starts."""
    own, node, p = turned.model.matrix, turned.cones.first_node + cone.first, block.first
    first = second = 0.0
    if own.neighbours[p] == node:
        first, p = own.values[p], p + 1
    if p < block.end and own.neighbours[p] == node + 1:
        second, p = own.values[p], p + 1
    return first, second, p


@compiled
def _link(turned: KktMatrix, ends: Addresses, variable: int, row: int, value: float) -> None:
    if len(turned.mirrors):
        turned.mirrors[ends[variable]] = ends[row]
    _append(turned, ends, variable, row, value)
    _append(turned, ends, row, variable, value)


@compiled
def _append(turned: KktMatrix, ends: Addresses, node: int, neighbour: int, value: float) -> None:
    if len(turned.mirrors):
        turned.matrix.neighbours[ends[node]], turned.matrix.values[ends[node]] = neighbour, value
    ends[node] += 1


@compiled
def turn_rows(turned: KktMatrix) -> None:
    """Onto the cones' present axes."""
    cones = turned.cones
    for block in turned.blocks:
        if cones.each[block.cone].extra == NONE:
            _turn_whole(turned, block, cones.each[block.cone])
        else:
            _turn_first_rows(turned, block, cones.each[block.cone])
    for cone in cones.each:
        if cone.extra != NONE:
            place, u = turned.matrix.starts[extra_node(cones, cone)], rows_of(cone, cones.axes)[1:]
            copy(u, turned.matrix.values[place:])
            _mirror(turned, place, len(u))


@compiled
def _turn_whole(turned: KktMatrix, block: _Block, cone: Cone) -> None:
    cones, own, column = turned.cones, turned.model.matrix, rows_of(cone, turned.cones.work)
    fill(column, 0.0)
    for p in range(block.first, block.end):
        cones.work[own.neighbours[p] - cones.first_node] = own.values[p]
    turn(rows_of(cone, cones.axes), cone.balance, column, turned.matrix.values[block.place : block.place + len(column)])
    _mirror(turned, block.place, len(column))


@compiled
def _turn_first_rows(turned: KktMatrix, block: _Block, cone: Cone) -> None:
    cones, own, entries = turned.cones, turned.model.matrix, turned.matrix.values[block.place :]
    first, second, tail = _first_entries(turned, block, cone)
    mean, lean = rotated(first * cone.balance, second / cone.balance)
    along = lean * cones.axes[cone.first + 1]
    for p in range(tail, block.end):
        along += own.values[p] * cones.axes[own.neighbours[p] - cones.first_node]
    entries[0], entries[1] = rotated(mean, along)
    if tail > block.first:
        entries[2] = lean
    _mirror(turned, block.place, 2 + int(tail > block.first))


@compiled
def _mirror(turned: KktMatrix, first: int, count: int) -> None:
    for p in range(first, first + count):
        turned.matrix.values[turned.mirrors[p]] = turned.matrix.values[p]
