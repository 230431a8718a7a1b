"""The form in which a problem holds its matrices. A pickled `Problem` names this module, so it cannot move."""

from typing import Any, NamedTuple, TypeAlias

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

    def is_held_by(self, matrix: Any) -> bool:
        """Whether that is a CSC matrix of SciPy's with exactly these entries."""
        if getattr(matrix, "format", None) != "csc" or matrix.shape != self.shape:
            return False
        return all(map(np.array_equal, (matrix.data, matrix.indices, matrix.indptr), self[:3]))
