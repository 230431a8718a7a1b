"""The reductions that the second stage of presolve has made, in order, with what each one's undo needs.

An undo completes x and the multipliers, in which the nodes that are not yet back have zeros. Its `weight` is 1 for a
solution. It is 0 for a certificate or a ray, which see no costs, and see every finite limit at 0.
"""

import math

from kernelqp.arrays import Floats, Integers, Short
from kernelqp.linalg.products import sparse_product
from kernelqp.runtime.compiler import compiled, primitive
from kernelqp.runtime.memory import Arena, copy, floats, integers
from kernelqp.runtime.structs import Struct, struct

# The kinds of record.
FIXED, FORCING_ROW, SUBSTITUTED, PARALLEL_ROW, PARALLEL_COLUMN = 0, 1, 2, 3, 4
# A sum that is no more than this share of its terms is their rounding, and stands for 0.
ZERO_SHARE = 1e-15


@struct
class Record(Struct):
    """The removal of one node, with its numbers as they then stood. Each kind uses some of them."""

    kind: Short
    node: Short
    partner: Short
    # Its terms on the tape: those of a column from `start` to `split`, and those of a row from there to `end`.
    start: Short
    split: Short
    end: Short
    factor: float
    value: float
    cost: float
    lower: float
    upper: float
    partner_lower: float
    partner_upper: float


@struct
class Tape(Struct):
    arena: Arena
    records: list[Record]
    count: int
    nodes: Integers
    values: Floats
    length: int


@primitive("allocator")
def _new_records(arena: Arena, count: int) -> list[Record]:
    raise NotImplementedError


@compiled
def new_record(tape: Tape, kind: int, node: int) -> Record:
    """It must be filled in before the next is made."""
    if tape.count == len(tape.records):
        records = _new_records(tape.arena, 2 * tape.count + 64)
        copy(tape.records, records)
        tape.records = records
    record = tape.records[tape.count]
    record.kind, record.node = kind, node
    record.start = record.split = record.end = tape.length
    tape.count += 1
    return record


@compiled
def write_term(tape: Tape, node: int, value: float) -> None:
    if tape.length == len(tape.nodes):
        nodes, values = integers(tape.arena, 2 * tape.length + 256), floats(tape.arena, 2 * tape.length + 256)
        copy(tape.nodes, nodes)
        copy(tape.values, values)
        tape.nodes, tape.values = nodes, values
    tape.nodes[tape.length], tape.values[tape.length] = node, value
    tape.length += 1


@compiled
def sum_terms(tape: Tape, start: int, end: int, vector: Floats) -> tuple[float, float]:
    """Their product with the vector, and the sum of its terms' sizes."""
    return sparse_product(tape.values, tape.nodes, start, end, vector)


@compiled
def net(first: float, second: float) -> float:
    """Their sum, or 0 if they cancel."""
    return 0.0 if abs(first + second) <= ZERO_SHARE * abs(second) else first + second


@compiled
def within(value: float, size: float, lower: float, upper: float, weight: float) -> float:
    """A value from terms of this size, put on a bound that it crosses, or misses only by their rounding."""
    lower, upper = lower * weight if lower > -math.inf else lower, upper * weight if upper < math.inf else upper
    if value - lower <= ZERO_SHARE * size:
        return lower
    return upper if upper - value <= ZERO_SHARE * size else value
