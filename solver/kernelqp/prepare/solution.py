"""A point in three parts. It is kept apart from the problem's compiled form, which a client never loads."""

from typing import NamedTuple

from kernelqp.arrays import Floats


class Solution(NamedTuple):
    """A primal and dual point of the original, or the parts of a certificate. The cones' z continues y."""

    x: Floats
    y: Floats
    s: Floats
