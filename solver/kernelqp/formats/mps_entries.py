"""The matrices of an MPS file as they are listed, and the ways in which it lists a symmetric one."""

from array import array
from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Floats, Integers
from kernelqp.formats.listings import Fault
from kernelqp.inputs.symmetry import uneven_entries
from kernelqp.matrices import Matrix

REPEATED = "This entry of Q is repeated. Keep one of them."


class Entries:
    """A matrix, with the line of each entry."""

    def __init__(self) -> None:
        self.rows, self.columns, self.lines, self.values = array("i"), array("i"), array("i"), array("d")

    def add(self, row: int, column: int, value: float, line: int) -> None:
        self.rows.append(row)
        self.columns.append(column)
        self.values.append(value)
        self.lines.append(line)

    def matrix(self, shape: tuple[int, int], if_repeated: str | None) -> Matrix:
        """Repeated entries are refused with this message or, if there is none, added up."""
        rows, columns = np.asarray(self.rows), np.asarray(self.columns)
        matrix = sp.coo_array((np.asarray(self.values), (rows, columns)), shape=shape).tocsc()
        if if_repeated and matrix.nnz < len(rows):
            again = np.ones(len(rows), dtype=bool)
            again[np.unique(columns.astype(np.int64) * shape[0] + rows, return_index=True)[1]] = False
            raise Fault(self.lines[int(np.argmax(again))], if_repeated)
        return matrix

    def require_both_halves(self, matrix: Matrix, section: str, other: str) -> None:
        matrix.eliminate_zeros()
        rows, columns = uneven_entries(matrix)
        uneven = sp.csc_array((np.ones(len(rows)), (rows, columns)), shape=matrix.shape)
        self._refuse_any(
            sp.csc_array(uneven + uneven.T),
            f"{section} lists both halves of Q, but this entry's mirror differs. For one half, use {other}.",
        )

    def require_one_half(self, matrix: Matrix, section: str, other: str) -> None:
        self._refuse_any(
            mirrored_pairs(matrix),
            f"{section} lists one half of Q, but this entry's mirror is given too. For both, use {other}.",
        )

    def _refuse_any(self, marked: Any, message: str) -> None:
        if marked.count_nonzero():
            is_marked = marked[np.asarray(self.rows), np.asarray(self.columns)] != 0
            raise Fault(self.lines[int(np.argmax(is_marked))], message)


def off_diagonal(matrix: Matrix) -> Matrix:
    return sp.csc_array(matrix - sp.diags_array(matrix.diagonal()))


def mirrored_pairs(matrix: Matrix) -> Matrix:
    """Not zero where an entry and its mirror are both given."""
    beside = off_diagonal(matrix)
    return sp.csc_array(beside.multiply(beside.T))


class RowEntries:
    """The matrices of all the rows that one kind of section makes quadratic.

    They are held as the blocks of one matrix, so that they are checked at once. Each index of that matrix is a place:
    one variable in one row.
    """

    def __init__(self, section: str) -> None:
        self._section, self._blocks = section, Entries()
        self._rows, self.columns = array("i"), array("i")
        self._row, self._places = 0, dict[int, int]()

    def begin(self, row: int) -> None:
        self._row, self._places = row, {}

    def add(self, first: int, second: int, value: float, line: int) -> None:
        self._blocks.add(self._place(first), self._place(second), value, line)

    def _place(self, column: int) -> int:
        if column not in self._places:
            self._places[column] = len(self.columns)
            self._rows.append(self._row)
            self.columns.append(column)
        return self._places[column]

    def terms(self, may_repeat: bool) -> tuple[Integers, Integers, Integers, Floats]:
        """The row, the two variables and the coefficient of each term. QCMATRIX is x'Qx, and QSECTION is ½ x'Qx."""
        blocks, rows, columns = self._blocks, np.asarray(self._rows), np.asarray(self.columns)
        matrix = blocks.matrix((len(rows), len(rows)), None if may_repeat else REPEATED)
        first, second, values = np.asarray(blocks.rows), np.asarray(blocks.columns), np.asarray(blocks.values)
        if self._section == "QCMATRIX":
            blocks.require_both_halves(matrix, "QCMATRIX", "QSECTION, with every value doubled")
        else:
            blocks.require_one_half(matrix, "A row's QSECTION", "QCMATRIX, with every value halved")
            values = np.where(first == second, values / 2, values)
        return rows[first], columns[first], columns[second], values
