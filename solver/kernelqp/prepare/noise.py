"""Entries of A that are computed zeros, such as sin(π). Scaling would magnify them into constraints."""

import math

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.matrices import Compressed
from kernelqp.problem import Problem, compressed
from kernelqp.runtime.bits import bits_of, from_bits, larger
from kernelqp.runtime.compiler import entry, vectorised

# An entry this small beside its row and beside its column is noise: a few hundred roundings of an ordinary number.
NOISE = 5e-14
# A row or a column with nothing larger is measured against 1, unless the problem shows that it has small units: a row,
# a column, or a side or a cost that belongs to such a one, is below this and is not noise.
SMALL = 1e-7


class NoiseFilter:
    """Gives the same matrix for as long as the same entries are dropped, so that what was set up for it stays valid."""

    def __init__(self) -> None:
        self._given: Compressed | None = None
        self._may_have_noise = False
        self._cleaned: tuple[Flags, Compressed] | None = None

    def __call__(self, problem: Problem) -> Problem:
        """The problem without its noise, and with a warning if it had any."""
        A = compressed(problem)[1]
        if A is not self._given:
            self._given, self._cleaned, self._may_have_noise = A, None, _has_tiny_entry(A.data)
        if not self._may_have_noise or not (is_noise := _noise(problem, A)).any():
            return problem
        if self._cleaned is None or not np.array_equal(is_noise, self._cleaned[0]):
            starts = np.r_[0, np.cumsum(~is_noise)][A.indptr].astype(A.indptr.dtype)
            self._cleaned = is_noise, Compressed(A.data[~is_noise], A.indices[~is_noise], starts, A.shape)
        cleaned = problem.replace(A=self._cleaned[1])
        cleaned.warnings += (_warning(A, is_noise),)
        return cleaned


@entry
@vectorised
def _has_tiny_entry(entries: Floats) -> bool:
    """Beside 1, or beside the largest."""
    least, most = bits_of(math.inf), bits_of(1.0)
    for value in entries:
        least, most = min(least, bits_of(abs(value))), larger(most, abs(value))
    return from_bits(least) <= NOISE * from_bits(most)


def _noise(problem: Problem, A: Compressed) -> Flags:
    sizes, rows, columns = np.abs(A.data), A.indices, np.repeat(np.arange(problem.n), np.diff(A.indptr))
    largest = np.zeros(problem.n + problem.m)
    np.maximum.at(largest, columns, sizes)
    np.maximum.at(largest[problem.n :], rows, sizes)
    if not _has_small_units(problem, largest):
        largest[largest <= NOISE] = 1.0
    return np.asarray(sizes <= NOISE * np.minimum(largest[columns], largest[problem.n + rows]))


def _has_small_units(problem: Problem, largest: Floats) -> bool:
    """`largest` has the largest entry of each column and then of each row."""
    columns, rows = np.split((largest > 0) & (largest <= NOISE), [problem.n])
    with np.errstate(divide="ignore", over="ignore"):
        per_bound = 1 / np.r_[problem.lower[columns], problem.upper[columns]] / SMALL
    beside_them = (problem.c[columns], problem.Q.diagonal()[columns], problem.row_lower[rows], problem.row_upper[rows])
    sizes = np.abs(np.concatenate((largest[largest > NOISE], per_bound, *beside_them)))
    return bool(((sizes > 0) & (sizes < SMALL)).any())


def _warning(A: Compressed, is_noise: Flags) -> str:
    p, others = np.argmax(np.abs(A.data) * is_noise), np.count_nonzero(is_noise) - 1
    entry = f"A[{A.indices[p]},{np.searchsorted(A.indptr, p, side='right') - 1}] is {A.data[p]:.3g}"
    more = f", as are {others} more entries that are no larger" if others > 1 else ", as is one more entry" * others
    return f"{entry}. That is rounding noise compared with the rest of A, so it is treated as 0{more}."
