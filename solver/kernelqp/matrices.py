"""The form in which a problem holds its matrices. A pickled `Problem` names this module, so it cannot move."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.errors import shortened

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


class RowMatrices(Mapping[int, Matrix]):
    """Each quadratic row's matrix by the row's index. One is made when it is first asked for, as it has n columns."""

    def __init__(self, held: QuadraticRows | None, n: int) -> None:
        self._held, self._n = held, n
        self._places = {row: k for k, row in enumerate(held.rows.tolist())} if held else {}
        self._lent: dict[int, Matrix] = {}

    def __getitem__(self, row: int) -> Matrix:
        return self._lent[row] if row in self._lent else self._lent.setdefault(row, self._made(row).to_scipy().copy())

    def __contains__(self, row: object) -> bool:
        return row in self._places

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __repr__(self) -> str:
        return f"<the matrices of rows {shortened(str(list(self)))}>"

    def _made(self, row: int) -> Compressed:
        if not self._held:
            raise KeyError(row)
        first, second, values = self._held.entries(self._places[row])
        starts = np.searchsorted(second, np.arange(self._n + 1)).astype(np.int32)
        return Compressed(values, first, starts, (self._n, self._n))

    def edited(self) -> dict[int, Matrix]:
        """Those that a caller has changed in place."""
        lent = self._lent.copy()  # another thread may add to it
        return {row: matrix for row, matrix in lent.items() if not self._made(row).is_held_by(matrix)}
