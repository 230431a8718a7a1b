"""Cuts the nodes outside the cones into parts that fit the cache, and that threads can work on at once.

The cuts depend on the problem alone, and what the parts find is gathered in their order. So the bits are the same with
any number of threads.
"""

from kernelqp.prepare.model import Model, Pairs
from kernelqp.runtime.compiler import compiled, primitive
from kernelqp.runtime.memory import Arena
from kernelqp.runtime.structs import Struct, struct

NODES_PER_PART = 2048


@struct
class Part(Struct):
    """A run of nodes, and the run of their pairs. In each, the variables' come before the rows'."""

    first: int
    first_row: int
    end: int
    first_pair: int
    first_row_pair: int
    end_pair: int
    # What the latest loops over it have found:
    may_cancel: bool  # some row's residual dwarfs its slack
    primal_speed: float  # the largest share of any t that a whole step takes away
    dual_speed: float
    products: float
    psi: float
    squared_slopes: float


@primitive("allocator")
def _new_list(arena: Arena, count: int) -> list[Part]:
    raise NotImplementedError


@compiled
def new_parts(arena: Arena, model: Model) -> list[Part]:
    size = model.cones[0]
    parts = _new_list(arena, 1 + size // NODES_PER_PART)
    for k, part in enumerate(parts):
        part.first, part.end = k * size // len(parts), (k + 1) * size // len(parts)
        part.first_row = min(max(len(model.c), part.first), part.end)
    return parts


@compiled
def deal_pairs(pairs: Pairs, parts: list[Part]) -> None:
    """Give each part those of its nodes."""
    k = 0
    for part in parts:
        part.first_pair = k
        while k < len(pairs.nodes) and pairs.nodes[k] < part.end:
            k += 1
        part.first_row_pair, part.end_pair = min(max(pairs.of_variables, part.first_pair), k), k
