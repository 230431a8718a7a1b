"""Compiled code reads the kernel from a table over v², so any kernel, a user's too, runs at the same speed."""

from functools import lru_cache

import numpy as np

from kernelqp.arrays import Longs
from kernelqp.kernels import Kernel
from kernelqp.kernels.split import SplitKernel
from kernelqp.runtime.bits import BIAS, MANTISSA_BITS, bits_of, from_bits
from kernelqp.runtime.compiler import vectorised
from kernelqp.runtime.structs import Struct, struct

# The table has 2⁷ points to each doubling of v², from 2⁻³² to 2³², so that the bits of v² are its index.
_FINE_BITS = 7
_OCTAVES = 32
_COARSE_SHIFT = MANTISSA_BITS - _FINE_BITS
_FIRST_INDEX = (BIAS - _OCTAVES) << _FINE_BITS
_POINTS = (2 * _OCTAVES << _FINE_BITS) + 1
# Stands for infinity in the table, where it must survive interpolation.
HUGE = 1e290


@struct
class Table(Struct):
    """Its doubles are held as their bits. The compiler then knows that no store changes them, and can vectorise."""

    targets: Longs  # v·g(v)
    psi: Longs
    squared_slopes: Longs


def tabulate(kernel: Kernel) -> Table:
    """A built-in kernel cannot change, so its table is made once."""
    return _constant_table(kernel) if isinstance(kernel, SplitKernel) else _table(kernel)


def _table(kernel: Kernel) -> Table:
    v = np.sqrt(((np.arange(_POINTS, dtype=np.int64) + _FIRST_INDEX) << _COARSE_SHIFT).view(np.float64))
    with np.errstate(all="ignore"):
        rows = np.array([v * kernel.barrier(v), kernel.psi(v), kernel.dpsi(v) ** 2], dtype=float)
    targets, psi, squared_slopes = np.clip(np.nan_to_num(rows, nan=HUGE), 0, HUGE).reshape(3, _POINTS).view(np.int64)
    return Table(targets=targets, psi=psi, squared_slopes=squared_slopes)


_constant_table = lru_cache(maxsize=32)(_table)


@vectorised
def look_up(row: Longs, v_squared: float) -> float:
    offset = max(bits_of(v_squared), _FIRST_INDEX << _COARSE_SHIFT) - (_FIRST_INDEX << _COARSE_SHIFT)
    offset = min(offset, ((_POINTS - 1) << _COARSE_SHIFT) - 1)
    index, share = offset >> _COARSE_SHIFT, (offset & ((1 << _COARSE_SHIFT) - 1)) * (1 / (1 << _COARSE_SHIFT))
    return from_bits(row[index]) + share * (from_bits(row[index + 1]) - from_bits(row[index]))
