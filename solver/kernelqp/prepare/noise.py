"""Entries of A that may be computed zeros, such as sin(π). Scaling would magnify them into constraints.

So a solve first leaves them out. That is only a guess: an optimum is still checked with every entry.
"""

import math

import numpy as np

from kernelqp.arrays import Flags, Floats
from kernelqp.prepare.columns import Columns, as_scipy
from kernelqp.prepare.original import Original, changed, first_cone_node
from kernelqp.runtime.bits import bits_of, from_bits, larger
from kernelqp.runtime.compiler import entry, vectorised

# An entry this small beside its row and beside its column may be noise: a few hundred roundings of an ordinary number.
NOISY_ENTRY = 5e-14
# A number below this that is no such entry shows that the problem has small units.
SMALL_UNIT = 1e-7
# An entry counts for a certificate if it is more than this share of 1 over the largest value that the data speaks of.
NEGLIGIBLE_TERM = 1e-8
_NO_FLAGS = np.empty(0, bool)


class NoiseFilter:
    """For one A. It gives the same problem for as long as it leaves out the same entries, so a set-up stays valid."""

    def __init__(self, given: Original) -> None:
        self._given, self._may_have_noise = given, _has_tiny_entry(given)
        self._is_noise: Flags = _NO_FLAGS

    def __call__(self) -> Original:
        """The problem itself, if it has no noise."""
        given = self._given
        if not self._may_have_noise or not (is_noise := _noise(given)).any():
            return given
        if not np.array_equal(is_noise, self._is_noise):
            A, is_kept = given.A, ~is_noise
            starts = np.r_[0, is_kept.cumsum()][A.starts].astype(np.int32)
            self._quiet = changed(given, A=Columns(starts=starts, rows=A.rows[is_kept], values=A.values[is_kept]))
            self._is_noise = is_noise
        return self._quiet

    @np.errstate(all="ignore")
    def may_count(self, for_ray: bool) -> bool:
        """Whether anything in the data speaks of values so large that the entries which were left out would matter."""
        given, kept, n = self._given, self._quiet.A, self._given.c_length
        limits = np.abs(np.nan_to_num([given.lower, given.upper], posinf=0.0, neginf=0.0)).max(axis=0)
        largest_entries = np.r_[np.ones(n), np.zeros(len(limits) - n)]
        np.maximum.at(largest_entries[n:], kept.rows, np.abs(kept.values))
        rows, sizes = n + given.A.rows[self._is_noise], np.abs(given.A.values[self._is_noise])
        # A row with nothing but noise and an ordinary limit may be a cap in other units, which would stop a ray.
        if for_ray and ((largest_entries[rows] == 0) & (limits[rows] > SMALL_UNIT)).any():
            return True
        values = np.r_[limits / largest_entries, given.c / as_scipy(given.Q, n).diagonal()]
        return bool(sizes.max() * np.abs(values[np.isfinite(values)]).max() > NEGLIGIBLE_TERM)

    def warning(self) -> str:
        A, others = self._given.A, np.count_nonzero(self._is_noise) - 1
        p = np.argmax(np.abs(A.values) * self._is_noise)
        entry = f"A[{A.rows[p]},{np.searchsorted(A.starts, p, side='right') - 1}] is {A.values[p]:.3g}"
        more = f", as are {others} more entries that are no larger" if others > 1 else ", as is one more entry" * others
        return (
            f"{entry}. That is rounding noise compared with the rest of the data, so it is treated as 0{more}. "
            "The status holds only without it. If it is real, give the variables bounds, or use other units."
        )


@entry
@vectorised
def _has_tiny_entry(given: Original) -> bool:
    """Beside 1, or beside the largest."""
    least, most = bits_of(math.inf), bits_of(1.0)
    for value in given.A.values:
        least, most = min(least, bits_of(abs(value))), larger(most, abs(value))
    return from_bits(least) <= NOISY_ENTRY * from_bits(most)


@np.errstate(all="ignore")
def _noise(given: Original) -> Flags:
    A, n = given.A, given.c_length
    sizes, rows, columns = np.abs(A.values), n + A.rows, np.repeat(np.arange(n), np.diff(A.starts))
    largest = np.zeros(given.lower_length)
    np.maximum.at(largest, columns, sizes)
    np.maximum.at(largest, rows, sizes)
    # A row or a column with nothing larger is measured against 1.
    if not _has_small_units(given, largest):
        largest[largest <= NOISY_ENTRY] = 1.0
    # A small limit on a row, or on one of its variables, says that the row's terms are small.
    limits = np.abs([given.lower, given.upper])
    small = np.where((limits > 0) & (limits < SMALL_UNIT), limits, np.inf).min(axis=0)
    is_single = np.bincount(rows)[rows] == 1
    np.minimum.at(small, columns[is_single], small[rows[is_single]] / sizes[is_single])
    np.minimum.at(largest, rows, np.minimum(sizes * small[columns], small[rows]))
    is_tiny = sizes <= NOISY_ENTRY * np.minimum(largest[columns], largest[rows])
    # A variable in the first rows of a cone may stand for a square, and so be huge beside all the data.
    may_be_square = np.isin(columns, columns[np.isin(rows, given.cones)])
    return np.asarray(is_tiny & (rows < first_cone_node(given)) & ~may_be_square)


def _has_small_units(given: Original, largest: Floats) -> bool:
    """`largest` has the largest entry of each column and then of each row."""
    n, is_tiny = given.c_length, (largest > 0) & (largest <= NOISY_ENTRY)
    limits, diagonal = np.array([given.lower, given.upper]), as_scipy(given.Q, n).diagonal()
    limits[:, :n] = 1 / limits[:, :n] / SMALL_UNIT
    beside_them = (given.c[is_tiny[:n]], diagonal[is_tiny[:n]], limits[:, is_tiny].ravel())
    sizes = np.abs(np.concatenate((largest[largest > NOISY_ENTRY], *beside_them)))
    return bool(((sizes > 0) & (sizes < SMALL_UNIT)).any())
