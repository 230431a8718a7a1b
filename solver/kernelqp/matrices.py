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
