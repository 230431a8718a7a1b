"""The pattern of a symmetric matrix."""

from kernelqp.arrays import Addresses, Integers
from kernelqp.runtime.compiler import compiled
from kernelqp.runtime.structs import Struct, struct


@struct
class Graph(Struct):
    """The off-diagonal entries of both halves: node j's neighbours are `neighbours[starts[j]:starts[j + 1]]`.

    A matrix on this pattern is one array of values in the same order, and its diagonal.
    """

    starts: Addresses
    neighbours: Integers
    last_positive: int  # how many nodes at its end have positive pivots, as those at its start do


@compiled
def is_positive(graph: Graph, positive: int, node: int) -> bool:
    """Whether its pivot is, given how many nodes at the start have such a one."""
    return node < positive or node >= len(graph.starts) - 1 - graph.last_positive


@compiled
def is_same_graph(first: Graph, second: Graph) -> bool:
    if len(first.starts) != len(second.starts) or len(first.neighbours) != len(second.neighbours):
        return False
    differences = first.last_positive ^ second.last_positive
    for j in range(len(first.starts)):
        differences |= first.starts[j] ^ second.starts[j]
    for p in range(len(first.neighbours)):
        differences |= first.neighbours[p] ^ second.neighbours[p]
    return differences == 0
