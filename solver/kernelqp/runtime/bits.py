"""A double's bits, and the operations that round once where two would."""

import math
from fractions import Fraction

import numpy as np

from kernelqp.runtime.compiler import compiled, primitive

MANTISSA_BITS = 52
BIAS = 1023
# The bits of 0.0.
ZERO = 0


@primitive("reinterpret")
def bits_of(value: float) -> int:
    return int(np.float64(value).view(np.int64))


@primitive("reinterpret")
def from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@primitive("fma")
def fused_multiply_add(a: float, b: float, c: float) -> float:
    return float(Fraction(a) * Fraction(b) + Fraction(c)) if math.isfinite(a * b + c) else a * b + c


@primitive("fmuladd")
def multiply_add(a: float, b: float, c: float) -> float:
    """Fused only where the processor can do that."""
    return a * b + c


@compiled
def rough_log2(value: float) -> float:
    """Within 0.05, from the bits."""
    return bits_of(value) / (1 << MANTISSA_BITS) - BIAS + 0.043


@compiled
def larger(most: int, value: float) -> int:
    """A running maximum of doubles from ZERO, held as its bits.

    Positive doubles are in the order of their bits, and a maximum of integers can be found several at a time.
    """
    return max(most, bits_of(value))
