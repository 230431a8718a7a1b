"""Makes Q symmetric: from one half, or by averaging halves that differ by no more than their precision."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from kernelqp.arrays import Flags, Floats, Integers
from kernelqp.errors import InvalidProblem
from kernelqp.inputs.matrices import as_matrix
from kernelqp.inputs.screens import is_symmetric
from kernelqp.matrices import Compressed, Matrix
from kernelqp.runtime import library

# Two mirrored entries may differ by this much, beside their own size or their diagonal's: the rounding of a
# product such as F @ S @ F.T, or of a matrix printed to eleven digits…
DOUBLE = 1e-10
# …or the same where the entries are float32's, which have seven digits to lose…
SINGLE = 3e-6
# …or one unit in the sixth digit, where they were printed with no more digits than float32 needs.
PRINTED = 1.01e-5
PRINTED_DIGITS = 9
# A float32 that was printed with more digits than that is still this near to one.
WIDENED = 6e-10
# Entries that are this small beside the largest are what is left of a cancellation, and need not agree.
CANCELLED = 1e-15


def symmetric(given: Compressed, triangle: str | None, field: str = "Q", used: Integers | None = None) -> Compressed:
    """The whole of Q: mirrored from the given triangle, or checked and averaged. It may be a part, on `used`."""
    if triangle is not None:
        return _mirrored(given.to_scipy(), triangle)
    if not len(given.data) or (
        library.is_loaded and is_symmetric(given.data, given.indices, given.indptr, given.indptr.copy())
    ):
        return given
    mirror = _mirror_values(given)
    if mirror is not None and mirror.tobytes() == given.data.tobytes():
        return given
    Q = given.to_scipy()
    average: Any = Q / 2 + Q.T / 2 if mirror is None else given._replace(data=given.data / 2 + mirror / 2).to_scipy()
    if mirror is None or np.count_nonzero(np.abs(mirror - given.data) > DOUBLE * np.abs(mirror)):
        _require_rounding_only(Q, field, used)
    return as_matrix(field, average)


def _mirror_values(Q: Compressed) -> Floats | None:
    """The entries of the transpose, if it has the same pattern."""
    if len(Q.data) == Q.shape[0] ** 2:
        return Q.data.reshape(Q.shape).T.ravel()
    by_rows = Q.to_scipy().tocsr()
    return by_rows.data if (Q.indptr == by_rows.indptr).all() and (Q.indices == by_rows.indices).all() else None


@np.errstate(all="ignore")
def uneven_entries(Q: Matrix) -> tuple[Integers, Integers]:
    """The rows and columns of the entries above the diagonal that differ from their mirrors by more than rounding."""
    differences = sp.coo_array(sp.triu(Q - Q.T, 1))
    rows, columns, root = differences.row, differences.col, np.sqrt(np.abs(Q.diagonal()))
    if not differences.nnz:
        return rows, columns
    pairs = np.array([Q[rows, columns], Q[columns, rows]])
    shares = np.abs(differences.data) / np.maximum(root[rows] * root[columns], np.abs(pairs).max(axis=0))
    uneven = shares > DOUBLE
    if not _sole_half(Q):
        uneven &= np.abs(differences.data) > CANCELLED * np.abs(Q.data).max()
        uneven &= shares > _precision(pairs[:, uneven])
    return rows[uneven], columns[uneven]


def _precision(entries: Floats) -> float:
    short = _has_few_digits(entries)
    if short.all():
        return PRINTED
    single = np.abs(entries - entries.astype(np.float32)) <= WIDENED * np.abs(entries)
    return SINGLE if (single | short).all() else DOUBLE


def _has_few_digits(entries: Floats) -> Flags:
    digits = entries / 10 ** (np.floor(np.log10(np.abs(entries))) + 1 - PRINTED_DIGITS)
    few: Flags = (entries == 0) | (np.abs(digits - np.round(digits)) < 1e-5)
    return few


def _sole_half(Q: Matrix) -> str | None:
    """The half that holds all the entries, if one does."""
    return "upper" if not sp.tril(Q, -1).nnz else "lower" if not sp.triu(Q, 1).nnz else None


def _require_rounding_only(Q: Matrix, field: str, used: Integers | None) -> None:
    rows, columns = uneven_entries(Q)
    if not len(rows):
        return
    i, j = rows[0], columns[0]
    advice = "Q must be symmetric; if the difference is noise, pass (Q + Q')/2."
    if half := _sole_half(Q):
        remedy = f'set Q_triangle to "{half}"' if field == "Q" else "add the other half: row_Q needs both"
        advice = f"If Q holds only its {half} half, {remedy}."
    a, b = (i, j) if used is None else (used[i], used[j])
    message = f"{field}[{a},{b}] is {Q[i, j]:.12g} but {field}[{b},{a}] is {Q[j, i]:.12g}."
    raise InvalidProblem(f"{message} {advice}", field)


def _mirrored(Q: Matrix, triangle: str) -> Compressed:
    if not isinstance(triangle, str) or triangle not in ("upper", "lower"):
        raise InvalidProblem('Q_triangle must be "upper" or "lower", or be left out.', "Q_triangle")
    above, below = sp.triu(Q, 1, format="coo"), sp.tril(Q, -1, format="coo")
    given, stray = (above, below) if triangle == "upper" else (below, above)
    if stray.nnz:
        raise InvalidProblem(
            f'Q_triangle is "{triangle}" but Q[{stray.row[0]},{stray.col[0]}] is {stray.data[0]:.12g}. '
            "Give that half alone, or leave Q_triangle out.",
            "Q",
        )
    return as_matrix("Q", Q + given.T)
