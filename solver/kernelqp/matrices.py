"""The form in which a problem holds its matrices. A pickled `Problem` names this module, so it cannot move."""

from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers

Matrix: TypeAlias = "sp.csc_array[np.float64]"


class Compressed(NamedTuple):
    """A CSC matrix as bare arrays. Making SciPy's object for it takes as long as an iteration on a small problem."""

    data: Floats
    indices: Integers
    indptr: Integers
    shape: tuple[int, int]

    def to_scipy(self) -> Matrix:
        """SciPy's view of the same arrays."""
        return sp.csc_array((self.data, self.indices, self.indptr), shape=self.shape)

    def is_held_by(self, matrix: Matrix) -> bool:
        """Whether it has exactly these entries, stored alike."""
        pairs = ((matrix.data, self.data), (matrix.indices, self.indices), (matrix.indptr, self.indptr))
        return matrix.shape == self.shape and all(np.array_equal(*pair) for pair in pairs)


class Cones(NamedTuple):
    """In each block of `matrix` x + `offset`, the first entry is at least the norm of the rest."""

    matrix: Compressed
    offset: Floats
    sizes: Integers

    @property
    def firsts(self) -> Integers:
        """Where each block starts."""
        return np.cumsum(self.sizes, dtype=np.int32) - self.sizes


class QuadraticRows(NamedTuple):
    """The matrices of the rows that have one, in memory that is in proportion to their entries.

    `rows` ascends, and the entries `starts[k]:starts[k + 1]` are those of row `rows[k]`: Q[first, second] = value. They
    hold both halves and no zeros, sorted by `second` and then by `first`.
    """

    rows: Integers
    starts: Integers
    first: Integers
    second: Integers
    values: Floats

    def entries(self, k: int) -> tuple[Integers, Integers, Floats]:
        """`first`, `second` and `values` of row `rows[k]`."""
        part = slice(self.starts[k], self.starts[k + 1])
        return self.first[part], self.second[part], self.values[part]
