"""The pattern of a symmetric matrix."""

from typing import NamedTuple

from kernelqp.arrays import Integers


class Graph(NamedTuple):
    """The off-diagonal entries of both halves: node j's neighbours are `neighbours[starts[j]:starts[j + 1]]`.

    Both arrays are uint32. A matrix on this pattern is one array of values in the same order, and its diagonal.
    """

    starts: Integers
    neighbours: Integers
