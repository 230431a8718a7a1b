"""A double's bits, and the operations that round once where two would."""

from kernelqp.runtime.compiler import compiled, primitive

MANTISSA_BITS = 52
BIAS = 1023
# The bits of 0.0.
ZERO = 0


@primitive("reinterpret")
def bits_of(value: float) -> int:
    raise NotImplementedError


@primitive("reinterpret")
def from_bits(bits: int) -> float:
    raise NotImplementedError


@primitive("fma")
def fused_multiply_add(a: float, b: float, c: float) -> float:
    raise NotImplementedError


@primitive("fmuladd")
def multiply_add(a: float, b: float, c: float) -> float:
    """Fused only where the processor can do that."""
    raise NotImplementedError


@compiled
def larger(most: int, value: float) -> int:
    """A running maximum of doubles from ZERO, held as its bits.

    Positive doubles are in the order of their bits, and a maximum of integers can be found several at a time.
    """
    return max(most, bits_of(value))
